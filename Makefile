PYTHON ?= python3
BIN := .venv/bin
LOCK := .ci/versions.txt
INSTALL := pip install --quiet --disable-pip-version-check
BUILDERS := hatchling editables

.PHONY: run test quick soak mutants oldest lint bench generated setup lock

run: .venv/installed  ## Check the example netlists, through subcircuits if no Verilog-A can run
	$(MAKE) --no-print-directory setup || echo "Checking as much as these tools allow."
	$(BIN)/pinchoff check netlists

test: .venv/installed
	$(MAKE) --no-print-directory setup || { $(BIN)/pytest -m quick; \
		echo "Only the tests that need no tools ran. See above for what is missing."; exit 1; }
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

quick: .venv/installed  ## Run the tests that need no ngspice
	$(BIN)/pytest -m quick

soak: setup  ## Test thousands of generated circuits and modules; COUNT=200 and SEED=1 choose
	$(BIN)/python tests/properties/soak.py $(or $(COUNT),2000) $(SEED)

mutants: .venv/installed  ## Count the planted faults that the quick tests find; ONLY=limits chooses
	$(BIN)/python -m $(INSTALL) --constraint $(LOCK) mutmut==3.10.0
	$(BIN)/python tests/mutants.py $(ONLY)

oldest: setup  ## Install the lowest version of each dependency, and try the main commands
	$(BIN)/python -m $(INSTALL) uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/oldest
	$(BIN)/uv pip install --quiet --python build/oldest --resolution lowest-direct .
	build/oldest/bin/pinchoff setup
	build/oldest/bin/pinchoff check netlists --strict --html build/oldest/report.html
	build/oldest/bin/pinchoff corners netlists/mirror_mismatch.cir
	build/oldest/bin/pinchoff plot sky130_nmos_long -o build/oldest/curves.png
	build/oldest/bin/pinchoff --help > /dev/null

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

.venv/installed: pyproject.toml hatch_build.py $(LOCK)
	$(PYTHON) .ci/make_venv.py .venv
	$(BIN)/python -m $(INSTALL) --constraint $(LOCK) $(BUILDERS)
	$(BIN)/python -m $(INSTALL) --constraint $(LOCK) --no-build-isolation --editable '.[dev]'
	touch $@
