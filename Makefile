PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint bench figures

demo: .venv/.installed-web
	@.ci/install database
	$(BIN)/corridor-db demo --graded

test: .venv/.installed-test
	@.ci/install database gdal-bin
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not slow" $(ARGS)

test-slow: .venv/.installed-test
	@.ci/install database gdal-bin pgbouncer chromium
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m slow $(ARGS)

lint: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed-bench .venv/.installed-web
	@.ci/install database chromium
	$(BIN)/python -m benchmarks $(ARGS)

figures: .venv/.installed-test
	@.ci/install chromium
	$(BIN)/python -m docs.figures

.venv/.installed: pyproject.toml
	@PYTHON="$(PYTHON)" .ci/install python
	@echo "Installing corridor-db and its Python packages into .venv"
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.installed-%: .venv/.installed
	@echo "Installing the $* packages into .venv"
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
