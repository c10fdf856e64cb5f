PYTHON ?= python3
NEWEST_PYTHON ?= python3.14
BIN := .venv/bin
# Two workers fill two cores, so BLAS gets no threads of its own.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(1)/pytest -q -n 2
# A trace looks through the heap for generators, so its tests are quicker in a process of their own.
QUICK = $(PYTEST) tests/proofs && $(PYTEST) --ignore=tests/proofs

.PHONY: demo test test-slow test-oldest test-newest test-frameworks lint bench docs

demo: .venv/has-core
	$(BIN)/chains report examples/nonreversible.csv

test: .venv/has-dev
	$(call QUICK,$(BIN))

test-slow: .venv/has-dev
	$(call PYTEST,$(BIN)) -m slow

# The oldest versions that pyproject.toml allows, and the newest Python, each in its own environment.
test-oldest:
	$(PYTHON) -m venv --clear build/oldest
	build/oldest/bin/python -m pip install --quiet --editable ".[test]" $$($(PYTHON) .ci/floors.py)
	$(call QUICK,build/oldest/bin)

test-newest:
	$(NEWEST_PYTHON) -m venv --clear build/newest
	build/newest/bin/python -m pip install --quiet --editable ".[test]"
	$(call QUICK,build/newest/bin)

# PyTorch and JAX are no dependencies, so they have an environment of their own. Where pip's default
# PyTorch is built for CUDA, set PIP_EXTRA_INDEX_URL to an index of its CPU builds.
test-frameworks:
	$(PYTHON) -m venv --clear build/frameworks
	build/frameworks/bin/python -m pip install --quiet --editable ".[test]" torch==2.13.0 jax
	build/frameworks/bin/python -c "import torch, jax"
	build/frameworks/bin/pytest -q -n 2 -m frameworks

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/has-bench
	$(BIN)/python -m benchmarks $(ONLY)

docs: .venv/has-docs
	mkdir -p build
	rm -rf docs/api
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/manual

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
