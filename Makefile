PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(shell grep -rl --include='*.py' 'restore.compiled' restore)

.PHONY: demo test test-slow lint

demo: $(VENV)/.kernels
	$(BIN)/restore solve --network ieee33 --fault 5 --v-min 0.95 --objective ens

test: $(VENV)/.kernels
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

test-slow: $(VENV)/.kernels
	$(BIN)/python -m pytest -m slow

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
