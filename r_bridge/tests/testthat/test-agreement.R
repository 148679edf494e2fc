# Benchmarks, drop-out and sensitivity, against Python and against the survey's own rates.

# Five years, with a covariate that moves between waves.
short <- once(function() {
  data <- subset(simulate_panel(1500), year %in% 2012:2016)
  data$poor <- as.numeric(data$ihs_exp < data$ihs_line)
  data$works <- as.numeric((data$hh + data$year) %% 3 > 0 & data$ihs_exp > 5.8)
  data
})
short_fit <- once(function() gfe(ihs_exp ~ edu + works, short(), 1, hh, year))
completed <- function(fit = short_fit(), ...) poverty_dynamics(fit, ~ihs_line, ..., draws = 5)
tied <- once(function() completed(weights = ~weight))
official <- stats::setNames(c(0.3, 0.28, 0.27, 0.25, 0.26), 2012:2016)

own_rates <- function(data, poor = data$poor) {
  as.vector(tapply(poor * data$weight, data$year, sum) / tapply(data$weight, data$year, sum))
}
expect_rates <- function(dynamics, expected, ...) {
  testthat::expect_equal(poverty_rates(dynamics, ...)$rate, unname(expected), tolerance = 1e-6)
}

test_that("weights tie the panel to the survey, unless the benchmark is NULL", {
  expect_rates(tied(), own_rates(short()))
  free <- reopened(completed(weights = ~weight, benchmark = NULL))
  expect_gt(max(abs(poverty_rates(free)$rate - own_rates(short()))), 1e-3)
  expect_rates(completed(benchmark = gfe_benchmark()), c(tapply(short()$poor, short()$year, mean)))
})

test_that("a survey design ties it to svyby's rates, by category too", {
  design <- survey::svydesign(~province, weights = ~weight, data = short())
  fit <- gfe(ihs_exp ~ edu, design, 1, hh, year)
  theirs <- survey::svyby(~poor, ~ year + urban, design, survey::svymean)
  expect_rates(reopened(completed(fit, benchmark = gfe_benchmark(by = ~urban))), theirs$poor,
               by = urban)
  theirs$poor <- theirs$poor + 0.02
  expect_rates(completed(fit, benchmark = gfe_benchmark(theirs)), theirs$poor, by = urban)
})

test_that("official rates hold at both lines, after saving too", {
  food <- data.frame(year = 2012:2016, rate = 0.1)
  benchmark <- gfe_benchmark(official, food_rates = food)
  expect_output(print(benchmark), "official rates\n2012.*food line")
  dynamics <- completed(weights = ~weight, food_line = ~ihs_food_line, benchmark = benchmark)
  before <- time_poor(dynamics)
  saved <- reopened(dynamics)
  expect_rates(saved, official)
  expect_equal(poverty_status(saved)$extreme, food$rate, tolerance = 1e-6)
  expect_rates(saved, own_rates(short()), observed = TRUE)
  expect_identical(time_poor(saved), before)
})

test_that("a benchmark that cannot serve says why", {
  expect_error(gfe_benchmark(c(0.3, 0.2)), "give each period one rate")
  expect_error(gfe_benchmark(food_rates = c(a = 0.1, a = 0.2)), "food_rates must give")
  expect_error(gfe_benchmark(by = 1), "by must name columns")
  expect_identical(gfe_benchmark(by = ~ a + b:c), gfe_benchmark(by = c("a", "b^c")))
  expect_error(completed(benchmark = gfe_benchmark(official[-2L])), "no value for 2013")
  expect_error(completed(benchmark = gfe_benchmark(100 * official)), "that of 2012 is 30")
  expect_error(completed(benchmark = official), "NULL or a benchmark, as in gfe_benchmark")
  expect_error(completed(measurement_error = -1), "a standard deviation")
  expect_error(poverty_retention(short_fit()), "result of poverty_dynamics")
})

