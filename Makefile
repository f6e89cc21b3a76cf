PYTHON ?= python3
WORKERS ?= auto
BIN := .venv/bin

.PHONY: run test lint deep mutation

run: .venv/installed
	$(BIN)/metroloop run changping

test: .venv/installed-dev
	$(BIN)/pytest -n auto

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

deep: .venv/installed-dev
	$(BIN)/pytest -n $(WORKERS) tests/properties --hypothesis-profile deep --hypothesis-show-statistics

mutation: .venv/installed-dev
	$(BIN)/pip install --quiet --editable '.[mutation]'
	$(BIN)/mutmut run
	$(BIN)/mutmut results

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
