# Each target creates the environment it needs in .venv or .envs.
# `make PYTHON=python3.12 ...` picks the Python.
PYTHON ?= python3
BIN := .venv/bin
export GFE_DATA ?= $(abspath ../shared/data)

.PHONY: demo test test-long test-lowest lint test-r test-r-current man bench vignettes docs clean

demo: .venv/.installed
	$(BIN)/gfe-formula demo

# Each worker has a core, so a fit's own threads would only compete unless a test asks for them.
test: .venv/.installed-dev
	LOKY_MAX_CPU_COUNT=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile \
	  -m "not long"

test-long: .venv/.installed-dev
	LOKY_MAX_CPU_COUNT=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses=auto --maxprocesses=4 -m long

# Quick tests that between them use every dependency, on the lowest versions that are allowed.
# Those have wheels for Python 3.11 and 3.12 only. rpy2 needs R.
LOWEST_TESTS := gfe_formula/fit.py gfe_formula/poverty/checks tests/compat tests/data/files \
  tests/fitting/test_portable.py tests/released/test_stored_fits.py::test_a_fit_opens_under_any_pandas \
  tests/data/formula/test_habits.py tests/data/test_frames.py tests/poverty/test_plots.py \
  tests/reporting/etable tests/reporting/table/test_formats.py::test_word \
  tests/fitting/test_standard_errors.py::test_the_draws_show_progress \
  tests/parallel/test_dask.py::test_the_shared_input_reaches_each_worker_once \
  tests/r/test_rpy2.py::test_an_r_data_frame_gives_the_same_fit \
  tests/r/test_rpy2.py::test_starting_r_leaves_the_library_path_of_child_processes_alone
# Two versions of numba that shared a cache would keep replacing each other's code. uv installs no
# bytecode, so Python must be free to write it.
test-lowest: .envs/lowest/.installed
	LOKY_MAX_CPU_COUNT=1 OPENBLAS_NUM_THREADS=1 NUMBA_CACHE_DIR="$(abspath .envs/lowest/numba)" \
	  PYTHONDONTWRITEBYTECODE= .envs/lowest/bin/pytest --quiet --disable-warnings $(LOWEST_TESTS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs R and the packages that .ci/run lists.
test-r: .venv/.installed-r
	bash r_bridge/check.sh $(abspath $(BIN)/python)

# conda-forge has a current R, and fixest and the other packages that Debian lacks. These are the
# tests that depend most on other R packages. Needs micromamba.
R_TESTS := data methods other-packages protocols tables
test-r-current: .venv/.installed-r .envs/r/.installed
	PATH="$(abspath .envs/r/bin):$$PATH" bash r_bridge/check.sh $(abspath $(BIN)/python) $(R_TESTS)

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
	rm -rf .venv .envs gfe-demo build dist site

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

# The floors of the test tools may give way to each other, but those of users' packages may not.
.envs/lowest/.installed: pyproject.toml .ci/floors.py
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet uv
	$(@D)/bin/python .ci/floors.py >$(@D)/floors.txt
	$(@D)/bin/uv pip install --quiet --python $(@D) --constraints $(@D)/floors.txt \
	  --resolution lowest-direct --only-binary :all: --no-binary rpy2-rinterface --editable ".[dev,r]"
	touch $@

.envs/r/.installed: Makefile
	@command -v micromamba >/dev/null || { \
	  echo "micromamba is not on the PATH. Install it: it fetches R from conda-forge." >&2; exit 1; }
	rm -rf $(@D)
	micromamba create --quiet --yes --prefix "$(abspath $(@D))" --override-channels -c conda-forge \
	  r-bit64 r-broom r-data.table r-fixest r-ggplot2 r-haven r-lmtest r-marginaleffects \
	  r-modelsummary r-reticulate r-rmarkdown r-sandwich r-survey r-testthat r-texreg r-withr
	touch $@
