PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint install

demo: install  ## Track a simulated series, and print its events
	$(BIN)/tracker simulate --ticks 20000 | $(BIN)/tracker run --emit events

test: .venv/.dev  ## Run the tests
	$(BIN)/pytest -n 2 --dist loadgroup $(ARGS)

lint: .venv/.dev  ## Check style, types and the layers of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/.installed  ## Install the command in .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@ .venv/.installed

$(BIN)/pip:
	$(PYTHON) -m venv .venv
