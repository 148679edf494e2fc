library(testthat)
library(gfeformula)

# check.sh runs the suite by itself, to count skips, and so tells R CMD check not to repeat it.
if (!nzchar(Sys.getenv("GFE_SUITE_DONE"))) test_check("gfeformula")
