ifeq ($(OS),Windows_NT)
$(error The pipeline needs a POSIX shell, so on Windows run it in WSL)
endif

# The first of these that the pinned packages support makes the environment.
PYTHON ?= python3 python3.13 python3.12 python3.11 python3.14 python
# Every pin has a wheel for Python 3.11 to 3.13. On 3.14, pip must compile Snakemake's `immutables`.
HAS_WHEELS := -c 'import sys, ensurepip; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))'
CAN_COMPILE := -c 'import sys, ensurepip, shutil; sys.exit(sys.version_info[:2] != (3, 14) or not shutil.which("cc"))'
CORES ?= 8
BIN := .venv/bin
SITE := $$(echo .venv/lib/python*/site-packages)

# Each of these files marks a finished step of the set-up.
BUILD_TOOLS := .venv/.build-tools
PACKAGES := .venv/.ready
DEV_TOOLS := .venv/.dev-tools
LINTERS := .venv/.linters
CORE := src/ompsr/_core/.built
ALL_CORES := src/ompsr/_core/.built-for-all-cpus

CPP := $(wildcard src/core/*.?pp src/core/simd/*.hpp)
# Ninja would look for the job server of `make --jobs`, which it is not given.
CMAKE := MAKEFLAGS= PATH="$$PWD/$(BIN):$$PATH" cmake
PYTEST := $(BIN)/python -m pytest --dist loadfile

HEADERS := 'import nanobind, sysconfig; print(*(f"-isystem{p}" for p in (nanobind.include_dir(), sysconfig.get_path("include"))))'
TIDY_FLAGS = -std=c++17 -fopenmp-simd -Wno-deprecated-declarations \
    -DOMPSR_MODULE=portable -DOMPSR_SOURCES='""' $$($(BIN)/python -c $(HEADERS))

# Python compiles each module when it is first used, and every later job reuses that.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check \
    --constraint envs/requirements.txt

.PHONY: tables results reference quick benchmark test test-workflow sanitize mutants docs lint format \
    pipeline-environment environment

tables: pipeline-environment
	$(BIN)/snakemake --cores $(CORES) --configfile workflow/presets/tables.yaml

results: pipeline-environment
	$(BIN)/snakemake --cores $(CORES)

reference: pipeline-environment
	$(BIN)/snakemake --cores $(CORES) --configfile workflow/presets/reference.yaml

quick: environment
	$(BIN)/snakemake all benchmark --cores $(CORES) --configfile workflow/presets/quick.yaml

benchmark: environment
	$(BIN)/snakemake benchmark --cores $(CORES)

test: environment
	$(PYTEST) --numprocesses auto --maxprocesses 8 -m "not workflow"

test-workflow: environment
	$(PYTEST) --numprocesses 2 -m workflow

sanitize: environment
	$(BIN)/python tools/sanitize.py

mutants: environment
	$(BIN)/python tools/mutants.py

# The site is built from a copy with the checkout's layout, so that the same links work in both.
docs: environment
	$(BIN)/python tools/api.py
	rm -rf build/manual && mkdir -p build/manual
	tar -cf - README.md docs data/README.md results/README.md | tar -xf - -C build/manual
	$(BIN)/mkdocs build --strict

lint: $(LINTERS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP) tests/core/*.cpp
	$(BIN)/clang-tidy --quiet src/core/*.cpp -- $(TIDY_FLAGS)
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

format: $(LINTERS)
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CPP) tests/core/*.cpp
	$(BIN)/snakefmt Snakefile workflow

# The packages install while the core compiles. The pipeline needs no tools for tests or docs, and
# a core for this CPU alone.
pipeline-environment:
	@$(MAKE) --silent --jobs 2 $(PACKAGES) $(CORE)

environment:
	@$(MAKE) --silent --jobs 2 $(DEV_TOOLS) $(ALL_CORES)

# Snakemake's `connection_pool` has no wheel, and pip builds it with the setuptools in .venv.
$(BUILD_TOOLS): envs/requirements.txt
	@rm -rf build/core
	@test -x $(BIN)/pip && $(BIN)/python -c '' || { \
	    for python in $(PYTHON); do \
	        $$python $(HAS_WHEELS) 2>/dev/null && exec $$python -m venv --clear .venv; \
	    done; \
	    for python in $(PYTHON); do \
	        $$python $(CAN_COMPILE) 2>/dev/null && exec $$python -m venv --clear .venv; \
	    done; \
	    echo "ompsr needs Python 3.11, 3.12 or 3.13 with venv, or 3.14 and a C compiler." \
	        "Install Python 3.13, or name another in PYTHON=." >&2; \
	    exit 1; }
	@echo "Setting up .venv, which takes about a minute."
	$(INSTALL) cmake nanobind ninja scikit-build-core setuptools
	touch $@

# $(call install_ompsr,EXTRAS) installs the checkout without building the core.
define install_ompsr
$(INSTALL) --no-build-isolation --editable '.$1' \
    --config-settings wheel.cmake=false --config-settings editable.mode=inplace
rm -f "$(SITE)"/_editable_skbc_ompsr.pth
cp tools/import_from_checkout.py "$(SITE)/ompsr.py"
touch $@
endef

$(PACKAGES): $(BUILD_TOOLS) pyproject.toml
	$(call install_ompsr,)

$(DEV_TOOLS): $(PACKAGES)
	$(call install_ompsr,[dev])

# They are large, and only `make lint` and `make format` need them.
$(LINTERS): | environment
	$(INSTALL) clang-format==23.1.5 clang-tidy==23.1.7
	touch $@

# $(call build_core,THIS_CPU,MARKS) compiles what is out of date. Without a compiler or Python's
# headers there is no core, and each `make` tries again.
define build_core
@echo "Compiling the solver's C++ module."
@rm -rf $(@D) && mkdir -p build
@if $(CMAKE) -S src/core -B build/core -G Ninja -DOMPSR_THIS_CPU=$1 \
    -DPython_EXECUTABLE="$$PWD/$(BIN)/python" >build/core.log 2>&1; then \
    $(CMAKE) --build build/core -- --quiet && $(CMAKE) --install build/core --prefix src >/dev/null && touch $2; \
else rm -rf build/core; echo "The C++ module cannot be built here. build/core.log says why." >&2; fi
endef

$(CORE): $(BUILD_TOOLS) $(CPP) src/core/CMakeLists.txt
	$(call build_core,ON,$@)

$(ALL_CORES): $(BUILD_TOOLS) $(CPP) src/core/CMakeLists.txt
	$(call build_core,OFF,$@ $(CORE))
