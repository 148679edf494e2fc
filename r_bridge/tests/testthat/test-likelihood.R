test_that("a fit by the likelihood has its own methods, and reopens from its list", {
  settings <- list("likelihood", paths = "parallel", shocks = "normal", odds = ~ factor(female))
  fit <- gfe(ihs_exp ~ edu | department, panel(), 2, "hh", "year", estimator = settings)
  expected <- in_python(c(
    "how = g.Likelihood('parallel', 'normal', 'factor(female)')",
    "keys, data = dict(id='hh', time='year'), g.simulate_panel(1500)",
    "fit = g.gfe('ihs_exp ~ edu | department', data, groups=2, estimator=how, **keys)",
    "print(fit.odds().assign(loglik=fit.loglik, bic=fit.bic).to_csv())"
  ))
  odds <- gfe_odds(fit)
  expect_equal(odds$term, c("Intercept", "factor(female)1"))
  expect_equal(odds[c("estimate", "std.error")], expected[3:4], ignore_attr = TRUE)
  expect_equal(c(logLik(fit), BIC(fit)), c(expected$loglik[1L], expected$bic[1L]))
  chances <- gfe_probabilities(fit)
  expect_named(chances, c("hh", "group1", "group2"))
  expect_equal(gfe_probabilities(fit, panel()[panel()$hh <= 3, ]), chances[1:3, ])
  expect_equal(coef(update(fit, seed = 1)), coef(fit), tolerance = 1e-3)
  expect_match(gfe_etable(fit, basic_fit(), type = "md"), "Log-likelihood", all = FALSE)
  expect_gt(chronic_poverty(poverty_dynamics(fit, ~ihs_line, draws = 5)), 0.1)
  expect_error(logLik(basic_fit()), "no likelihood")
})

test_that("one group and no covariates also reopen", {
  fit <- gfe(ihs_exp ~ 1, panel(), 1, "hh", "year", estimator = "likelihood")
  expect_equal(predict(fit, panel()), fitted(fit))
})

test_that("check_groups finds a simulated continuum", {
  need_python()
  data <- simulate_panel(1000, continuum = TRUE)
  check <- check_groups(gfe(ihs_exp ~ edu, data, 3, "hh", "year"))
  expect_equal(check$verdict, "continuum")
  withr::local_pdf(NULL)
  expect_named(plot(check), c("year", "one_group", "groups"))
})

test_that("check_groups says when it cannot tell, and its gain is that of its errors", {
  need_python()
  data <- simulate_panel(60)
  check <- check_groups(suppressWarnings(gfe(ihs_exp ~ edu, data, 2, hh, year, search = "fast")))
  expect_equal(check$verdict, "cannot tell")
  expect_output(print(check), "Verdict.*cannot tell")
  expect_equal(check$table$gain, 1 - check$table$groups / check$table$one_group)
})

test_that("the odds see the caller's constants and vectors", {
  need_python()
  data <- simulate_panel(300)
  cutoff <- 1.5
  town <- data$urban
  fit <- function(terms) {
    settings <- list("likelihood", paths = "parallel", shocks = "normal", odds = terms)
    gfe(ihs_exp ~ 1, data, 2, hh, year, estimator = settings, search = "fast", n_jobs = 1)
  }
  found <- fit(~ I(edu > cutoff) + town)
  expected <- suppressWarnings(gfe_odds(fit(~ I(edu > 1.5) + urban)))$estimate
  expect_equal(suppressWarnings(gfe_odds(found))$estimate, expected)
  expect_equal(suppressWarnings(gfe_odds(update(found)))$estimate, expected)
})
