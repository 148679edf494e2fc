# The help pages' examples. R CMD check has no Python for them, and here it is running already.

pages <- tools::Rd_db("gfeformula")

for (name in setdiff(names(pages), "gfeformula-package.Rd")) {
  test_that(paste("the example of", name, "runs"), {
    local_no_figures()
    withr::local_pdf(NULL)
    file <- withr::local_tempfile()
    tools::Rd2ex(pages[[name]], file)
    run <- function() source(file, new.env(parent = globalenv()), print.eval = TRUE)
    expect_output(suppressWarnings(run()))
  })
}
