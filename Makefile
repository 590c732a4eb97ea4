# Every target makes what it needs: an environment in .venv, from the versions in constraints.txt.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := .venv-lowest
PIP_INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
UV_INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python -c constraints.txt

# Without cached bytecode, each process that a test starts would compile Beam's and ecgflow's source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo kernels test test-lowest bench lint typecheck wheel constraints clean

demo: $(VENV)/.run
	$(BIN)/ecgflow demo

# Compiles them before the tests begin, or each of pytest's processes would.
kernels: $(VENV)/.dev
	rm -rf build/demo && $(BIN)/ecgflow demo build/demo >/dev/null

# A file's tests stay together, and the files are dealt in the order that tests/conftest.py gives them.
test: kernels
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(PYTEST_ARGS)

# The same tests with each required package at the very version that pyproject.toml gives as its lowest.
# The oldest of them have wheels for Python 3.11 and 3.12 only.
test-lowest: export NUMBA_CACHE_DIR = $(abspath $(LOWEST))/kernels
test-lowest: $(LOWEST)/.dev
	rm -rf build/demo-lowest && $(LOWEST)/bin/ecgflow demo build/demo-lowest >/dev/null
	$(LOWEST)/bin/python -m pytest $(PYTEST_ARGS)

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.speed $(BENCH_ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy cannot follow setuptools' mapping of transforms/ and pipelines/, so it reads the unpacked wheel.
typecheck: wheel
	$(BIN)/python -m zipfile --extract dist/ecgflow-*.whl build/unpacked
	cd build/unpacked && $(abspath $(BIN))/mypy --config-file $(CURDIR)/pyproject.toml --cache-dir $(CURDIR)/.mypy_cache -p ecgflow

wheel: $(VENV)/.dev
	rm -rf build/lib build/bdist.* build/unpacked dist
	$(BIN)/python -m pip wheel --quiet --disable-pip-version-check --no-deps --no-build-isolation --wheel-dir dist .

# Resolves everything in one go, for every Python and system that the package allows.
constraints: $(VENV)/.dev
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		--output-file constraints.txt pyproject.toml

clean:
	rm -rf $(VENV) $(LOWEST) build dist .mypy_cache .pytest_cache .ruff_cache

-include make/*.mk

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ecgflow needs Python 3.11 or later: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP_INSTALL) -e .
	touch $@

$(BIN)/uv: | $(BIN)/python
	$(PIP_INSTALL) uv

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/uv
	$(UV_INSTALL) -e '.[dev]'
	touch $@ $(VENV)/.run

$(VENV)/.bench: $(VENV)/.run
	$(PIP_INSTALL) -e '.[bench]'
	touch $@

$(LOWEST)/.dev: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check -c constraints.txt uv
	sed -n '/^dependencies = /,/^]/s/^ *"\(.*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml >$(LOWEST)/versions.txt
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST)/bin/python -c $(LOWEST)/versions.txt -e '.[dev]'
	touch $@
