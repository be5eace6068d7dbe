PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LIBRARIES := $(VENV)/libraries
SITE := -c "import sysconfig; print(sysconfig.get_path('purelib'))"

.PHONY: demo test libraries lint docs site bounds speed soak

demo: $(VENV)/.has-all
	$(BIN)/interval-bench run quick --out runs/quick

# The first line fills the compiled cache once, so that the test processes do not each compile.
test: $(VENV)/.has-dev
	$(BIN)/python tests/compile_kernels.py
	$(BIN)/pytest --numprocesses 2 --dist loadfile

libraries: $(LIBRARIES)/.installed
	REQUIRE_MUJOCO=1 $(LIBRARIES)/bin/python -m pytest tests/libraries tests/examples/test_mujoco.py

lint: $(VENV)/.has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-dev
	$(BIN)/mkdocs build --strict

# The manual with the leaderboard, as it is published. Drawing the replays takes minutes.
site: docs
	$(BIN)/interval-bench site leaderboard --out site/leaderboard

bounds: $(VENV)/.has-dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest tests/envs tests/wrappers tests/training

speed: $(VENV)/.has-dev $(VENV)/.has-peers
	OMP_NUM_THREADS=1 $(BIN)/pytest tests/speed --benchmark-columns=min,median,max

soak: $(VENV)/.has-dev
	$(BIN)/python tests/soak.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	.ci/install $(VENV) $*
	touch $@

# These libraries hold some packages at older versions, so they go in a layer over the tests' environment.
$(LIBRARIES)/.installed: constraints-libraries.txt $(VENV)/.has-dev
	$(BIN)/python -m venv --without-pip $(LIBRARIES)
	echo "import site; site.addsitedir('$$($(BIN)/python $(SITE))')" > "$$($(LIBRARIES)/bin/python $(SITE))/below.pth"
	$(LIBRARIES)/bin/python -m pip install --quiet --no-compile --constraint $< --editable ".[libraries,mujoco]"
	touch $@
