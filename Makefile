# Each target builds the virtual environment that it needs, from the versions in constraints.txt.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

.PHONY: lab test lint notebooks paper bench

lab: $(VENV)/.has-lab
	$(BIN)/jupyter lab notebooks/00_start_here.ipynb $(ARGS)

# One BLAS thread for each of the two workers; loadfile keeps a notebook's cells in one kernel.
test: $(VENV)/.has-test
	OPENBLAS_NUM_THREADS=1 HDPBSID_CHECK_SLIDERS=1 $(BIN)/pytest -n 2 --dist loadfile \
		--nbval --nbval-current-env tests $(wildcard notebooks/*.ipynb) $(ARGS)

lint: $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Re-execute every notebook, or those named: make notebooks ARGS=notebooks/01_hermite_basis.py
notebooks: $(VENV)/.has-lab
	$(BIN)/python tests/refresh_notebooks.py $(ARGS)

paper: $(VENV)/.has-lab
	$(BIN)/hdpbsid paper --out figures $(ARGS)

bench: $(VENV)/.has-bench
	$(BIN)/python -m tests.benchmarks $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("hdpbsid needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[$*]'
	@touch $@
