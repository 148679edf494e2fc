# Survey designs, against the survey package itself.

need_python()

# Twelve strata of two sampling units, numbered afresh. The rural part misses some of them.
rows <- withr::with_seed(1, {
  data <- data.frame(hh = rep(1:192, each = 3), year = 2015:2017, x = stats::rnorm(576))
  area <- (data$hh - 1) %/% 8
  data <- transform(
    data, stratum = area %/% 2, psu = area %% 2, rural = area %% 3 > 0 & hh %% 8 > 0,
    w = stats::runif(192, 5, 15)[hh], long = 1 + hh %% 5, size = 1 + hh %% 3,
    zone = factor(c("south", "north")[1 + hh %% 2], c("south", "north"))
  )
  shocks <- stats::rnorm(24, 0, 0.4)[area + 1] + stats::rnorm(192, 0, 0.4)[data$hh]
  data$y <- 0.8 - 0.6 * data$rural + 0.3 * data$x + shocks + stats::rnorm(576, 0, 0.3)
  transform(data, poor = as.numeric(y < 0.3), income = exp(y))
})
whole <- survey::svydesign(~psu, strata = ~stratum, weights = ~w, data = rows, nest = TRUE)
described <- function(...) survey_design(~w, ~psu, ~stratum, ...)

# These tests are not about the package's advice on small samples.
calm <- function(code) {
  withCallingHandlers(code, gfe_warning = function(w) invokeRestart("muffleWarning"))
}
fit_to <- function(data, ..., formula = y ~ x) calm(gfe(formula, data, 1, "hh", "year", ...))
measured <- function(fit, line = 0.3, ...) {
  calm(poverty_dynamics(fit, line, method = "plugin", scale = "log", ...))
}
observed <- function(dynamics, ...) {
  calm(poverty_intervals(dynamics, measures = "rate", observed = TRUE, n_jobs = 1, ...))
}
expect_svymean <- function(dynamics, design, ...) {
  theirs <- survey::svyby(~poor, ~year, design, survey::svymean)
  ours <- observed(dynamics, ...)
  testthat::expect_equal(ours$estimate, unname(stats::coef(theirs)), tolerance = 1e-9)
  tolerance <- if (inherits(design, "svyrep.design")) 1e-6 else 1e-4
  testthat::expect_equal(ours$se, unname(survey::SE(theirs)), tolerance = tolerance)
}
relative_rates <- function(fit, ...) {
  calm(poverty_rates(measured(fit, relative_line(0.8), ...), observed = TRUE))$rate
}
rural_rates <- once(function() relative_rates(fit_to(rows, design = described(domain = ~rural))))

test_that("a design is given as text or formulas, and prints", {
  expect_identical(
    survey_design(cluster = ~ a^b, strata = ~ c + d, replicates = ~ r1 + r2),
    survey_design(cluster = c("a", "b"), strata = "c^d", replicates = c("r1", "r2"))
  )
  expect_output(print(described(domain = ~ age > 25)), "strata   stratum\n  domain   age > 25")
  expect_error(survey_design(cluster = ~ psu + hh), "first stage")
  expect_error(survey_design(weights = rows$w), "text or a one-sided formula")
  expect_error(fit_to(rows, design = list(weights = "w")), "must come from survey_design")
  expect_error(fit_to(rows, design = described(), weights = "long"), "contradicts")
  expect_error(fit_to(whole, design = survey_design(~long)), "settles that")
  expect_named(coef(fit_to(rows[c("hh", "year", "y", "x", "w", "psu", "stratum")],
                           design = described(), formula = y ~ .)), "x")
})

test_that("a design gives svymean's errors, however it is passed", {
  fit <- fit_to(whole)
  expect_svymean(measured(fit), whole)
  expect_equal(tidy(fit_to(rows, design = described())), tidy(fit))
  expect_equal(tidy(fit_to(rows, design = whole)), tidy(fit))
  plain <- fit_to(rows)
  expect_svymean(measured(plain, design = whole), whole)
  expect_svymean(measured(plain, design = subset(whole, rural)), subset(whole, rural))
  expect_error(fit_to(rows[c(4:576, 1:3), ], design = whole), "cannot be matched")
  rates <- survey::svyby(~poor, ~year, whole, survey::svymean, covmat = TRUE)
  changes <- observed(measured(fit), changes = TRUE)
  expect_equal(changes$se[changes$period == "2016 - 2015"],
               c(survey::SE(survey::svycontrast(rates, c(-1, 1, 0)))), tolerance = 1e-4)
})

