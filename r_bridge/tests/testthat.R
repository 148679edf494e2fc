library(testthat)
library(gfeformula)

test_check("gfeformula")
