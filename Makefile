PYTHON ?= python3
BIN := .venv/bin
STORE ?= demo-store

.PHONY: demo test lint

demo: .venv/installed
	$(BIN)/assimilator demo --store $(STORE)

test: lint
	$(BIN)/pytest -n 2 --dist loadfile --durations 10

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-for-tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test]'
	.ci/system-packages
	touch $@ .venv/installed
