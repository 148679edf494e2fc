test_that("the workflow gives Python's numbers", {
  local_quick()
  theirs <- in_python(paste(
    "keys, poverty = dict(id='hh', time='year'), dict(line='ihs_line', weights='weight')",
    "d = g.restrict(g.simulate_panel(1500), min_waves=4, always='age <= 52', **keys)",
    "choice = g.select_groups('ihs_exp ~ age + edu', d, groups=[1, 2], **keys)",
    "fit, fill = choice.fit, {'age': 'trend'}",
    "check = g.validate(fit, **poverty)",
    "dynamics = g.poverty_dynamics(fit, fill=fill, **poverty)",
    "other = g.synthetic_panel('ihs_exp ~ edu', d, **keys, **poverty)",
    "back = g.backtest(fit, periods=range(2010, 2014), cuts=1, fill=fill, **poverty)",
    "parts = dict(rmse=choice.table.rmse, metrics=check.metrics, rate=dynamics.rates('group')[2],",
    "  exit=dynamics.transitions(5).exit, poor=dynamics.periods_poor(), back=back.table.posterior,",
    "  share=g.profile_groups(fit, weights='weight').share, upper=other.bounds.upper.poor_poor,",
    "  tv=g.compare_methods({'a': check, 'b': other}).table.tv_avg)",
    "print(pd.concat(parts, names=['part', 'key']).rename('value').to_csv())",
    sep = "\n"
  ))
  sample <- gfe_restrict(panel(), ~hh, ~year, min_waves = 4, always = ~ age <= 52)
  choice <- select_groups(ihs_exp ~ age + edu, sample, 1:2, "hh", "year")
  fit <- choice$fit
  fill <- list(age = "trend")
  check <- gfe_validate(fit, ~ asinh(line), ~weight)
  dynamics <- allow_drift(poverty_dynamics(fit, "ihs_line", "weight", fill))
  other <- suppressWarnings(
    synthetic_panel(ihs_exp ~ edu, sample, ~year, ~ihs_line, ~weight, id = ~hh)
  )
  back <- suppressWarnings(
    gfe_backtest(fit, ~ihs_line, ~weight, periods = 2010:2013, cuts = 1, fill = fill)
  )
  comparison <- compare_methods(a = check, b = other)
  ours <- list(
    rmse = choice$table$rmse, metrics = unname(check$metrics),
    rate = subset(poverty_rates(dynamics, ~group), group == 2)$rate,
    exit = poverty_transitions(dynamics, 5)$exit, poor = periods_poor(dynamics)$share,
    back = back$table$posterior, share = profile_groups(fit, ~weight)$share,
    upper = subset(other$bounds, bound == "upper")$poor_poor, tv = comparison$table$tv_avg
  )
  expect_equal(ours, split(theirs$value, theirs$part)[names(ours)], tolerance = 1e-9)
  expect_match(summary(fit)$text, "not\\s+always\\s+age\\s+<=\\s+52")
  withr::local_pdf(NULL)
  for (result in list(choice, check, dynamics, other, back, comparison)) {
    expect_s3_class(plot(result), "data.frame", exact = TRUE)
    expect_output(print(result), "=====")
  }
  for (kind in c("transitions", "calibration")) expect_equal(plot(check, kind), check[[kind]])
})

test_that("every measure of the dynamics is plain and consistent", {
  lines <- data.frame(year = 2007:2019, line = 6.1)
  dynamics <- allow_drift(poverty_dynamics(
    basic_fit(), lines, fill = list(age = list("trend", 1)), food_line = 5.5, scale = "asinh",
    draws = 5
  ))
  rates <- poverty_rates(dynamics)$rate
  completed <- completed_panel(dynamics)
  expect_equal(as.vector(tapply(completed$probability, completed$year, mean)), rates)
  first <- completed$welfare[completed$year == 2007]
  expect_equal(mean_welfare(dynamics, NULL)$welfare[1L], mean(first))
  expect_equal(1 - poverty_status(dynamics)$nonpoor, rates)
  expect_true(all(poverty_fgt(dynamics)$fgt < rates))
  expect_equal(chronic_poverty(dynamics, 13), time_poor(dynamics)[["always"]])
  expect_equal(poverty_mobility(dynamics)$exit, poverty_transitions(dynamics)$exit)
  expect_equal(sum(poverty_spells(dynamics)[c("complete", "censored")]), 1)
  expect_named(poverty_foster(dynamics), c("chronic", "transient", "total"))
  intervals <- poverty_intervals(dynamics, draws = 2)
  expect_equal(intervals$estimate[intervals$measure == "rate"], rates)
  withr::local_pdf(NULL)
  for (kind in c("rates", "welfare", "status", "transitions", "periods_poor")) {
    expect_gt(nrow(plot(dynamics, kind)), 10L)
  }
  expect_equal(summary_statistics(panel(), ~age, ~hh, ~year)$mean, mean(panel()$age))
})

