#!/usr/bin/env bash
# Knits the R vignette with the checkout's R package. Usage: knit.sh PYTHON FOLDER
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
library=$(mktemp -d)
trap 'rm -rf "$library"' EXIT
export RETICULATE_PYTHON=$1 R_LIBS=$library${R_LIBS:+:$R_LIBS}

R CMD INSTALL --no-byte-compile --no-docs --no-test-load --library="$library" "$here/../r_bridge" >/dev/null
cd "$2"
# By default knitr writes an error into the page and carries on.
Rscript -e 'knitr::opts_chunk$set(error = FALSE); knitr::opts_knit$set(root.dir = getwd())
  knitr::knit(commandArgs(TRUE), quiet = TRUE)' "$here/4-from-r.Rmd"
