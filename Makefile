PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint oldest

demo: .venv/core.stamp
	$(BIN)/proxops run rigid-docking --report

test: .venv/test.stamp
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/lint.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The tests again, with each dependency at the lower bound that pyproject.toml gives it.
oldest: .venv-oldest/test.stamp
	.venv-oldest/bin/pytest -n 2 --dist worksteal $(TESTS)

# Basilisk is left out, since it pins a newer sgp4.
.venv-oldest/test.stamp: pyproject.toml
	$(PYTHON) -m venv --clear .venv-oldest
	sed -n '/^dependencies/,/^test =/p' pyproject.toml | grep -oE '"[^"]+>=[0-9.]+' \
		| sed -E 's/"//; s/\[.*\]//; s/>=/==/' > .venv-oldest/bounds.txt
	.venv-oldest/bin/python -m pip install --quiet -c .venv-oldest/bounds.txt -e '.[all]' \
		$$(grep '^test =' pyproject.toml | grep -oE '"[a-z-]+"' | tr -d '"')
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "proxops needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/core.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

.venv/test.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e '.[test]'
	@touch $@ .venv/core.stamp

.venv/lint.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e '.[test,lint]'
	@touch $@ .venv/test.stamp .venv/core.stamp
