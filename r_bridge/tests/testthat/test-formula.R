messy <- once(function() {
  data <- panel()
  set.seed(1)
  gaps <- function(x) replace(x, sample(length(x), 40L), NA)
  data$x <- gaps(rnorm(nrow(data)))
  data$n <- gaps(sample(-3:9, nrow(data), TRUE))
  data$flag <- gaps(runif(nrow(data)) < 0.4)
  data$word <- gaps(sample(c("b", "\u00c1ncash", "Cusco", "a"), nrow(data), TRUE))
  data$kind <- factor(gaps(sample(c("x", "y", "z"), nrow(data), TRUE)), c("unused", "z", "x", "y"))
  data$rank <- factor(gaps(sample(5L, nrow(data), TRUE)), labels = letters[5:1], ordered = TRUE)
  data$day <- gaps(as.Date("2001-01-01") + sample(900L, nrow(data), TRUE))
  data$moment <- as.POSIXct("2001-01-01", tz = "America/Lima") + runif(nrow(data), 0, 1e6)
  data$`odd name` <- runif(nrow(data))
  data$or <- runif(nrow(data))
  data
})

test_that("what Python evaluates matches lm, missing values included", {
  k <- -1 / 3
  codes <- c(1, 2)
  outside <- sin(seq_len(nrow(messy())))
  formulas <- c(
    ihs_exp ~ x + n + flag + kind + rank + day + `odd name` + or,
    log(exp_pc) ~ I(x^2) + asinh(n) + log(age, 2) + sqrt(abs(x)) + I(or > 0.5 | flag),
    ihs_exp ~ I(2 * n %% 3) + I(n %/% 2) + I(-x^2) + I(1 + n %in% codes) + I(k^2 * x) + outside,
    ihs_exp ~ ifelse(flag, x, 0) + pmax(x, n) + I(!flag & x > 0) + round(3 * x) + is.na(kind),
    ihs_exp ~ poly(age, 3) + scale(x) + factor(n) + I(kind == "x"),
    ihs_exp ~ poly(or, 2, raw = TRUE) + relevel(kind, "y") + I(x - mean(x, na.rm = TRUE)),
    ihs_exp ~ kind * flag * x + (age + or + female)^2,
    ihs_exp ~ kind / x + flag:or + rank * age - female + (n > 2)
  )
  for (formula in formulas) expect_equal(from_r(expect_like_lm(formula, messy())), character())
})

test_that("what only R can evaluate matches lm too", {
  bend <- function(x) pmin(x, 40)^2
  log <- function(x) x^3
  other <- list(z = cos(seq_len(nrow(messy()))))
  formulas <- c(
    ihs_exp ~ cut(age, c(0, 35, 45, 99)) * female + bend(age) + other$z + log(x),
    ihs_exp ~ splines::ns(age, 3) * kind + stats::qlogis(`odd name`),
    bend(exp_pc) ~ factor(rank) + moment + factor(n * 1e5) + as.numeric(kind),
    ihs_exp ~ (splines::bs(age, df = 4) + x)^2 + interaction(flag, female) + cbind(a = or, b = n)
  )
  for (formula in formulas) expect_gt(length(from_r(expect_like_lm(formula, messy()))), 1L)
})

test_that("contrasts follow the factor and the option", {
  data <- droplevels(messy())
  expect_like_lm(ihs_exp ~ C(kind, helmert) + x, data)
  contrasts(data$kind) <- contr.sum(3)
  expect_like_lm(ihs_exp ~ kind * x + kind:or, data)
  withr::local_options(contrasts = c("contr.sum", "contr.treatment"))
  expect_like_lm(ihs_exp ~ word + flag + rank + factor(edu), data)
})

test_that("text takes its base level from R's collation, and keeps it", {
  skip_if_not(capabilities("ICU"), "R lacks ICU collation")
  withr::local_collate("C.UTF-8")
  icuSetCollate(locale = "es")
  fit <- expect_like_lm(ihs_exp ~ word, messy())
  icuSetCollate(locale = "ASCII")
  expect_named(coef(fit), paste0("word", c("\u00c1ncash", "b", "Cusco")))
  expect_equal(predict(fit, messy()), fitted(fit))
})

