PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: sweep install test test-cluster lint wheel-check benchmarks

sweep: .venv/.core
	$(BIN)/dist-lem sweep jobs/tuning.toml

install: .venv/.test

test: .venv/.test
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

test-cluster: .venv/.test
	$(BIN)/python tests/servers/private_network.py $(BIN)/python -m pytest tests/servers

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

wheel-check: .venv/.test
	$(BIN)/python tests/wheel_check.py

benchmarks: .venv/.benchmarks
	$(BIN)/python -m benchmarks

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dist-lem needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) .
	@touch $@

.venv/.test .venv/.benchmarks: .venv/.%: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) ".[$*]"
	@touch $@ .venv/.core
