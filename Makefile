ifeq ($(OS),Windows_NT)
$(error The pipeline needs a POSIX shell, so on Windows run it in WSL)
endif

# The first of these that is new enough makes the environment.
PYTHON ?= python3 python3.13 python3.12 python3.11 python3.14 python
NEW_ENOUGH := -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
CORES ?= 8
BIN := .venv/bin
PACKAGES := .venv/.ready
LINTERS := .venv/.linters
CORE := src/ompsr/_core/.built
READY := $(PACKAGES) $(CORE)
CPP := $(wildcard src/core/*.?pp src/core/simd/*.hpp)
CMAKE := PATH="$$PWD/$(BIN):$$PATH" cmake
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadfile

HEADERS := 'import nanobind, sysconfig; print(*(f"-isystem{p}" for p in (nanobind.include_dir(), sysconfig.get_path("include"))))'
TIDY_FLAGS = -std=c++17 -fopenmp-simd -Wno-deprecated-declarations \
    -DOMPSR_MODULE=portable -DOMPSR_SOURCES='""' $$($(BIN)/python -c $(HEADERS))

# Python compiles each module when it is first used, and every later job reuses that.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check

.PHONY: tables results reference quick benchmark test test-workflow sanitize mutants docs lint format environment

tables: $(READY)
	$(BIN)/snakemake --cores $(CORES) --configfile workflow/presets/tables.yaml

results: $(READY)
	$(BIN)/snakemake --cores $(CORES)

reference: $(READY)
	$(BIN)/snakemake --cores $(CORES) --configfile workflow/presets/reference.yaml

quick: $(READY)
	$(BIN)/snakemake all benchmark --cores $(CORES) --configfile workflow/presets/quick.yaml

benchmark: $(READY)
	$(BIN)/snakemake benchmark --cores $(CORES)

test: $(READY)
	$(PYTEST) -m "not workflow"

test-workflow: $(READY)
	$(PYTEST) -m workflow

sanitize: $(READY)
	$(BIN)/python tools/sanitize.py

mutants: $(READY)
	$(BIN)/python tools/mutants.py

# The site is built from a copy with the checkout's layout, so that the same links work in both.
docs: $(READY)
	$(BIN)/python tools/api.py
	rm -rf build/manual && mkdir -p build/manual
	tar -cf - README.md docs data/README.md results/README.md | tar -xf - -C build/manual
	$(BIN)/mkdocs build --strict

lint: $(READY) $(LINTERS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP) tests/core/*.cpp
	$(BIN)/clang-tidy --quiet src/core/*.cpp -- $(TIDY_FLAGS)
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

format: $(PACKAGES) $(LINTERS)
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CPP) tests/core/*.cpp
	$(BIN)/snakefmt Snakefile workflow

environment: $(READY)

$(PACKAGES): envs/requirements.txt pyproject.toml
	@$(BIN)/python $(NEW_ENOUGH) && test -x $(BIN)/pip || { \
	    for python in $(PYTHON); do \
	        $$python $(NEW_ENOUGH) && exec $$python -m venv --clear .venv; \
	    done; \
	    echo "ompsr needs Python 3.11 or later, with venv. Install it, or name it in PYTHON=." >&2; \
	    exit 1; }
	$(INSTALL) --requirement envs/requirements.txt
	$(INSTALL) --no-deps --no-build-isolation --editable . \
	    --config-settings wheel.cmake=false --config-settings editable.mode=inplace
	@# A plain path, in place of an import hook that would override PYTHONPATH.
	echo "$$PWD/src" >$$(echo .venv/lib/python*/site-packages)/_editable_skbc_ompsr.pth
	touch $@

# They are large, and few who run the pipeline need them.
$(LINTERS): | $(PACKAGES)
	$(INSTALL) clang-format==23.1.5 clang-tidy==23.1.7
	touch $@

# Without a compiler or Python's headers there is no core, and each `make` tries again.
$(CORE): $(PACKAGES) $(CPP) src/core/CMakeLists.txt
	@echo "Compiling the core, which takes about a minute."
	@rm -rf $(@D) build/core && mkdir -p build
	@if $(CMAKE) -S src/core -B build/core -G Ninja \
	    -DPython_EXECUTABLE="$$PWD/$(BIN)/python" >build/core.log 2>&1; then \
	    $(CMAKE) --build build/core -- --quiet && $(CMAKE) --install build/core --prefix src >/dev/null && touch $@; \
	else echo "The core cannot be built here. build/core.log says why." >&2; fi
