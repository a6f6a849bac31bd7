PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint plugin install

demo: install
	$(BIN)/geoiaspa plan data/helsinki.gpkg --preset lte-macro

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Set here, so that an EMAIL in the environment is not published unasked.
plugin: export EMAIL = $(email)
plugin: export HOMEPAGE = $(homepage)
plugin: export TRACKER = $(tracker)
plugin: export REPOSITORY = $(repository)
plugin:
	@$(PYTHON) qgis_plugin/build.py --email="$$EMAIL" --homepage="$$HOMEPAGE" \
		--tracker="$$TRACKER" --repository="$$REPOSITORY"

install: .venv/ready

.venv/ready: .venv/installed
	@$(BIN)/geoiaspa doctor >/dev/null || { sh scripts/install-llvm.sh && $(BIN)/geoiaspa doctor; }
	@touch $@

.venv/installed: pyproject.toml
	@sh scripts/make-venv.sh "$(PYTHON)"
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@touch $@
