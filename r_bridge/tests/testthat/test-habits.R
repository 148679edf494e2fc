# With the true groups given, lm() with a dummy for each cell is the same regression.
weighted <- once(function() {
  data <- panel()
  data$age[c(3L, 50L)] <- NA
  formula <- ihs_exp ~ log(age) + factor(edu)
  absorbing <- ihs_exp ~ log(age) + factor(edu) | department
  forget_warnings()
  expect_warning(
    fit <- given(absorbing, data, weights = weight, vcov = "iid"),
    "much too small"
  )
  data$cell <- factor(paste(data$true_group, data$year))
  model <- lm(
    update(formula, ~ . + cell + factor(department)), data, weights = weight, na.action = na.exclude
  )
  list(fit = fit, model = model, data = data, terms = names(coef(fit)))
})

test_that("the usual methods give what they give for lm", {
  with(weighted(), {
    expect_equal(coef(summary(fit)), coef(summary(model))[terms, ])
    expect_equal(c(sigma(fit), deviance(fit)), c(sigma(model), deviance(model)))
    expect_equal(weights(fit), as.vector(weights(model)))
    expect_equal(model.matrix(fit), model.matrix(model)[, terms], ignore_attr = TRUE)
    shared <- c("ihs_exp", "log(age)", "factor(edu)", "(weights)")
    expect_equal(model.frame(fit)[shared], model.frame(model)[shared], ignore_attr = TRUE)
    expect_equal(labels(terms(fit)), c("log(age)", "factor(edu)"))
    expect_length(residuals(fit, na.rm = TRUE), nobs(model))
    new <- transform(data[4:9, ], age = 30)
    expect_equal(fitted(fit, newdata = new), as.vector(predict(model, new)))
    wide <- tidy(fit, conf.int = TRUE, conf.level = 0.9, exponentiate = TRUE)
    expect_equal(wide$conf.low, unname(exp(confint(model, terms, 0.9)[, 1L])))
    expect_equal(wide$estimate, unname(exp(coef(model)[terms])))
    shuffled <- data[c(60:40, 3L), c("year", "hh")]
    expected <- as.vector(residuals(model)[c(60:40, 3L)])
    expect_equal(augment(fit, data = shuffled)$.resid, expected)
  })
  few <- subset(panel(), hh <= 300)
  own <- suppressWarnings(given(ihs_exp ~ I(age^2) | department + hh, few))
  expect_equal(sigma(own), sigma(dummy_lm(ihs_exp ~ I(age^2) + factor(hh), few)))
  expect_null(weights(own))
})

test_that("a matrix or a function gives the errors, in any order of its rows", {
  with(weighted(), {
    robust <- sandwich::vcovHC(model)
    expected <- lmtest::coeftest(model, robust)[terms, ]
    expect_equal(coef(summary(fit, vcov = robust[rev(terms), rev(terms)])), expected)
    expect_equal(tidy(fit, vcov = function(x) robust)$p.value, unname(expected[, 4L]))
    expect_equal(confint(fit, vcov = robust), lmtest::coefci(model, terms, vcov. = robust))
    expect_output(print(summary(fit, vcov = robust)), "your own matrix")
    expect_error(tidy(fit, vcov = robust[1:3, 1:3]), "a row and a column for each of")
    expect_error(with_vcov(fit, robust), "cannot keep a matrix")
  })
})

test_that("an argument that has no effect is refused", {
  fit <- weighted()$fit
  methods <- list(
    tidy, glance, augment, coef, vcov, confint, fitted, residuals, predict, summary, nobs, sigma,
    deviance, weights, terms, model.frame, model.matrix, df.residual, formula, logLik, nlme::fixef
  )
  for (method in methods) expect_error(method(fit, robust = TRUE), "Unknown argument: robust")
  expect_error(predict(fit, interval = "confidence"), "no standard errors or intervals")
  expect_error(predict(fit, type = "terms"), "only type")
  expect_error(residuals(fit, type = "pearson"), "only residuals of type")
  expect_error(with_vcov(fit, NW ~ year), "must name columns")
})