test_that("the dot, powers, lags and combined effects are read as in fixest", {
  data <- messy()[c("hh", "year", "ihs_exp", "x", "age", "true_group")]
  expect_like_lm(ihs_exp ~ . - true_group + age^2, data, ihs_exp ~ x + age + I(age^2))
  data <- messy()[sample(nrow(messy())), ]
  data$before <- data$x[match(paste(data$hh, data$year - 1), paste(data$hh, data$year))]
  cube <- function(x) x^3
  fit <- suppressWarnings(given(ihs_exp ~ l(cube(x)) + I(2 * d(x)) | urban^edu, data))
  model <- dummy_lm(ihs_exp ~ cube(before) + I(2 * (x - before)) + factor(paste(urban, edu)), data)
  expect_named(coef(fit), c("l(cube(x))", "I(2 * d(x))"))
  expect_equal(coef(fit), coef(model)[c("cube(before)", "I(2 * (x - before))")], ignore_attr = TRUE)
  expect_named(coef(given(ihs_exp ~ i(edu, ref = 2), data)), paste0("edu::", c(0, 1, 3)))
})

test_that("formulas that would mean something else are refused or flagged", {
  refusals <- list(
    "offset" = ihs_exp ~ offset(x) + age,
    "Varying slopes" = ihs_exp ~ age | province[edu],
    "instrumental" = ihs_exp ~ age | province | x ~ n,
    "among the terms" = ihs_exp ~ (age | province) + x,
    "each of its lags" = ihs_exp ~ l(factor(edu), 1:2),
    "lag outermost" = ihs_exp ~ cut(l(age), 3),
    'Did you mean "age"' = ihs_exp ~ Age,
    "one value for each" = ihs_exp ~ letters,
    "could not find function" = ihs_exp ~ nothing(age)
  )
  for (text in names(refusals)) {
    expect_error(given(refusals[[text]], messy()), text, class = "gfe_error")
  }
  expect_warning(given(ihs_exp ~ ifelse(flag, "", "no"), messy()), "empty string")
  expect_warning(given(ihs_exp ~ kind:flag, messy()), "other reference categories")
})

test_that("new data get the fit's knots and levels, or an error", {
  data <- messy()
  formula <- ihs_exp ~ splines::ns(age, 3) + cut(x, c(-9, 0, 9)) + poly(or, 2) + word
  fit <- given(formula, data)
  new <- transform(data[which(!is.na(fitted(fit)))[1:9], ], age = age + 0.5, x = -x, ihs_exp = NULL)
  expected <- predict(dummy_lm(formula, data), transform(new, cell = paste(true_group, year)))
  expect_equal(predict(fit, new), unname(expected))
  expect_error(predict(fit, new[names(new) != "age"]), 'lack the column "age"')
  centre <- function(x) x - mean(x)
  expect_equal(
    predict(given(ihs_exp ~ centre(age), data), new), predict(given(ihs_exp ~ age, data), new)
  )
  ranked <- given(ihs_exp ~ rank(age), data)
  expect_equal(predict(ranked, data[5:9, ]), fitted(ranked)[5:9])
  expect_error(predict(ranked, new), "depend on the rest of the data")
})

test_that("new data borrow the fit's lags, and its words for their codes", {
  coded <- function(...) {
    words <- c(...)
    area <- structure(factor(words[panel()$urban + 1], words), labels = stats::setNames(0:1, words))
    `[[<-`(panel(), "area", value = area)
  }
  formula <- ihs_exp ~ l(age) + I(area == "Urban") + age:grepl("^Urban$", area)
  fit <- suppressWarnings(given(formula, coded("Rural", "Urban")))
  last <- which(panel()$year == max(panel()$year) & !is.na(fitted(fit)))
  new <- coded("Rural area", "Urban area")
  wave <- new[last, ]
  attr(wave$area, "labels") <- attr(new$area, "labels")
  expect_equal(predict(fit, wave), fitted(fit)[last])
})

test_that("group slopes and weights take formulas", {
  fit <- given(ihs_exp ~ sqrt(age) + base::log(or), messy(), group_slopes = ~ base::log(or))
  expect_setequal(names(coef(fit)), c("sqrt(age)", paste0("base::log(or):group", 1:4)))
  expect_equal(coef(update(fit)), coef(fit))
  data <- transform(messy(), cell = paste(true_group, year))
  expected <- coef(lm(ihs_exp ~ x + cell, data, weights = weight))["x"]
  for (weights in list("weight", ~weight, ~ 2 * weight, data$weight)) {
    expect_equal(coef(update(given(ihs_exp ~ x, data, weights = weights))), expected)
  }
})
