# The help pages' examples. R CMD check has no Python for them, and here it is running already.

pages <- tools::Rd_db("gfeformula")

# Many pages start with the same fit, which is computed once.
replies <- new.env()
local_remembered <- function(frame = parent.frame()) {
  real <- session$call
  withr::defer(assign("call", real, session), frame)
  assign("call", envir = session, function(request) {
    known <- Find(function(pair) identical(pair$request, request), replies$pairs)
    if (is.null(known)) {
      known <- list(request = request, reply = real(request))
      replies$pairs <- c(replies$pairs, list(known))
    }
    known$reply
  })
}

for (name in setdiff(names(pages), "gfeformula-package.Rd")) {
  test_that(paste("the example of", name, "runs"), {
    local_quick()
    local_remembered()
    withr::local_pdf(NULL)
    file <- withr::local_tempfile()
    tools::Rd2ex(pages[[name]], file)
    run <- function() source(file, new.env(parent = globalenv()), print.eval = TRUE)
    expect_output(suppressWarnings(run()))
  })
}
