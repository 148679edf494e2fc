need_python <- function() {
  testthat::skip_if(Sys.getenv("RETICULATE_PYTHON") == "", "set RETICULATE_PYTHON to run the tests")
}

once <- function(make) {
  value <- NULL
  function() {
    need_python()
    if (is.null(value)) value <<- make()
    value
  }
}

panel <- once(function() simulate_panel(1500))

basic_fit <- once(function() {
  gfe(ihs_exp ~ female + age + I(age^2) + factor(edu) | department, panel(), 3, "hh", "year")
})

# The true groups are taken as given, which is quick and leaves only the formula to test.
given <- function(formula, data, ...) {
  gfe(formula, data, 4, "hh", "year", start = ~true_group, search = NULL, ...)
}

dummy_lm <- function(formula, data) {
  data$cell <- factor(paste(data$true_group, data$year))
  formula[[3L]] <- call("+", quote(cell), formula[[3L]])
  stats::lm(formula, data)
}

expect_like_lm <- function(formula, data, reference = formula) {
  fit <- suppressWarnings(given(formula, data))
  model <- suppressWarnings(dummy_lm(reference, data))
  slopes <- stats::na.omit(coef(model))
  slopes <- slopes[!grepl("^cell|Intercept", names(slopes))]
  testthat::expect_equal(coef(fit), c(slopes), tolerance = 1e-7, label = deparse1(formula))
  testthat::expect_equal(nobs(fit), nobs(model))
  invisible(fit)
}

from_r <- function(fit) vapply(fit$state$terms$evaluated, `[[`, "", "text")

rscript <- function(code, ...) {
  script <- withr::local_tempfile(lines = c("library(gfeformula)", code))
  libraries <- paste(.libPaths(), collapse = .Platform$path.sep)
  processx::run(
    file.path(R.home("bin"), "Rscript"), script, env = c("current", R_LIBS = libraries, ...),
    error_on_status = FALSE, stderr_to_stdout = TRUE, timeout = 120
  )
}

run_python <- function(...) {
  need_python()
  if (is.null(session$call)) connect()
  reticulate::py_run_string(paste(c(...), collapse = "\n"))
}

# Runs Python's own interface, past the bridge, and reads the CSV that it prints.
in_python <- function(code) {
  file <- withr::local_tempfile()
  run_python(
    "import contextlib, warnings, pandas as pd, gfe_formula as g",
    sprintf("with open(%s, 'w', encoding='utf-8') as file, \\", quote_py(file)),
    "    contextlib.redirect_stdout(file), warnings.catch_warnings(action='ignore'):",
    paste0("  ", unlist(strsplit(code, "\n")))
  )
  utils::read.csv(file, encoding = "UTF-8")
}

# As in a later session, Python then has to complete the panel again.
reopened <- function(x) {
  file <- withr::local_tempfile()
  saveRDS(x, file)
  run_python("from gfe_formula.r._operations import _cache", "_cache.clear()")
  readRDS(file)
}

# A session warns of errors that are too small only once for each outcome.
forget_warnings <- function() {
  run_python("from gfe_formula.fitting.cautions import TAUGHT", "TAUGHT.clear()")
}

# A million histories and the figures take most of a report's time, and Python's tests cover both.
local_quick <- function(frame = parent.frame()) {
  run_python(
    "from unittest.mock import patch",
    "patch('gfe_formula.reporting.page._picture', return_value=('', None)).start()",
    "few = lambda predictor: 5 if predictor.has_shocks else 1",
    "patch('gfe_formula.poverty.completed.building.default_draws', few).start()"
  )
  withr::defer(run_python("patch.stopall()"), frame)
}

quote_py <- function(path) encodeString(path, quote = '"')

# For tests of something else, whose slopes, fill rules or plug-in rates would warn.
allow_drift <- function(code) {
  withCallingHandlers(code, warning = function(w) {
    if (grepl("surveyed range|sampling explains|slopes differ", conditionMessage(w))) {
      invokeRestart("muffleWarning")
    }
  })
}

# A fit beside the same regression in fixest, if that and the named packages are installed.
beside <- function(...) {
  for (name in c("fixest", ...)) testthat::skip_if_not_installed(name)
  need_python()
  data <- panel()
  fit <- gfe(
    ihs_exp ~ female + age + age^2 + factor(edu) | department, data, 4, "hh", "year",
    start = ~true_group, search = NULL
  )
  same <- fixest::feols(
    ihs_exp ~ female + age + age^2 + factor(edu) | department + true_group^year, data,
    cluster = ~hh
  )
  list(fit = fit, same = same)
}

# What fixtures/store-results.R has recorded of its results in every format.
numbers_of <- function(saved) {
  list(
    paths = gfe_paths(saved$fit), wald = gfe_wald(saved$fit),
    delta = gfe_delta(saved$fit, "exp(female)"),
    interval = confint(saved$choice$fit, level = 0.9), rates = poverty_rates(saved$dynamics),
    comparison = compare_methods(GFE = saved$validation, Synthetic = saved$synthetic)$table
  )
}
