PYTHON ?= python3
BIN := .venv/bin
PACKAGES := app client core migrations store worker

.PHONY: install demo serve test lint links

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "BLADE needs Python 3.11 or newer: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/.installed-%: .venv/.installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[$*]'
	touch $@

demo: install
	$(BIN)/blade demo

serve: install
	$(BIN)/blade serve

test: .venv/.installed-test
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# mypy and import-linter can't follow the package-dir mapping, so they read a folder of links.
links:
	@mkdir -p .links/blade && touch .links/blade/__init__.py
	@for package in $(PACKAGES); do ln -sfn ../../$$package .links/blade/$$package; done

lint: .venv/.installed-lint links
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd .links && ../$(BIN)/mypy --config-file ../pyproject.toml --package blade
	cd .links && ../$(BIN)/lint-imports --no-logo ../pyproject.toml
