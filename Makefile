PYTHON ?= python3
BIN := .venv/bin
LOCK := .ci/versions.txt
INSTALL := pip install --quiet --disable-pip-version-check
BUILDERS := hatchling editables

.PHONY: run test quick soak mutants lint bench generated setup lock

run: setup  ## Check the example netlists
	$(BIN)/pinchoff check netlists

test: setup
	$(BIN)/pytest -n 2

quick: .venv/installed  ## Run the tests that need no ngspice
	$(BIN)/pytest -m quick

soak: setup  ## Test thousands of generated circuits; COUNT=200 and SEED=1 choose
	$(BIN)/python tests/properties/soak.py $(or $(COUNT),2000) $(SEED)

mutants: .venv/installed  ## Count the planted faults that the quick tests find; ONLY=limits chooses
	$(BIN)/python -m $(INSTALL) --constraint $(LOCK) mutmut==3.10.0
	$(BIN)/python tests/mutants.py $(ONLY)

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
	$(BIN)/python -m compileall -q src
	$(BIN)/pinchoff setup

lock:  ## Move the development environment to the newest releases
	$(PYTHON) .ci/make_venv.py build/lock
	build/lock/bin/python -m $(INSTALL) $(BUILDERS) '.[dev]'
	build/lock/bin/python -m pip freeze --exclude pinchoff > $(LOCK)
	rm -r build/lock

.venv/installed: pyproject.toml $(LOCK)
	$(PYTHON) .ci/make_venv.py .venv
	$(BIN)/python -m $(INSTALL) --constraint $(LOCK) $(BUILDERS)
	$(BIN)/python -m $(INSTALL) --constraint $(LOCK) --no-build-isolation --editable '.[dev]'
	touch $@
