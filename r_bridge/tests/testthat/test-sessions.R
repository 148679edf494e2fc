test_that("a fit saved in format 1 opens with the numbers that it was saved with", {
  need_python()
  fit <- readRDS(test_path("fixtures", "fit-format-1.rds"))
  forget_warnings()
  expect_warning(again <- with_vcov(fit, "cluster"), "much too small")
  expect_match(suppressWarnings(gfe_etable(fit)), "much too small")
  expect_equal(coef(again), coef(fit), tolerance = 1e-9)
  expect_equal(vcov(again), vcov(fit), tolerance = 1e-9)
  expect_equal(predict(fit, fit$data), fitted(fit), tolerance = 1e-9)
  expect_warning(
    dynamics <- poverty_dynamics(fit, 6.1, fill = c(age = "trend"), draws = 2),
    "'age' is outside the surveyed"
  )
  expect_equal(sum(periods_poor(dynamics)$share), 1)
  rescaled <- readRDS(test_path("fixtures", "results-format-1.rds"))$choice$fit
  rescaled$coefficients <- 2 * rescaled$coefficients
  expect_error(gfe_paths(rescaled), "no longer matches its data")
  fit$data$ihs_exp[1L] <- 0
  expect_error(gfe_paths(fit), "no longer matches its data")
  fit$format <- 99L
  expect_error(coef(fit), "Upgrade gfeformula")
})

test_that("results saved in format 1 give the numbers that they gave", {
  need_python()
  saved <- readRDS(test_path("fixtures", "results-format-1.rds"))
  found <- suppressWarnings(numbers_of(saved))
  # What format 1 called the averages are now the paper's.
  plain <- c("method", "mae_paper", "rmse_paper", "tv_paper", "tv_max_paper", "periods")
  found$comparison <- stats::setNames(found$comparison[plain], names(saved$numbers$comparison))
  expect_equal(found, saved$numbers, tolerance = 1e-7)
  expect_output(print(saved$choice), "Choice of the number of groups")
})

test_that("results saved in format 2 give the numbers that they gave, or say once why not", {
  need_python()
  saved <- readRDS(test_path("fixtures", "results-format-2.rds"))
  found <- suppressWarnings(c(numbers_of(saved), list(odds = gfe_odds(saved$likelihood))))
  expect_equal(found, saved$numbers[names(saved$numbers) != "recent"], tolerance = 1e-6)
  expect_no_warning(time_poor(saved$dynamics)) # the plug-in rule has not changed
  expect_warning(poverty_rates(saved$recent), "now follow the corrected method")
  again <- suppressWarnings(
    poverty_dynamics(saved$likelihood, relative_line(0.7), scale = "asinh", draws = 20)
  )
  again <- poverty_during(again, 2015, 2019)
  expect_no_warning({
    expect_equal(periods_poor(saved$recent), periods_poor(again))
    expect_equal(summary(saved$recent), summary(again))
    time_poor(poverty_during(saved$recent, 2017))
  })
})

test_that("a posterior saved in format 1 is tied to the survey, and says so once", {
  need_python()
  saved <- readRDS(test_path("fixtures", "results-format-1.rds"))$dynamics
  saved$method <- saved$arguments$method <- "posterior"
  saved$arguments$draws <- 5
  expect_warning(rates <- poverty_rates(saved), "now follow the corrected method")
  observed <- expect_no_warning(poverty_rates(saved, observed = TRUE))
  expect_equal(rates[-13L, ], observed[-13L, ], tolerance = 1e-6) # 2019 has too few rows to tie to
})

test_that("results saved in format 3 give the numbers that they gave", {
  need_python()
  saved <- readRDS(test_path("fixtures", "results-format-3.rds"))
  found <- suppressWarnings(c(numbers_of(saved), list(
    odds = gfe_odds(saved$likelihood), tied = poverty_rates(saved$tied),
    observed = poverty_intervals(saved$tied, measures = "rate", observed = TRUE)
  )))
  expect_equal(found, saved$numbers[names(saved$numbers) != "recent"], tolerance = 1e-6)
  again <- suppressWarnings(poverty_dynamics(
    saved$true$fit, ~ihs_line, draws = 5, benchmark = NULL, measurement_error = 0.1
  ))
  expect_equal(expect_no_warning(periods_poor(saved$true)), periods_poor(again))
  withr::local_pdf(NULL)
  for (result in saved[c("retention", "sensitivity")]) expect_equal(plot(result), result$table)
})

