PYTHON ?= python3
CORES ?= 8
BIN := .venv/bin
READY := .venv/.ready
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadfile

.PHONY: results quick benchmark test test-workflow mutants lint format environment

results: $(READY)
	$(BIN)/snakemake --cores $(CORES)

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

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakemake --lint

format: $(READY)
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

environment: $(READY)

$(READY): envs/requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement envs/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
