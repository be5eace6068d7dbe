PYTHON ?= python3
VENV ?= .venv
SUITE ?= few-steps
BIN := $(VENV)/bin
LIBRARIES := $(VENV)/libraries
OUTSIDE := $(VENV)/outside
SITE := -c "import sysconfig; print(sysconfig.get_path('purelib'))"

.PHONY: demo check test libraries lint docs site bounds speed soak outside lowest

demo: $(VENV)/.has-all
	$(BIN)/python -m examples.car_park

check: $(VENV)/.has-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not slow"

# The first line fills the compiled cache once, so that the test processes do not each compile.
test: $(VENV)/.has-dev
	$(BIN)/python tests/compile_kernels.py
	$(BIN)/pytest --numprocesses 2 --dist loadfile

libraries: $(LIBRARIES)/.installed
	REQUIRE_MUJOCO=1 $(LIBRARIES)/bin/python -m pytest tests/libraries tests/examples/test_mujoco.py tests/examples/test_robots.py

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
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest tests/envs tests/constraints tests/wrappers tests/training

speed: $(VENV)/.has-dev $(VENV)/.has-peers $(VENV)/.has-mujoco
	OMP_NUM_THREADS=1 $(BIN)/pytest tests/speed --benchmark-columns=min,median,max

soak: $(VENV)/.has-dev $(VENV)/.has-mujoco
	$(BIN)/python tests/soak.py
	$(BIN)/python tests/soak_limits.py
	$(BIN)/python tests/soak_levels.py
	PYTHONPATH=tests $(BIN)/python tests/examples/robot_soak.py
	$(BIN)/python tests/soak_export.py

# It takes hours, and resumes. SUITE=many-steps is the other suite, and ARGS="--seeds 0" picks a part.
outside: $(OUTSIDE)/.installed
	$(OUTSIDE)/bin/interval-bench run examples/outside/$(SUITE).toml --out runs/$(SUITE) $(ARGS)
	$(OUTSIDE)/bin/interval-bench table runs/$(SUITE)

# The lowest PyTorch on PyPI is a CUDA build of several gigabytes. The tools for testing stay at their newest.
# Two tests compare with what the pinned versions install and plan, so they are left out.
lowest: $(VENV)/.has-dev
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile --quiet --resolution lowest-direct --only-binary :all: pyproject.toml -o $(VENV)/lowest.txt \
		$(foreach extra,render baselines bench export sb3 wandb cluster,--extra $(extra))
	$(BIN)/uv venv --quiet --seed --clear $(VENV)/lowest
	$(BIN)/uv pip install --quiet --python $(VENV)/lowest --constraint $(VENV)/lowest.txt --editable ".[dev]"
	$(VENV)/lowest/bin/pytest --numprocesses 2 --dist loadfile -k "not installs_is_pinned and not recorded_references"

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	.ci/install $(VENV) $*
	touch $@

# These extras hold some packages at older versions, so each goes in a layer over the tests' environment.
$(LIBRARIES)/.installed: EXTRAS := libraries,mujoco
$(OUTSIDE)/.installed: EXTRAS := outside
$(LIBRARIES)/.installed $(OUTSIDE)/.installed: constraints-libraries.txt $(VENV)/.has-dev
	$(BIN)/python -m venv --without-pip $(@D)
	echo "import site; site.addsitedir('$$($(BIN)/python $(SITE))')" > "$$($(@D)/bin/python $(SITE))/below.pth"
	$(@D)/bin/python -m pip install --quiet --no-compile --constraint $< --editable ".[$(EXTRAS)]"
	touch $@
