PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint bench generated setup

run: setup  ## Check the example netlists
	$(BIN)/pinchoff check netlists

test: setup
	$(BIN)/pytest -n 2

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: setup  ## Measure speed and memory beside the peers; PARTS="ring qa" chooses
	$(if $(PINCHOFF_VA_MODELS),$(BIN)/python -m pip install --quiet verilogae)
	$(BIN)/python benchmarks/speed $(PARTS)

generated: setup  ## Rewrite the files that are made from the models
	$(BIN)/python tests/generated.py

setup: .venv/installed
	$(BIN)/pinchoff setup

.venv/installed: pyproject.toml
	$(PYTHON) .ci/make_venv.py .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