test_that("the figures are Python's", {
  local_quick()
  theirs <- in_python(c(
    "d = g.simulate_panel(1500).query('2012 <= year <= 2016').copy()",
    "d['works'] = 1.0 * (((d.hh + d.year) % 3 > 0) & (d.ihs_exp > 5.8))",
    "fit = g.gfe('ihs_exp ~ edu + works', d, groups=1, id='hh', time='year')",
    "usual = dict(line='ihs_line', weights='weight')",
    "tied = g.poverty_dynamics(fit, draws=5, **usual)",
    "rates = g.Benchmark(dict(zip(range(2012, 2017), [0.3, 0.28, 0.27, 0.25, 0.26])), 'urban')",
    "true = g.poverty_dynamics(fit, draws=5, benchmark=rates, measurement_error=0.1, **usual)",
    "back = g.backtest(fit, periods=range(2013, 2016), window=2, cuts=1, benchmark=None, **usual)",
    "kept = tied.retention(waves=4)",
    "parts = dict(poor=true.periods_poor(), exit=tied.transitions(observed='reweighted').exit,",
    "  due=kept.table.due, gap=kept.differences.difference, back=back.table.posterior,",
    "  other=tied.sensitivity(0.1, dropout=0.5).table.ever_poor)",
    "print(pd.concat(parts, names=['part', 'key']).rename('value').to_csv())"
  ))
  true <- completed(
    weights = ~weight, benchmark = gfe_benchmark(official, "urban"), measurement_error = 0.1
  )
  back <- suppressWarnings(gfe_backtest(
    short_fit(), ~ihs_line, ~weight, 2, 2013:2015, cuts = 1, benchmark = NULL
  ))
  kept <- suppressWarnings(poverty_retention(tied(), waves = 4))
  ours <- list(
    poor = periods_poor(reopened(true))$share,
    exit = poverty_transitions(tied(), observed = "reweighted")$exit, due = kept$table$due,
    gap = kept$differences$difference, back = back$table$posterior,
    other = poverty_sensitivity(tied(), 0.1, dropout = 0.5)$table$ever_poor
  )
  expect_equal(ours, split(theirs$value, theirs$part)[names(ours)], tolerance = 1e-9)
  expect_warning(
    stayed <- chronic_poverty(poverty_during(tied(), 2015), observed = "reweighted"), "rest on the"
  )
  expect_equal(attr(stayed, "units"), sum(table(short()$hh[short()$year >= 2015]) == 2L))
})

test_that("retention and sensitivity print and plot, after saving too", {
  retention <- reopened(poverty_retention(tied()))
  seen <- table(short()$hh, short()$year) > 0
  expect_equal(retention$table$stayed, unname(colSums(seen[, -1L] & seen[, -5L])))
  expect_false(retention$is_spoilt)
  expect_output(print(retention), "Who was due, and who stayed")
  sensitivity <- reopened(poverty_sensitivity(tied()))
  expect_equal(sensitivity$table$chronic[1L], chronic_poverty(tied()))
  expect_output(print(sensitivity), "No benchmark")
  withr::local_pdf(NULL)
  for (result in list(retention, sensitivity)) expect_equal(plot(result), result$table)
  expect_equal(ggplot2::layer_data(ggplot2::autoplot(sensitivity))$x,
               unlist(sensitivity$table[c("ever_poor", "chronic", "exit")], use.names = FALSE))
  expect_equal(ggplot2::autoplot(retention)$data$y[1:4], retention$table$retention)
})

test_that("a term that R evaluates moves as its column does, unless that is carried", {
  in_r <- gfe(ihs_exp ~ edu + identity(works), short(), 1, hh, year)
  shares <- function(...) periods_poor(completed(...))$share
  carried <- shares(fill = c(works = "carry"))
  expect_gt(max(abs(shares() - carried)), 1e-3)
  expect_equal(shares(in_r), shares())
  expect_equal(shares(in_r, fill = c(works = "carry")), carried)
})
