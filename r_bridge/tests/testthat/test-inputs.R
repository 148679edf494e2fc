# Files, keys, labels and calendars as offices publish them.

one_group <- function(formula, data, id = "hh", time = "year", ...) {
  gfe(formula, data, 1, id, time, ...)
}

slopes <- function(...) unname(coef(one_group(...)))

keyed <- once(function() {
  transform(
    panel(), dwelling = sprintf("%04d", hh %/% 3), door = hh %% 3, yr = 2015 + (year - 2007) %/% 4,
    quarter = (year - 2007) %% 4 + 1
  )
})

test_that("several columns serve as id and time, also in a saved fit", {
  formula <- ihs_exp ~ cut(age, c(0, 40, 99))
  fit <- allow_drift(gfe(formula, keyed(), 2, ~ dwelling + door, c("yr", "quarter")))
  single <- allow_drift(gfe(formula, keyed(), 2, "hh", "year"))
  expect_equal(tidy(fit), tidy(single))
  expect_named(gfe_membership(fit), c("dwelling", "door", "group"))
  expect_equal(predict(fit, keyed()[5:9, ]), fitted(single)[5:9])
  expect_equal(coef(update(fit, start = fit, search = NULL)), coef(fit))
  rates <- function(fit, pace) {
    fill <- list(age = list("trend", pace))
    dynamics <- allow_drift(poverty_dynamics(fit, 5.9, fill = fill, draws = 2))
    poverty_rates(dynamics)[[2L]]
  }
  expect_equal(rates(fit, 4), rates(single, 1), tolerance = 1e-3)
})

test_that("period codes are read, or guessed aloud until calendar settles them", {
  data <- transform(keyed(), q = yr + quarter / 10)
  data <- data[data$year < 2016, ]
  expected <- slopes(ihs_exp ~ l(age), data)
  expect_equal(expect_no_warning(slopes(ihs_exp ~ l(age), data, time = "q")), expected)
  data$half <- 20151 + (data$year - 2006) %/% 2 * 10 + data$year %% 2
  expect_warning(one_group(ihs_exp ~ l(age), data, time = "half"), "half-years")
  fit <- expect_no_warning(one_group(ihs_exp ~ l(age), data, time = "half", calendar = "quarters"))
  expect_lt(nobs(fit), nobs(one_group(ihs_exp ~ l(age), data)))
  expect_equal(nobs(update(fit, ihs_exp ~ l(edu))), nobs(fit))
})

test_that("codes, labels and padded codes mean the same", {
  skip_if_not_installed("haven")
  data <- transform(panel(), padded = sprintf("%02d", edu))
  data$school <- haven::labelled(data$edu, c(None = 0, Primary = 1, Secondary = 2, Higher = 3))
  expected <- slopes(ihs_exp ~ I(edu %in% c(1, 2)), data)
  expect_equal(slopes(ihs_exp ~ I(padded %in% c(1, 2)), data), expected)
  expect_equal(slopes(ihs_exp ~ I(school %in% c("Primary", "Secondary")), data), expected)
  expect_equal(slopes(ihs_exp ~ school, data), slopes(ihs_exp ~ edu, data))
  expect_equal(
    slopes(ihs_exp ~ i(school, ref = "Secondary"), data), slopes(ihs_exp ~ i(edu, ref = 2), data)
  )
  kept <- gfe_restrict(data, "hh", "year", always = ~ padded != 1 & school != "Higher")
  expect_setequal(kept$edu, c(0, 2))
  data$age[seq(1, nrow(data), 20)] <- 999
  data$age <- haven::labelled(data$age, c(`sans reponse` = 999))
  expect_warning(one_group(ihs_exp ~ age, data), "999 is sans reponse")
})

test_that("single precision gives the decimals' result", {
  data <- transform(panel(), y = round(ihs_exp - 4, 1), x = round(age / 10, 1))
  single <- function(x) readBin(writeBin(c(x), raw(), size = 4L), "double", length(x), size = 4L)
  saved <- transform(data, y = single(y), x = single(x))
  expect_equal(slopes(y ~ I(x < 4.1), saved), slopes(y ~ I(x < 4.1), data))
  rates <- poverty_rates(poverty_dynamics(one_group(y ~ 1, saved), 2.3, draws = 2), observed = TRUE)
  expect_equal(rates[[2L]], as.vector(tapply(data$y < 2.3, data$year, mean)))
})

test_that("lags by row warn, and other terms of R's do not", {
  previous <- function(x) c(NA, utils::head(x, -1L))
  expect_warning(one_group(ihs_exp ~ previous(age), panel()), "order of the rows")
  expect_warning(one_group(ihs_exp ~ stats::lag(age), panel()), "write l\\(x\\)")
  expect_no_warning(one_group(ihs_exp ~ ave(weight, hh) + splines::ns(age, 3), panel()))
  expect_error(one_group(ihs_exp ~ L.age, panel()), "Write l\\(age\\)")
})

test_that("fixest's spellings work", {
  expect_equal(
    coef(one_group(ihs_exp ~ l(ihs_exp, 1:2), panel())),
    coef(one_group(ihs_exp ~ l(ihs_exp, 1) + l(ihs_exp, 2), panel()))
  )
  expect_named(coef(one_group(ihs_exp ~ i(edu, ref = TRUE), panel())), paste0("edu::", 1:3))
  expect_named(coef(one_group(ihs_exp ~ i(edu, keep = 2:3), panel())), paste0("edu::", 2:3))
  crossed <- one_group(ihs_exp ~ i(edu, i.female, ref = c(0, 1, 2)), panel())
  expect_named(coef(crossed), paste0("edu::3:female::", 0:1))
})

test_that("waves are stacked by code, and wide tables reshaped", {
  skip_if_not_installed("haven")
  folder <- withr::local_tempdir()
  data <- panel()[panel()$year < 2010, c("hh", "year", "ihs_exp", "edu")]
  for (year in 2007:2009) {
    wave <- data[data$year == year, -2L]
    wave$edu <- haven::labelled(wave$edu, stats::setNames(0:3, paste(letters[1:4], year)))
    haven::write_dta(wave, file.path(folder, paste0(year, ".dta")))
  }
  files <- stats::setNames(list.files(folder, full.names = TRUE), 2007:2009)
  expect_warning(stacked <- read_waves(files, time = "year"), "labels differ")
  expect_equal(levels(stacked$edu), paste(letters[1:4], 2009))
  expect_equal(slopes(ihs_exp ~ edu, stacked), slopes(ihs_exp ~ factor(edu), data))
  expect_equal(
    slopes(ihs_exp ~ I(edu == 1) + I(edu * year), stacked),
    slopes(ihs_exp ~ I(edu == 1) + I(edu * year), data)
  )
  later <- function(x) x[x$year > 2007, ]
  expect_equal(
    slopes(ihs_exp ~ log(as.numeric(edu) + 1) + I(edu == 3), later(stacked)),
    slopes(ihs_exp ~ log(edu + 1) + I(edu == 3), later(data))
  )
  wide <- stats::reshape(data, direction = "wide", idvar = "hh", timevar = "year")
  expect_error(one_group(ihs_exp ~ edu, wide), "from_wide")
  expect_equal(from_wide(wide, ~hh, "year"), data, ignore_attr = TRUE)
})
