ifeq ($(OS),Windows_NT)
$(error The pipeline needs a POSIX shell, so on Windows run it in WSL)
endif

# The first of these that is new enough makes the environment.
PYTHON ?= python3 python3.13 python3.12 python3.11 python3.14 python
NEW_ENOUGH := -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
CORES ?= 8
BIN := .venv/bin
READY := .venv/.ready
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadfile

# Python compiles each module when it is first used, and every later job reuses that.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check

.PHONY: tables results reference quick benchmark test test-workflow mutants docs lint format environment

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

mutants: $(READY)
	$(BIN)/python tools/mutants.py

# The site is built from a copy with the checkout's layout, so that the same links work in both.
docs: $(READY)
	$(BIN)/python tools/api.py
	rm -rf build/manual && mkdir -p build/manual
	tar -cf - README.md docs data/README.md results/README.md | tar -xf - -C build/manual
	$(BIN)/mkdocs build --strict

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

format: $(READY)
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow

environment: $(READY)

$(READY): envs/requirements.txt pyproject.toml
	@$(BIN)/python $(NEW_ENOUGH) && test -x $(BIN)/pip || { \
	    for python in $(PYTHON); do \
	        $$python $(NEW_ENOUGH) && exec $$python -m venv --clear .venv; \
	    done; \
	    echo "ompsr needs Python 3.11 or later, with venv. Install it, or name it in PYTHON=." >&2; \
	    exit 1; }
	$(INSTALL) --requirement envs/requirements.txt
	$(INSTALL) --no-deps --no-build-isolation --editable .
	touch $@
