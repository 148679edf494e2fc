# Each target creates the environment it needs in .venv. `make PYTHON=python3.12 ...` picks one.
PYTHON ?= python3
BIN := .venv/bin
export GFE_DATA ?= $(abspath ../shared/data)

.PHONY: demo test lint test-r man bench vignettes docs clean

demo: .venv/.installed
	$(BIN)/gfe-formula demo

# Each worker has a core, so a fit's own threads would only compete unless a test asks for them.
test: .venv/.installed-dev
	LOKY_MAX_CPU_COUNT=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs R and the packages that .ci/run lists.
test-r: .venv/.installed-r
	bash r_bridge/check.sh $(abspath $(BIN)/python)

# The R package's help pages and NAMESPACE, from the comments in r_bridge/R.
man:
	cd r_bridge && Rscript -e 'roxygen2::roxygenise(load_code = "source")'

bench: .venv/.installed-bench
	$(BIN)/python benchmarks/speed.py

vignettes: .venv/.installed-r
	$(BIN)/python vignettes/run.py
	bash vignettes/knit.sh $(abspath $(BIN)/python) vignettes

# Open site/index.html, or run `.venv/bin/mkdocs serve` to have the search box work too.
# A broken link or anchor fails the build. ruff, found on the PATH, lays out the signatures.
docs: .venv/.installed-docs
	NO_MKDOCS_2_WARNING=1 PATH="$(abspath $(BIN)):$$PATH" $(BIN)/mkdocs build --strict

clean:
	rm -rf .venv gfe-demo build dist site

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

.venv/.installed-bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	touch $@

.venv/.installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@

.venv/.installed-r: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev,r]"
	touch $@ .venv/.installed-dev
