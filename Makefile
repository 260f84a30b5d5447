PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

# Two test processes fill the cores. More threads in each would only get in each other's way.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

.PHONY: demo test quick test-lowest lint docs site

demo: $(VENV)/.installed
	$(BIN)/stressml demo --out results/demo --overwrite

test: lint site
	$(PYTEST)

# The methods, features and readers, the model files and the command line.
quick: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(PYTEST) -q tests/core tests/signals tests/learning tests/features tests/io tests/models tests/cli

# The same tests, with each package that pyproject.toml bounds at exactly that bound.
test-lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	grep -v '^requires' pyproject.toml | grep -o '"[A-Za-z][^" ]*>=[0-9.]*"' \
		| sed 's/"//g; s/\[.*\]//; s/>=/==/' > $(VENV)-lowest/bounds.txt
	PIP_CONSTRAINT= $(VENV)-lowest/bin/python -m pip install --quiet \
		--constraint $(VENV)-lowest/bounds.txt --editable ".[test]"
	$(subst $(BIN),$(VENV)-lowest/bin,$(PYTEST))

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-test
	$(BIN)/python docs/generate.py
	$(MAKE) site

site: $(VENV)/.installed-test
	$(BIN)/python docs/build_site.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("stressml needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@
