# Beside packages that Debian lacks. `make test-r-current` runs these on conda-forge's R.

test_that("gfe_etable shows a fixest model of the same regression in the same rows", {
  models <- beside()
  table <- gfe_etable(models, type = "df", below = "ci", digits = 5)
  expect_equal(table[1:12, 2L], table[1:12, 3L])
  rows <- match(c("department FE", "Observations", "R\u00b2", "Std. errors"), table$term)
  expect_equal(table[rows, 2L], table[rows, 3L])
  instrumented <- fixest::feols(ihs_exp ~ age | department | edu ~ female, panel())
  expect_no_match(gfe_etable(instrumented, models$fit), "~")
  several <- fixest::feols(c(ihs_exp, exp_pc) ~ i(edu, log(age)), panel())
  fit <- given(ihs_exp ~ i(edu, log(age)), panel())
  expect_named(coef(fit), names(coef(several[[1L]]))[-1L])
  expect_equal(dim(gfe_etable(fit, several, type = "df", stats = character())), c(11L, 4L))
})

test_that("modelsummary gives both the same rows", {
  models <- beside("modelsummary")
  shown <- function(...) {
    table <- modelsummary::modelsummary(models, output = "data.frame", fmt = 6, ...)
    table[table$part == "estimates" | table$term %in% c("Num.Obs.", "R2", "FE: department"), ]
  }
  for (table in list(
    shown(statistic = "conf.int", stars = TRUE), shown(vcov = ~province),
    shown(vcov = function(x) 4 * vcov(x)), shown(vcov = rep(list(vcov(models$fit)), 2L))
  )) {
    expect_equal(nrow(table), 15L)
    expect_equal(table$fit, table$same)
  }
  table <- modelsummary::modelsummary(models, output = "data.frame")
  rows <- match(c("BIC", "Groups", "Std.Errors"), table$term)
  expect_equal(table$fit[rows], c("", "4", "by: hh"))
  expect_warning(modelsummary::modelsummary(models$fit, "data.frame", vcov = "iid"), "own errors")
})

test_that("texreg gives both the same rows", {
  models <- beside("texreg")
  table <- texreg::matrixreg(models, digits = 5, trim = TRUE)
  shared <- c("Num. obs.", "Num. groups: department", "R$^2$ (full model)")
  rows <- c(2:13, match(shared, table[, 1L]))
  expect_equal(table[rows, 2L], table[rows, 3L])
  expect_false("BIC" %in% table[, 1L])
})

test_that("marginaleffects has our standard errors", {
  models <- beside("marginaleffects")
  if (getRversion() < "4.4") { # marginaleffects uses an operator that is new in base R
    withr::local_environment(list2env(list(`%||%` = function(x, y) if (is.null(x)) y else x)))
  }
  withr::local_options(marginaleffects_safe = FALSE)
  fit <- models$fit
  slopes <- marginaleffects::avg_slopes(fit)
  expect_equal(unique(slopes$term), c("age", "edu", "female"))
  mean_age <- sprintf("age + 2 * %.12f * I(age^2)", mean(panel()$age))
  expected <- gfe_delta(fit, c(mean_age, "factor(edu)1", "factor(edu)2", "factor(edu)3", "female"))
  expect_equal(slopes$estimate, expected$estimate, tolerance = 1e-6)
  expect_equal(slopes$std.error, expected$std.error, tolerance = 1e-3)
  expect_equal(
    marginaleffects::hypotheses(fit, "female / age = 0")$std.error,
    gfe_delta(fit, "female / age")$std.error, tolerance = 1e-4
  )
  expect_equal(
    marginaleffects::avg_slopes(fit, variables = "female", vcov = ~province)$std.error,
    tidy(fit, vcov = ~province)$std.error[1L], tolerance = 1e-4
  )
  expect_warning(found <- marginaleffects::predictions(fit), "too small for levels")
  expect_equal(found$estimate, fitted(fit))
  grid <- marginaleffects::datagrid(model = fit, female = 0:1)
  typical <- marginaleffects::predictions(fit, newdata = grid, vcov = FALSE)
  expect_equal(diff(typical$estimate), coef(fit)[["female"]])
  years <- list(year = c(2010, 2011))
  expect_error(marginaleffects::avg_comparisons(fit, variables = years), "A change in year")
  tilted <- given(ihs_exp ~ edu + age^2, panel(), group_slopes = ~edu, weights = weight)
  by_group <- marginaleffects::avg_slopes(tilted, variables = "edu", by = ".group")
  expect_equal(by_group$estimate, unname(coef(tilted)[1:4]), tolerance = 1e-6)
  expect_equal(
    marginaleffects::avg_slopes(tilted, variables = "age", wts = TRUE)$estimate,
    2 * coef(tilted)[[5L]] * weighted.mean(panel()$age, panel()$weight), tolerance = 1e-6
  )
})
