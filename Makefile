# Each target makes the environment that it needs, from whichever python3 is on PATH.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow lint notebooks docs wheel bench

demo: $(VENV)/.user $(VENV)/.kernels
	$(BIN)/diffnet demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

test-slow: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m slow

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# NOTEBOOKS=--write stores the new outputs.
notebooks: $(VENV)/.dev $(VENV)/.kernels
	$(BIN)/python tools/run_notebooks.py $(NOTEBOOKS)

docs: $(VENV)/.dev $(VENV)/.kernels
	$(BIN)/python tools/run_examples.py

wheel: $(VENV)/.dev
	tools/check_install.sh $(BIN)/python $(or $(FROM),wheel)

# BENCH names some of them, such as BENCH="peers scale".
bench: $(VENV)/.dev $(VENV)/.kernels
	$(BIN)/python -m benchmarks $(BENCH)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.user: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@ $(VENV)/.user

# Numba's cache does not notice when a kernel that another one calls has changed.
$(VENV)/.kernels: $(wildcard diffnet_pymc/kernels/*.py) | $(BIN)/python
	rm -rf diffnet_pymc/kernels/__pycache__
	touch $@