# Starting Python is slow, so one new session serves the next three tests. It prints a line as it
# passes each.
later_session <- once(function() {
  skip_on_os("windows")
  file <- withr::local_tempfile()
  withr::local_package("splines")
  bend <- function(x) pmin(x, 1)
  environment(bend) <- globalenv()
  k <- 40
  formula <- ihs_exp ~ ns(age, 2) + bend(edu) + I(age > k)
  fit <- allow_drift(gfe(formula, simulate_panel(1000), 2, "hh", "year", n_jobs = 2))
  dynamics <- allow_drift(poverty_dynamics(fit, ~ asinh(line), fill = c(age = "trend"), draws = 5))
  saveRDS(list(fit, dynamics, chronic_poverty(dynamics)), file)
  marker <- ps::ps_mark_tree()
  withr::defer(Sys.unsetenv(marker))
  result <- rscript(c(
    "saved <- readRDS(Sys.getenv('SAVED'))",
    "fit <- saved[[1]]",
    "print(summary(fit)); print(tidy(fit)); print(saved[[2]])",
    "stopifnot(!reticulate::py_available())",
    "stopifnot(all.equal(predict(fit, fit$data), fitted(fit)))",
    "stopifnot(all.equal(coef(update(fit)), coef(fit)))",
    "stopifnot(identical(chronic_poverty(saved[[2]]), saved[[3]]))",
    "stopifnot(gfe_validate(fit, ~ihs_line)$metrics[['accuracy']] > 0.7)",
    "pdf(NULL); plot(fit); gfe_etable(fit); confint(fit, level = 0.9)",
    "cat('Reopened.\\n')",
    "one <- function(g) tidy(gfe(ihs_exp ~ age + edu | department, fit$data, g, 'hh', 'year'))",
    "before <- one(2)",
    "cat('Forked:', identical(parallel::mclapply(1:2, one, mc.cores = 2)[[2]], before), '\\n')",
    "long <- list('default', n_starts = 5000)",
    "for (time in 1:2) tryCatch({",
    "  system(paste('(sleep 1; kill -INT', Sys.getpid(), ')'), wait = FALSE)",
    "  gfe(ihs_exp ~ age, fit$data, 9, 'hh', 'year', search = long)",
    "}, interrupt = function(e) cat('Stopped.\\n'))",
    "cat('Went on:', identical(one(2), before))"
  ), SAVED = file)
  result$left <- setdiff(vapply(ps::ps_find_tree(marker), ps::ps_pid, 1L), Sys.getpid())
  result
})

test_that("saved objects work in a new process, which leaves no other behind", {
  expect_match(later_session()$stdout, "\nReopened.\n", fixed = TRUE)
  expect_equal(later_session()$status, 0L)
  expect_length(later_session()$left, 0L)
})

test_that("forked workers fit after their parent has", {
  expect_match(later_session()$stdout, "\nForked: TRUE", fixed = TRUE)
})

test_that("an interrupt stops the search, and the session goes on", {
  expect_match(later_session()$stdout, "Stopped.\nStopped.\nWent on: TRUE", fixed = TRUE)
})

test_that("a missing or mismatched Python package says what to run", {
  need_python()
  folder <- withr::local_tempdir()
  processx::run(Sys.getenv("RETICULATE_PYTHON"), c("-m", "venv", "--without-pip", folder))
  bare <- file.path(folder, "bin", "python")
  attempt <- function(...) rscript("simulate_panel(10)", RETICULATE_PYTHON = bare, ...)$stdout
  expect_match(attempt(PYTHONPATH = ""), "cannot load the Python package.*gfe_setup")
  writeLines("__version__ = '0.0.1'", file.path(folder, "gfe_formula.py"))
  expect_match(attempt(PYTHONPATH = folder), "has gfe-formula 0.0.1.*gfe_setup")
  withr::local_envvar(PYTHONPATH = NA)
  expect_error(gfe_setup(python = bare), "lacks gfe-formula")
  expect_error(gfe_setup(folder), "neither a git URL nor")
})

test_that("set-up takes the versions of Python that pip would install into", {
  need_python()
  skip_on_os("windows")
  versions <- in_python(c(
    "from importlib.metadata import metadata",
    "from packaging.specifiers import SpecifierSet",
    "allowed = SpecifierSet(metadata('gfe-formula')['Requires-Python'])",
    "print('minor,allowed')",
    "for minor in range(10, 17): print(minor, int(f'3.{minor}.1' in allowed), sep=',')"
  ))
  posing_as <- function(minor) {
    code <- sprintf("import sys; sys.version_info = (3, %d, 1); exec(sys.argv[-1])", minor)
    path <- withr::local_tempfile(.local_envir = parent.frame(), lines = c(
      "#!/bin/sh", paste(shQuote(Sys.getenv("RETICULATE_PYTHON")), "-c", shQuote(code), '"$@"')
    ))
    Sys.chmod(path, "700")
    path
  }
  taken <- Filter(function(minor) !is.null(find_interpreter(posing_as(minor))), versions$minor)
  expect_equal(taken, versions$minor[versions$allowed == 1L])
  too_new <- posing_as(max(taken) + 1L)
  expect_error(gfe_setup(python = too_new), "Found no Python 3.11 to 3.14 as")
})

test_that("set-up is remembered by the next session", {
  need_python()
  folder <- withr::local_tempdir()
  withr::local_dir(folder)
  # Each is a Python without the package, which reticulate would take of its own accord.
  for (name in c(".venv", "r-reticulate")) {
    processx::run(Sys.getenv("RETICULATE_PYTHON"), c("-m", "venv", "--without-pip", name))
  }
  run <- function(code) {
    rscript(
      c("Sys.unsetenv(c('RETICULATE_PYTHON', 'PYTHONPATH'))", code),
      VIRTUAL_ENV = file.path(folder, ".venv"), WORKON_HOME = folder,
      R_USER_CONFIG_DIR = folder, CHOSEN = Sys.getenv("RETICULATE_PYTHON")
    )$stdout
  }
  first <- run(c(
    "cat(gfe_available(), reticulate::py_available(), '\\n')",
    "gfe_setup(python = Sys.getenv('CHOSEN'))"
  ))
  expect_match(first, "^FALSE FALSE \n.*gfeformula uses")
  expect_equal(run("cat(max(simulate_panel(10)$hh))"), "10")
})
