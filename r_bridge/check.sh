#!/usr/bin/env bash
# Lints, tests and checks the R package against real R. Usage: check.sh PYTHON [TEST...]
# With TESTs, such as "data" for test-data.R, it only runs those.
# Any lint or warning fails it, and so does a skip when CI is set. The whole check lets the tests
# beside packages that Debian lacks skip, since `make test-r-current` runs them.
set -euo pipefail

if [ $# -lt 1 ] || [ ! -x "$1" ]; then
  echo "Usage: $0 PYTHON [TEST...], where PYTHON is an interpreter that has gfe-formula installed" >&2
  exit 2
fi
if ! command -v Rscript >/dev/null; then
  echo "Skipped the R package's checks: R is not installed." >&2
  [ -z "${CI:-}" ]
  exit
fi

# Only the folder is resolved: following the link itself would leave the virtual environment.
RETICULATE_PYTHON="$(cd "$(dirname "$1")" && pwd)/$(basename "$1")"
package="$(cd "$(dirname "$0")" && pwd)"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
export RETICULATE_PYTHON R_LIBS="$work/library${R_LIBS:+:$R_LIBS}"
# Several sessions start Python, which should compile its modules only once.
unset PYTHONDONTWRITEBYTECODE
# Short runs gain from a larger heap to start with, and nothing from compiling R code.
export R_NSIZE=4M R_VSIZE=256M R_ENABLE_JIT=0
cd "$work"
mkdir library

R CMD build "$package"
R CMD INSTALL --no-byte-compile --library=library gfeformula_*.tar.gz
tar -xzf gfeformula_*.tar.gz

run_tests() {
  echo "* testthat"
  Rscript -e 'named <- commandArgs(TRUE)
    folder <- "gfeformula/tests/testthat"
    absent <- setdiff(sprintf("test-%s.R", named), dir(folder))
    if (length(absent)) stop("There is no ", toString(absent))
    results <- as.data.frame(testthat::test_dir(
      folder, filter = if (length(named)) paste0("^", named, "$", collapse = "|"),
      package = "gfeformula", load_package = "installed", reporter = "check", stop_on_warning = TRUE
    ))
    excused <- !length(named) & results$file == "test-other-packages.R"
    if (nzchar(Sys.getenv("CI")) && any(results$skipped & !excused)) {
      stop("In CI a skip is a failure.")
    }' "$@"
}
if [ $# -gt 1 ]; then
  Rscript --version
  run_tests "${@:2}"
  exit
fi

echo "* roxygen2"
(cd gfeformula && Rscript -e 'suppressMessages(roxygen2::roxygenise(load_code = "source"))')
if ! diff -r gfeformula/man "$package/man" || ! diff gfeformula/NAMESPACE "$package/NAMESPACE"; then
  echo "The help pages are out of date. Run 'make man'." >&2
  exit 1
fi

# Counting a function's paths is slow, so .lintr does it only above eight branches. Fewer, of up to
# three paths each, stay within the limit.
echo "* lintr"
Rscript -e 'lints <- lintr::lint_package(commandArgs(TRUE))
  for (lint in lints) print(lint)
  quit(status = length(lints) > 0L)' "$package"

run_tests # test-examples.R runs the help pages' examples

# With no repositories, the check does not go online to look for circular dependencies.
mkdir -p repository/src/contrib && touch repository/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$work/repository'))" >profile.R
# As on CRAN, where there is no Python. Only the checks that need the internet are left out.
env -u RETICULATE_PYTHON R_USER_CONFIG_DIR="$work" R_PROFILE_USER="$work/profile.R" \
  _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_FUTURE_FILE_TIMESTAMPS_=false \
  _R_CHECK_SYSTEM_CLOCK_=false R CMD check --as-cran --no-manual \
  --install-args=--no-byte-compile gfeformula_*.tar.gz
# The two notes that are expected name the maintainer, and the enhanced packages that are absent.
if grep -E '(NOTE|WARNING|ERROR)$' gfeformula.Rcheck/00check.log |
  grep -vE '^Status|(CRAN incoming feasibility|package dependencies) [.]+ NOTE'; then
  echo "R CMD check has findings; see above." >&2
  exit 1
fi
