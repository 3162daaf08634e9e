PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/pip install $(PIP_FLAGS) --quiet --disable-pip-version-check --constraint constraints.txt --editable

# The small tests of roles, the steps of the fit and the likelihood.
QUICK = $(addprefix tests/,columns/test_roles.py columns/test_compare.py fitting likelihood)

.PHONY: demo quick test lint reference experiments

demo: $(VENV)/installed
	mkdir -p demo
	$(BIN)/microlink simulate people --records 2000 --out demo/people.csv --overwrite
	$(BIN)/microlink resolve demo/people.csv --truth entity --out demo/out --overwrite

quick: $(VENV)/installed-test
	$(BIN)/pytest -q -n 2 --dist loadfile $(QUICK)

test: $(VENV)/installed-test
	$(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder --durations 10

lint: $(VENV)/installed-test $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: $(VENV)/installed
	$(BIN)/python tests/reference.py

experiments: $(VENV)/installed-benchmarks
	$(BIN)/python -m benchmarks.experiments $(DATA)

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(INSTALL) '.[$*]'
	touch $@