test_that("columns may be bare, but a variable that holds a name keeps its meaning", {
  data <- panel()
  quoted <- gfe(ihs_exp ~ age, data, 1, "hh", "year", weights = "weight", cluster = "province")
  bare <- gfe(ihs_exp ~ age, data, 1, hh, year, weights = weight, cluster = province)
  expect_equal(tidy(bare), tidy(quoted))
  expect_equal(vcov(update(bare, cluster = department)), vcov(quoted, cluster = department))
  expect_equal(vcov(bare, vcov = cluster ~ department), vcov(quoted, vcov = ~department))
  expect_equal(coef(update(bare, weights = 2 * weight, id = c(province, hh))), coef(quoted))
  province <- "department"
  expect_equal(glance(bare, cluster = province)$vcov, "by department")
  weight <- rev(data$weight)
  expect_warning(other <- update(bare, weights = weight), "differs from the data's column")
  expect_equal(weights(other), as.vector(weight))
  rm(weight)
  options <- list(method = "plugin", fill = c(age = "carry"))
  dynamics <- allow_drift(poverty_dynamics(bare, asinh(line), weight, options$fill, "plugin"))
  spelt <- allow_drift(do.call(poverty_dynamics, c(list(bare, "ihs_line", "weight"), options)))
  expect_equal(time_poor(dynamics, by = urban), time_poor(spelt, by = "urban"))
})

test_that("a survey design supplies weights, clusters and strata", {
  need_python()
  data <- simulate_panel(400)
  data <- transform(data, psu = hh %% 7, stratum = hh %% 3, size = 1 + hh %% 4)
  design <- survey::svydesign(~psu, strata = ~stratum, weights = ~weight, data = data, nest = TRUE)
  fit <- gfe(ihs_exp ~ edu, design, 1, hh, year)
  plain <- gfe(ihs_exp ~ edu, data, 1, hh, year, design = survey_design(~weight, ~psu, ~stratum))
  expect_equal(tidy(fit), tidy(plain))
  theirs <- survey::svyglm(ihs_exp ~ edu + factor(year), design)
  expect_equal(coef(fit), coef(theirs)["edu"])
  expect_equal(coef(update(fit, weights = NULL)), coef(update(plain, weights = NULL)))
  dynamics <- allow_drift(poverty_dynamics(fit, ihs_line, method = "plugin"))
  rates <- survey::svyby(~ as.numeric(ihs_exp < ihs_line), ~year, design, survey::svymean)
  expect_equal(poverty_rates(dynamics, observed = TRUE)$rate, rates[[2L]])
  spelt <- allow_drift(poverty_dynamics(plain, ihs_line, weight, method = "plugin"))
  expect_equal(poverty_intervals(dynamics, 4), poverty_intervals(spelt, 4, strata = stratum))
  kept <- gfe_restrict(design, hh, year, min_waves = 4)
  expect_equal(weights(gfe(ihs_exp ~ edu, kept, 1, hh, year)), as.vector(kept$weight))
  phases <- survey::twophase(list(~1, ~1), subset = ~ I(size > 1), data = data)
  expect_error(gfe(ihs_exp ~ edu, phases, 1, hh, year), "Only a design")
})

test_that("i() is named after what it multiplies", {
  fit <- given(ihs_exp ~ i(female, log(age)) + i(female, age^2) + i(age %/% 40), panel())
  expect_named(coef(fit), c(
    "female::0:log(age)", "female::1:log(age)", "female::0:I(age^2)", "female::1:I(age^2)",
    "age%/%40::1"
  ))
  expect_match(gfe_etable(fit, labels = FALSE), "female = 1 x log(age)", fixed = TRUE)
})

test_that("messages speak R, and leave the user's own words alone", {
  data <- panel()
  data[["a dict is NaN"]] <- data$year
  expect_warning(given(ihs_exp ~ age + `a dict is NaN`, data), "a dict is NaN")
  expect_warning(predict(weighted()$fit, transform(data[1L, ], hh = -1)), "Predictions are NA")
  expect_error(gfe(ihs_exp ~ age, data, 2, hh, year, search = NULL), "search=NULL")
})

test_that("update takes other data, and a table names our option for another package's", {
  fit <- given(ihs_exp ~ age, panel())
  fewer <- subset(panel(), hh <= 900)
  expect_equal(coef(update(fit, data = fewer)), coef(given(ihs_exp ~ age, fewer)))
  expect_error(gfe_etable(fit, dict = c(age = "Age")), "no option dict. Use labels")
})
