PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(shell grep -rl --include='*.py' 'restore.compiled' restore)

# Each worker has a core to itself, so threads inside it would only compete.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
# With work stealing, neighbouring tests share their fixtures and no worker idles at the end.
PYTEST := $(ONE_THREAD) $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

# Without bytecode, every process that a test starts would parse the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test test-reference test-slow lint

demo: $(VENV)/.kernels
	$(BIN)/restore solve --network ieee33 --fault 5 --v-min 0.95 --objective ens

test: $(VENV)/.compiled
	$(PYTEST)

test-reference: $(VENV)/.compiled
	$(PYTEST) -m 'slow and reference'

test-slow: $(VENV)/.compiled
	$(PYTEST) -m slow

docs: $(VENV)/.installed
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build --strict

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

# numba does not notice when a kernel that another one calls has changed.
$(VENV)/.kernels: $(VENV)/.installed $(KERNELS)
	find restore -name '*.nb[ic]' -delete
	touch $@

$(VENV)/.compiled: $(VENV)/.kernels
	$(ONE_THREAD) $(BIN)/python -m scripts.compile_kernels
	touch $@
