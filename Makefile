PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint bench reference

demo: .venv/has-core
	$(BIN)/chains report examples/nonreversible.csv

test: .venv/has-dev
	$(BIN)/pytest -q -n 2

test-slow: .venv/has-dev
	$(BIN)/pytest -q -n 2 -m slow

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/has-bench
	$(BIN)/python -m benchmarks $(ONLY)

reference: .venv/has-core
	$(BIN)/python docs/make_reference.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