test_that("every kind of replicate design gives svymean's errors", {
  withr::local_seed(1)
  made <- function(...) survey::as.svrepdesign(whole, ...)
  combined <- stats::weights(made("Fay", fay.rho = 0.3), "analysis")
  read <- function(...) {
    survey::svrepdesign(data = rows, weights = ~w, repweights = combined, ...)
  }
  designs <- list(
    other = made("JKn"), brr = made("BRR", compress = FALSE, mse = TRUE),
    fay = made("Fay", fay.rho = 0.3), other = made("subbootstrap", replicates = 12),
    jk1 = survey::as.svrepdesign(survey::svydesign(~stratum, weights = ~w, data = rows), "JK1"),
    sdr = read(type = "successive-difference", mse = TRUE),
    other = read(type = "other", scale = 0.2, rscales = rep(0:3, 4), mse = FALSE)
  )
  for (k in seq_along(designs)) {
    fit <- fit_to(designs[[k]])
    expect_equal(fit$state$design$kind, names(designs)[k])
    expect_svymean(measured(fit), designs[[k]])
  }
  part <- subset(designs$fay, rural)
  expect_svymean(measured(fit_to(part)), part)
  expect_equal(relative_rates(fit_to(part)), rural_rates())
  expect_error(fit_to(designs$fay, weights = ~long), "contradicts")
})

test_that("older arguments override a survey object, and a design adds to it", {
  for (fit in list(fit_to(whole, weights = ~long, cluster = ~hh), fit_to(whole, weights = NULL))) {
    same <- fit_to(rows, weights = fit$state$weights)
    expect_equal(coef(fit), coef(same))
    expect_svymean(measured(fit), whole)
  }
  expect_equal(tidy(fit_to(whole, cluster = ~hh)), tidy(fit_to(rows, weights = ~w)))
  expect_equal(poverty_rates(measured(fit_to(whole), weights = NULL), observed = TRUE)$rate,
               as.vector(tapply(rows$poor, rows$year, mean)))
  wanted <- TRUE
  added <- survey_design(panel_weights = ~long, domain = ~ rural == wanted, cross_sectional = FALSE)
  for (dynamics in list(measured(fit_to(whole, design = added)),
                        measured(fit_to(whole), design = added))) {
    expect_svymean(dynamics, subset(whole, rural))
    expect_equal(c(calm(chronic_poverty(dynamics, 3, observed = TRUE))),
                 with(rows[rows$rural, ], weighted.mean(ave(poor, hh) == 1, long)))
  }
})

test_that("a subset is a domain, whose whole design is found again", {
  `%>%` <- testthat::`%>%`
  part <- subset(whole, rural)
  expect_svymean(measured(fit_to(part)), part)
  nested <- subset(whole, hh > 0)
  calibrated <- survey::calibrate(whole, ~1, 2 * sum(rows$w))
  by_index <- whole[rows$rural, ]
  fits <- list(
    fit_to(part), fit_to(subset(nested, rural)), fit_to(whole |> subset(hh > 0) |> subset(rural)),
    fit_to(by_index), fit_to(update(part, z = y), formula = z ~ x),
    fit_to(subset(calibrated, rural)), update(fit_to(whole), data = whole %>% subset(rural)),
    fit_to(part, formula = identity(y) ~ x), update(fit_to(part), . ~ . + size)
  )
  for (fit in fits) expect_equal(relative_rates(fit), rural_rates())
  expect_gt(min(rural_rates() - relative_rates(fit_to(part$variables, weights = ~w))), 0.05)
  both <- fit_to(part, design = survey_design(domain = ~ size > 1))
  expect_svymean(measured(update(both, . ~ 1)), subset(part, size > 1))
})

