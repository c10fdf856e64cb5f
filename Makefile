PYTHON ?= python3
NEWEST_PYTHON ?= python3.14
BIN := .venv/bin

.PHONY: demo test test-slow test-oldest test-newest lint bench reference

demo: .venv/has-core
	$(BIN)/chains report examples/nonreversible.csv

test: .venv/has-dev
	$(BIN)/pytest -q -n 2

test-slow: .venv/has-dev
	$(BIN)/pytest -q -n 2 -m slow

# The oldest versions that pyproject.toml allows, and the newest Python, each in its own environment.
test-oldest:
	$(PYTHON) -m venv --clear build/oldest
	build/oldest/bin/python -m pip install --quiet --editable ".[test]" $$($(PYTHON) .ci/floors.py)
	build/oldest/bin/pytest -q -n 2

test-newest:
	$(NEWEST_PYTHON) -m venv --clear build/newest
	build/newest/bin/python -m pip install --quiet --editable ".[test]"
	build/newest/bin/pytest -q -n 2

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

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