test_that("fill rules reach the terms that R evaluates, or are refused", {
  bend <- function(x) pmin(x, 40)
  few <- subset(panel(), year %in% 2012:2016)
  welfare <- function(formula, fill) {
    fit <- given(formula, few)
    completed_panel(allow_drift(poverty_dynamics(fit, 6.1, fill = fill, method = "plugin")))$welfare
  }
  for (rule in c("trend", "carry", "first", "interpolate")) {
    expect_equal(
      welfare(ihs_exp ~ bend(age) + cut(age, c(-Inf, 45, Inf)), c(age = rule)),
      welfare(ihs_exp ~ pmin(age, 40) + I(age > 45), c(age = rule))
    )
  }
  expect_equal(
    welfare(ihs_exp ~ bend(year - birth_band), NULL),
    welfare(ihs_exp ~ pmin(year - birth_band, 40), NULL)
  )
  expect_warning(welfare(ihs_exp ~ bend(age), NULL), "rises with the calendar")
  expect_error(welfare(ihs_exp ~ cut(age, c(24, 40, 56)), c(age = "trend")), "is missing in")
  other <- few
  expect_warning(welfare(ihs_exp ~ other[["edu"]], c(edu = "trend")), "no other column's fill")
  expect_error(welfare(ihs_exp ~ age, list(age = identity)), "is an R function")
  fit <- given(ihs_exp ~ bend(age), panel())
  expect_error(gfe_backtest(fit, 6.1, fill = c(age = "trend")), "cannot follow 'age'")
  expect_error(
    gfe_report(ihs_exp ~ bend(age), panel(), ~hh, ~year, 6.1, tempfile(), fill = c(age = "trend")),
    "cannot follow 'age'"
  )
  leaky <- given(ihs_exp ~ ave(ihs_exp, urban, year), panel())
  expect_error(gfe_validate(leaky, 6.1, method = "plugin"), "held-out outcomes may reach")
  expect_error(poverty_dynamics(leaky, 6.1), "reads the outcome")
})

test_that("the report is written, and its parts stay usable", {
  local_quick()
  folder <- withr::local_tempdir()
  data <- subset(panel(), year %in% 2012:2015)
  official <- stats::setNames(c(0.3, 0.28, 0.27, 0.25), 2012:2015)
  report <- suppressWarnings(gfe_report(
    ihs_exp ~ cut(edu, c(-1, 1, 3)), data, "hh", "year", ~ihs_line, folder, groups = 1:2,
    search = "fast", by = ~urban, draws = 2, min_waves = 2, always = ~ age < 54,
    design = survey_design(~weight, ~province), benchmark = gfe_benchmark(official),
    measurement_error = 0.1, labels = list(ihs_exp = "Outlay", urban = c("1" = "Townsfolk"))
  ))
  again <- update(report$fit, groups = 1)
  expect_null(weights(again))
  expect_equal(again$state$design[c("weights", "cluster")],
               list(weights = "weight", cluster = "province"))
  kept <- gfe_restrict(data, "hh", "year", 2, ~ age < 54)
  expect_equal(augment(report$fit)$ihs_exp, kept$ihs_exp)
  expect_true("1 - 0" %in% report$subgroups$urban$urban)
  page <- readLines(report$path)
  for (word in c("Outlay", "Townsfolk")) expect_true(any(grepl(word, page, fixed = TRUE)))
  expect_named(coef(report$selection$fit), "cut(edu, c(-1, 1, 3))(1,3]")
  chronic <- chronic_poverty(report$dynamics$plugin)
  expect_match(summary(report)$text, sprintf("%.1f", 100 * chronic), fixed = TRUE)
  paper <- suppressWarnings(poverty_dynamics(report$fit, ~ihs_line, method = "plugin"))
  expect_equal(poverty_rates(report$dynamics$plugin), poverty_rates(paper))
  rates <- poverty_rates(report$dynamics$posterior)$rate
  expect_equal(rates, subset(report$intervals, measure == "rate")$estimate)
  change <- subset(report$changes, measure == "rate" & period == "2015 - 2012")
  expect_equal(change$estimate, rates[4L] - rates[1L])
  with_error <- subset(report$sensitivity$table, assumption == "No measurement error")
  expect_equal(with_error$rate, official[["2015"]], tolerance = 1e-6)
  retention <- suppressWarnings(poverty_retention(report$dynamics$posterior))
  expect_equal(report$retention$table, retention$table)
})

test_that("a population, and weights built from columns, hold outside the survey", {
  need_python()
  data <- simulate_panel(500)
  data$young <- as.numeric(ave(data$year, data$hh, FUN = seq_along) == 1)
  fit <- gfe(ihs_exp ~ age + edu, data, 1, "hh", "year")
  dynamics <- suppressWarnings(poverty_dynamics(
    fit, ~ihs_line, weights = ~ weight * young, fill = list(age = "trend"), method = "plugin",
    population = ~ age >= 30 & age <= 50
  ))
  panel <- completed_panel(dynamics)
  first <- data[data$young == 1, ][match(panel$hh, data$hh[data$young == 1]), ]
  age <- first$age + panel$year - first$year
  expect_equal(panel$weight, first$weight * (panel$year <= first$year & age >= 30 & age <= 50))
  rows <- data[data$year == 2010 & data$age >= 30 & data$age <= 50, ]
  expect_equal(
    poverty_rates(dynamics, observed = TRUE)$rate[4L],
    weighted.mean(rows$ihs_exp < rows$ihs_line, rows$weight * rows$young)
  )
})