test_that("a subset keeps its own rows and terms", {
  part <- subset(whole, rural & year != 2016)
  own <- part$variables
  z <- own$x^2
  formula <- y ~ scale(x) + z
  fit <- fit_to(part, weights = own$long, formula = formula)
  same <- fit_to(own, weights = own$long, formula = formula)
  for (read in list(coef, fitted, residuals, predict, weights, model.frame, gfe_membership)) {
    expect_equal(read(fit), read(same), ignore_attr = "terms")
  }
  expect_equal(augment(fit)$.resid, residuals(same))
  expect_equal(coef(update(fit)), coef(same))
  dynamics <- measured(fit, rep(0.3, nrow(own)))
  expect_svymean(dynamics, part)
  expect_equal(poverty_spells(dynamics), poverty_spells(measured(same, weights = ~w)))
  expect_error(relative_rates(fit, weights = own$long), "known only in the subset")
  persons <- survey::svydesign(
    ~psu, strata = ~stratum, weights = ~w, nest = TRUE,
    data = rbind(cbind(rows, head = FALSE), cbind(rows, head = TRUE))
  )
  expect_svymean(measured(fit_to(subset(persons, head))), subset(persons, head))
})

test_that("without the whole design, errors are right and a relative line is refused", {
  design <- whole
  design <- subset(design, rural)
  fit <- fit_to(design)
  expect_svymean(measured(fit), design)
  expect_equal(tidy(fit), tidy(fit_to(subset(whole, rural))))
  expect_error(relative_rates(fit), "is gone or has changed.*survey_design\\(domain")
  parent <- whole
  part <- subset(parent, size > 1)
  parent <- update(parent, y = 2 * y)
  expect_error(relative_rates(fit_to(part)), "is gone or has changed")
  by_index <- whole[rows$size > 1, ]
  fit <- fit_to(by_index)
  expect_warning(poverty_dynamics(fit, relative_line(), scale = "log", draws = 2), "rows only")
})

test_that("a restricted subset is still a domain", {
  kept <- gfe_restrict(subset(whole, size > 1), hh, year, always = ~rural)
  part <- subset(whole, size > 1 & rural)
  expect_svymean(measured(fit_to(kept)), part)
  expect_equal(relative_rates(fit_to(kept)), relative_rates(fit_to(part)))
  kept$y <- kept$y + 1
  expect_error(relative_rates(fit_to(kept)), "y is known only in the subset")
})

test_that("a report on a restricted subset is given every row", {
  fit_to(rows) # connects
  real <- session$call
  withr::defer(assign("call", real, session))
  # Writing the report would take longer than the rest of this file.
  assign("call", envir = session, function(request) {
    asked <- unserialize(request)
    if (asked$operation == "report") stop(errorCondition("", sent = asked$arguments))
    real(request)
  })
  sent <- tryCatch(
    gfe_report(y ~ x, subset(whole, size > 1), hh, year, 0.3, "unused", always = ~rural),
    error = function(e) e$sent
  )
  data <- sent$model$data
  expect_null(sent$always)
  expect_setequal(data$y, rows$y)
  expect_identical(data[[sent$design$domain]], data$size > 1 & data$rural)
})

test_that("the rest of the workflow takes a design", {
  design <- described(domain = ~rural)
  part <- rows[rows$rural, ]
  on_data <- list(
    function(...) select_groups(y ~ x, ..., groups = 1, id = hh, time = year, holdout = 0)$table,
    function(...) summary_statistics(..., columns = ~y, id = hh, time = year),
    function(...) synthetic_panel(y ~ size, ..., time = year, line = 0.3, id = hh)$actual
  )
  for (read in on_data) {
    expected <- calm(read(part, weights = "w"))
    expect_equal(calm(read(rows, design = design)), expected)
    expect_equal(calm(read(subset(whole, rural))), expected)
  }
  fit <- fit_to(rows)
  on_fit <- list(
    function(...) gfe_validate(fit, 0.3, holdout = 0, method = "plugin", ...)$rates,
    function(...) gfe_backtest(fit, 0.3, window = 2, cuts = 1, n_jobs = 1, ...)$table,
    function(...) profile_groups(fit, ...)
  )
  for (read in on_fit) {
    expect_equal(calm(read(design = survey_design(~long))), calm(read(weights = "long")))
  }
})

