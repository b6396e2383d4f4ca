PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The oldest Python that pyproject.toml allows, and an environment of its own.
LOWEST_PYTHON ?= python3.11
LOWEST ?= .venv-lowest

# Without bytecode, each process that a test starts compiles the package and ANDES's models anew.
unexport PYTHONDONTWRITEBYTECODE

# In order of their counts of tests, the slowest files would come last and leave a core idle.
ON_EVERY_CORE := -n auto --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-quick test-lowest lint docs

demo: $(VENV)/.installed
	$(BIN)/andes-inertia place cases/studies/au14-light-load.toml --out out/au14

test: $(VENV)/.installed-test
	$(BIN)/pytest $(ON_EVERY_CORE)

test-quick: $(VENV)/.installed-test
	$(BIN)/pytest $(ON_EVERY_CORE) -m quick

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest --disable-warnings -m "quick or libraries"

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . out/docs

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@

# Generating ANDES's code here keeps parallel tests from waiting for it.
$(VENV)/.installed-test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[test]"
	$(BIN)/python -c "import andes; andes.System()"
	touch $@

# Each lower bound is pinned exactly, so one that is no release, or that another package rules out, fails here.
$(LOWEST)/.installed: pyproject.toml
	$(LOWEST_PYTHON) -m venv --clear $(LOWEST)
	grep -oE '[a-z][a-z0-9-]*>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/lowest.txt --editable ".[test]"
	touch $@
