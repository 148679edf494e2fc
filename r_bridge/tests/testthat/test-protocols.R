# Our side of what other packages ask of a model. It needs none of them.

test_that("modelsummary gets our tests, and no statistic on another scale", {
  fit <- basic_fit()
  found <- model_parameters.gfe(fit, ci = 0.9, effects = "all", verbose = FALSE)
  expect_equal(found$p, tidy(fit)$p.value)
  expect_equal(found$CI_low, unname(confint(fit, level = 0.9)[, 1L]))
  by_area <- suppressWarnings(get_varcov.gfe(fit, "vcovCL", list(cluster = ~department)))
  expected <- suppressWarnings(tidy(fit, vcov = ~department))
  expect_equal(model_parameters.gfe(fit, vcov = by_area)$p, expected$p.value)
  expect_error(get_varcov.gfe(fit, "HC3"), "vcov must be one of")
  rows <- glance_custom.gfe(fit)
  expect_equal(
    as.list(rows[!is.na(rows)[1L, ]]),
    list(Groups = 3L, Units = 1500L, "FE: group^year" = "X", "FE: department" = "X")
  )
  expect_true("bic" %in% names(rows))
  expect_warning(label <- relabel_iid(fit, "IID"), "keeps a fit's own errors")
  expect_equal(label$vcov.type, model_performance.gfe(fit)$vcov.type)
})

test_that("marginaleffects gets predictions that move with the slopes about the mean", {
  fit <- given(ihs_exp ~ splines::ns(age, 2) + edu, panel(), group_slopes = ~edu, weights = weight)
  expect_true("gfe" %in% getOption("marginaleffects_model_classes"))
  data <- get_data.gfe(fit)
  expect_equal(get_predict.gfe(fit, data)$estimate, fitted(fit))
  moved <- set_coef.gfe(fit, coef(fit) + (seq_along(coef(fit)) == 4L))
  expect_equal(get_parameters.gfe(moved)$Estimate, unname(get_coef.gfe(moved)))
  x <- as.vector(data$edu * (augment(fit)$.group == 2L))
  expected <- fitted(fit) + x - weighted.mean(x, data$weight)
  expect_equal(get_predict.gfe(moved, data)$estimate, expected)
  expect_equal(get_vcov.gfe(fit), vcov(fit))
  expect_equal(find_predictors.gfe(fit, flatten = TRUE), c("age", "edu"))
  expect_equal(all.vars(find_formula.gfe(fit)$cluster), c("hh", "year"))
  expect_warning(caution_of_levels(fit, TRUE, "predictions"), "too small for levels")
})
