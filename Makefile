PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint requirements.txt --editable
# The tests use every core already, so BLAS's own threads would only compete with them.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --quiet --numprocesses auto
# pip compiles nothing above, so Python must be free to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-lengthy test-all quick lint

demo: .venv/installed
	$(BIN)/targetstudy demo --out out/demo --to html,pdf,docx
	$(BIN)/targetstudy demo --scorecard --out out/scorecard --to html,pdf,docx

test: .venv/installed-dev
	$(PYTEST) --dist loadfile --no-loadscope-reorder -m "not lengthy"

test-lengthy: .venv/installed-dev
	$(PYTEST) -m lengthy

test-all: .venv/installed-dev
	$(PYTEST) --dist loadfile --no-loadscope-reorder

quick: .venv/installed-dev
	$(PYTEST) -m "not slow"

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml requirements.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-dev: pyproject.toml requirements.txt | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch $@ .venv/installed
