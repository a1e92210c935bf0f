# Each target creates .venv and installs what it needs. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
PIP := -m pip install --disable-pip-version-check --quiet
INSTALL := $(BIN)/python $(PIP) --constraint constraints.txt
# Other RL libraries have an environment of their own, since they are heavy and need older dependencies.
LIBRARIES := .venv-libraries

.PHONY: demo test lint docs notebooks wheel-check recipes

demo: .venv/installed
	$(BIN)/isac-gym demo

test: lint
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

docs: .venv/installed-docs
	$(BIN)/sphinx-build --fresh-env --fail-on-warning --quiet docs docs/_build/html
	@echo "The site is at docs/_build/html/index.html"

notebooks: .venv/installed-docs
	$(BIN)/jupyter-execute --timeout 900 examples/*.ipynb

wheel-check: .venv/installed-dev
	$(BIN)/python .ci/check_install.py

recipes: $(LIBRARIES)/installed
	$(LIBRARIES)/bin/python .ci/run_recipes.py

$(BIN)/python $(LIBRARIES)/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "isac-gym needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(@:/bin/python=)

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing isac-gym into .venv. The first time takes a few minutes."
	$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing isac-gym and its test tools into .venv. The first time takes a few minutes."
	$(INSTALL) --editable '.[dev]'
	@touch .venv/installed .venv/installed-docs $@

.venv/installed-docs: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing isac-gym, Sphinx and a notebook kernel into .venv. The first time takes a few minutes."
	$(INSTALL) --editable '.[docs]'
	@touch .venv/installed $@

$(LIBRARIES)/installed: pyproject.toml constraints.txt .ci/libraries.txt | $(LIBRARIES)/bin/python
	@echo "Installing isac-gym, TorchRL, Tianshou and Minari into $(LIBRARIES). The first time takes a few minutes."
	$(LIBRARIES)/bin/python $(PIP) --constraint constraints.txt --editable .
	$(LIBRARIES)/bin/python $(PIP) --no-deps --requirement .ci/libraries.txt
	$(LIBRARIES)/bin/python -m pip check
	@touch $@