test_that("a design outlives update() and saveRDS()", {
  file <- withr::local_tempfile()
  replicated <- survey::as.svrepdesign(whole, "JKn")
  unweighted <- survey_design(~ w * 2, ~psu, ~stratum, weight_fit = FALSE)
  fits <- list(fit_to(replicated), fit_to(subset(whole, rural)), fit_to(rows, design = unweighted))
  saveRDS(fits, file)
  Map(function(fit, design) {
    expect_equal(fit$format, 3L)
    again <- calm(update(fit))
    expect_equal(again$state$design, fit$state$design)
    expect_equal(tidy(again), tidy(fit))
    expect_svymean(measured(fit), design)
  }, readRDS(file), list(replicated, subset(whole, rural), whole))
  expect_equal(coef(fits[[3L]]), coef(fit_to(rows)))
  expect_equal(coef(update(fits[[3L]], weights = ~w)), coef(fit_to(whole)))
  later <- update(fit_to(rows, weights = ~w), design = survey_design(NULL, ~psu, ~stratum))
  expect_equal(tidy(later), tidy(fit_to(whole)))
  expect_equal(tidy(update(fit_to(rows, design = described()), design = NULL)), tidy(fit_to(rows)))
  expect_error(update(fits[[3L]], data = rows), "give the design again")
  expect_equal(tidy(update(fits[[1L]], data = whole)), tidy(fit_to(whole)))
  expect_equal(nobs(update(fit_to(subset(whole, rural)), data = whole)), 576L)
})

test_that("results of a survey object in format 2 still follow it", {
  saved <- readRDS(test_path("fixtures", "survey-format-2.rds"))
  data <- transform(saved$fit$data, poor = as.numeric(ihs_exp < ihs_line))
  design <- survey::svydesign(~psu, strata = ~stratum, weights = ~weight, data = data, nest = TRUE)
  expect_svymean(saved$dynamics, design)
  for (fit in list(saved$fit, calm(update(saved$fit)))) {
    expect_equal(coef(fit), coef(saved$fit))
    expect_svymean(calm(poverty_dynamics(fit, ~ihs_line, method = "plugin")), design)
  }
})

test_that("every measure can be observed, and whole histories count their units", {
  fewer <- rows[-(1:4), ]
  dynamics <- measured(fit_to(fewer))
  share <- with(rows[rows$hh > 2, ], mean(ave(poor, hh) > 0.5))
  expect_equal(calm(chronic_poverty(dynamics, observed = TRUE)), structure(share, units = 190L))
  for (read in c(periods_poor, time_poor, poverty_spells, poverty_foster, poverty_decompose)) {
    expect_equal(attr(calm(read(dynamics, observed = TRUE)), "units"), 190L)
  }
  expect_equal(poverty_fgt(dynamics, 0, observed = TRUE)$fgt,
               as.vector(tapply(fewer$poor, fewer$year, mean)))
  expect_equal(mean_welfare(dynamics, NULL, TRUE)$welfare,
               as.vector(tapply(fewer$y, fewer$year, mean)))
  for (read in c(vulnerability, vulnerability_rate)) {
    expect_error(read(dynamics, observed = TRUE), "nobody has observed")
  }
})

test_that("by and strata take several columns, and a factor stays one", {
  dynamics <- measured(fit_to(whole))
  ours <- calm(poverty_rates(dynamics, by = c(zone, size), observed = TRUE))
  theirs <- survey::svyby(~poor, ~ year + size + zone, whole, survey::svymean)
  expect_equal(ours, with(theirs, data.frame(year, zone, size, rate = poor)))
  for (read in c(time_poor, chronic_poverty, poverty_transitions, periods_poor)) {
    expect_identical(levels(calm(read(dynamics, by = ~ size + zone))$zone), c("south", "north"))
  }
  matrices <- calm(poverty_matrix(dynamics, quantiles = 2, by = c("zone", "size")))
  expect_named(matrices[1L], "south, 1")
  table <- observed(dynamics, by = c("zone", "size"), reference = list(size = 2, zone = "north"))
  expect_identical(levels(table$zone), c("(all)", "south", "north", "south - north"))
  expect_identical(table$size[8L], "1 - 2")
  split <- measured(fit_to(transform(rows, a = stratum %/% 3, b = stratum %% 3), weights = ~w),
                    weights = ~w)
  expect_svymean(split, whole, cluster = ~psu, strata = ~ a + b)
})
