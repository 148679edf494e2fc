#!/usr/bin/env bash
# Lints, tests and checks the R package against real R. Usage: check.sh PYTHON
# Any lint or warning fails it, and so does a skip when CI is set.
set -euo pipefail

if [ $# -ne 1 ] || [ ! -x "$1" ]; then
  echo "Usage: $0 PYTHON, the path of an interpreter that has gfe-formula installed" >&2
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
cd "$work"
mkdir library

R CMD build "$package"
R CMD INSTALL --library=library gfeformula_*.tar.gz
tar -xzf gfeformula_*.tar.gz

echo "* lintr"
Rscript -e 'lints <- lintr::lint_package(commandArgs(TRUE))
  for (lint in lints) print(lint)
  quit(status = length(lints) > 0L)' "$package"

echo "* testthat"
Rscript -e 'results <- as.data.frame(testthat::test_dir(
    "gfeformula/tests/testthat", package = "gfeformula", load_package = "installed",
    reporter = "check", stop_on_warning = TRUE
  ))
  if (nzchar(Sys.getenv("CI")) && any(results$skipped)) stop("In CI a skip is a failure.")'

# With no repositories, the check does not go online to look for circular dependencies.
mkdir -p repository/src/contrib && touch repository/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$work/repository'))" >profile.R
GFE_SUITE_DONE=1 R_PROFILE_USER="$work/profile.R" R CMD check --no-manual gfeformula_*.tar.gz
if ! grep -qx "Status: OK" gfeformula.Rcheck/00check.log; then
  echo "R CMD check has findings; see above." >&2
  exit 1
fi
