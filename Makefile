PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The oldest Python that pyproject.toml allows, and an environment of its own.
LOWEST_PYTHON ?= python3.11
LOWEST ?= .venv-lowest
# Between them, these use every dependency.
QUICK_TESTS ?= tests/study/test_study.py tests/optimise/test_highs.py tests/export/test_every_key.py \
  tests/test_cli.py::test_place_prints_the_documented_json_and_assess_reads_its_devices \
  tests/test_cli.py::test_bad_input_gets_one_message_and_status_2 \
  tests/test_parallel.py::test_local_processes \
  tests/test_parallel.py::test_a_dask_cluster_that_loses_a_worker \
  tests/readers/test_pandapower.py::test_every_kind_of_element \
  tests/readers/test_pandapower.py::test_a_load_keeps_its_shares \
  tests/report/test_page.py::test_the_page_shows_schedules_rounds_and_failures

.PHONY: demo test test-lowest lint docs

demo: $(VENV)/.installed
	$(BIN)/andes-inertia place cases/studies/au14-plan.toml --out out/au14

# In order of their counts of tests, the slowest files would come last and leave a core idle.
test: $(VENV)/.installed-test
	$(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest --disable-warnings $(QUICK_TESTS)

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
