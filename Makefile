PYTHON ?= python3
BIN := .venv/bin
STORE ?= demo-store
OLDEST_PYTHON ?= 3.11
NEWEST_PYTHON ?= 3.14
UV := build/uv/bin/uv

.PHONY: demo test lint demo-oldest demo-newest

demo: .venv/installed
	$(BIN)/assimilator demo --store $(STORE)

test: lint
	$(BIN)/pytest -n 2 --dist loadfile --durations 10

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

# The lowest versions that pyproject.toml allows, and the newest of everything. Both from wheels alone.
demo-oldest: INTERPRETER = $(OLDEST_PYTHON)
demo-oldest: RESOLUTION = lowest-direct
demo-newest: INTERPRETER = $(NEWEST_PYTHON)
demo-newest: RESOLUTION = highest
demo-oldest demo-newest: $(UV)
	rm -rf build/$@
	$(UV) venv --quiet --python $(INTERPRETER) build/$@
	$(UV) pip install --quiet --python build/$@ --resolution $(RESOLUTION) --only-binary :all: -r pyproject.toml
	$(UV) pip install --quiet --python build/$@ --no-deps .
	cd build/$@ && bin/python ../../deploy/try_install.py

$(UV):
	$(PYTHON) -m venv build/uv
	build/uv/bin/python -m pip install --quiet uv

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-for-tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test]'
	.ci/system-packages
	touch $@ .venv/installed
