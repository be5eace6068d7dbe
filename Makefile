PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test lint bounds speed soak

demo: $(VENV)/.has-all
	$(BIN)/interval-bench run quick --out runs/quick

# The first line fills the compiled cache once, so that the test processes do not each compile.
test: $(VENV)/.has-dev
	$(BIN)/python -c "import interval_envs as ie; ie.evaluate('planner', 'empty')"
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: $(VENV)/.has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bounds: $(VENV)/.has-dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest tests/envs tests/wrappers tests/training

speed: $(VENV)/.has-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest tests/speed --benchmark-columns=min,median,max

soak: $(VENV)/.has-dev
	$(BIN)/python tests/soak.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	touch $@
