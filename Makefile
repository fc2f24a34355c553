PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --no-compile --editable
# pytest's workers fill the cores, so OpenBLAS needs no threads. And glibc keeps freed memory for the next array.
PYTEST := OPENBLAS_NUM_THREADS=1 MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=268435456 $(BIN)/pytest --dist loadfile --no-loadscope-reorder
# A script of the web map is checked once its first line says so.
CHECKED_SCRIPTS = $(shell grep -l '^// @ts-check' corridor_db/web/static/*.js)

# With this set, each process that a test starts would compile every module that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo kernels test test-slow test-long lint bench figures

demo: .venv/.installed-web
	@.ci/install database
	$(BIN)/corridor-db demo --graded

kernels: .venv/.installed-test
	$(BIN)/python -m corridor_db.api.rehearsals

test: kernels
	@.ci/install database gdal-bin
	$(PYTEST) --numprocesses 2 -m "not slow" $(ARGS)

# Many of these wait for a server or a timeout, so a third worker has room on two cores.
test-slow: kernels
	@.ci/install database gdal-bin pgbouncer chromium
	$(PYTEST) --numprocesses 3 -m "slow and not long" $(ARGS)

test-long: kernels
	@.ci/install database gdal-bin chromium
	$(PYTEST) --numprocesses 2 -m long $(ARGS)

lint: .venv/.installed-test node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	node_modules/.bin/eslint $(CHECKED_SCRIPTS)
	node_modules/.bin/tsc

bench: .venv/.installed-bench .venv/.installed-web
	@.ci/install database chromium
	$(BIN)/python -m benchmarks $(ARGS)

figures: .venv/.installed-test
	@.ci/install chromium
	$(BIN)/python -m docs.figures

node_modules/.installed: package.json
	@.ci/install npm
	npm install --no-package-lock --no-audit --no-fund --loglevel error
	@touch $@

.venv/.installed-%: pyproject.toml
	@PYTHON="$(PYTHON)" .ci/install python
	@echo "Installing corridor-db and its $* packages into .venv"
	$(INSTALL) '.[$*]'
	@touch $@
