# Agreement with the survey: benchmarks, drop-out and the figures under other assumptions.

#' Poverty rates that the completed panel must have
#'
#' Pass it as \code{benchmark} to \code{\link{poverty_dynamics}}, \code{\link{gfe_backtest}} or
#' \code{\link{gfe_report}}. Observed outcomes never change, and intervals take official rates as
#' exact.
#'
#' @param rates Official rates from 0 to 1: a vector named by period, or a data frame of the period,
#'   any categories and the rate, as \code{\link{poverty_rates}} and \code{survey::svyby} give them.
#'   By default, the survey's own rates.
#' @param by Columns whose categories each keep the survey's own rate and population, as names or
#'   \code{~ a + b}. Each column counts by itself, and \code{~ a^b} stands for the combinations of
#'   two. With official \code{rates}, the categories' odds of poverty are all moved alike, so that
#'   they average to those.
#' @param food_rates The same as \code{rates}, for the \code{food_line}.
#' @return A description of the benchmark.
#' @examplesIf gfe_available()
#' fit <- gfe(ihs_exp ~ edu, simulate_panel(600), groups = 1, id = hh, time = year)
#' official <- gfe_benchmark(data.frame(year = 2007:2019, rate = 0.3), by = ~urban)
#' head(poverty_rates(poverty_dynamics(fit, line = ihs_line, benchmark = official, draws = 5)))
#' @order 1
#' @export
gfe_benchmark <- function(rates = NULL, by = NULL, food_rates = NULL) {
  if (inherits(by, "formula")) by <- unlist(cluster_ways(by, "by"))
  if (!is.null(by) && (!is.character(by) || anyNA(by))) {
    abort('by must name columns, as in c("a", "b") or ~ a + b, but got ', class(by)[1L], ".")
  }
  parts <- list(
    rates = read_rates(rates, "rates"), by = unname(by),
    food_rates = read_rates(food_rates, "food_rates")
  )
  structure(parts, class = "gfe_benchmark")
}

read_rates <- function(rates, role) {
  if (inherits(rates, "svyby")) {
    return(rates_of_svyby(rates, role))
  }
  if (is.null(rates) || is.data.frame(rates)) {
    return(rates)
  }
  periods <- names(rates)
  is_named <- length(periods) && all(nzchar(periods), !is.na(periods), !duplicated(periods))
  if (!is.numeric(rates) || !is_named) {
    abort(
      role, ' must give each period one rate, as in c("2018" = 0.21, "2019" = 0.2), or be a data ',
      "frame of the period, any categories and the rate."
    )
  }
  stats::setNames(as.vector(rates), periods)
}

# Without the standard errors, which would pass for the rates.
rates_of_svyby <- function(table, role) {
  layout <- attr(table, "svyby")
  if (!identical(as.integer(layout$nstats), 1L)) {
    abort(
      role, " must hold one statistic, the share poor. Give svyby() a column of 0 and 1, as in ",
      "~ as.numeric(y < z)."
    )
  }
  columns <- as.list(table)[c(layout$margins, max(layout$margins) + 1L)]
  names(columns)[length(columns)] <- role
  list2DF(columns)
}

#' @export
print.gfe_benchmark <- function(x, ...) {
  within <- if (length(x$by)) paste0(", by ", toString(x$by))
  cat("Benchmark: ", if (is.null(x$rates)) "the survey's own" else "official", " rates", within,
      "\n", sep = "")
  if (!is.null(x$rates)) print(x$rates, ...)
  if (!is.null(x$food_rates)) {
    cat("Official rates at the food line\n")
    print(x$food_rates, ...)
  }
  invisible(x)
}

#' Who stayed in the survey, and who left
#'
#' Counts who was due for another interview and who stayed, apart from planned rotation. It also
#' compares those who left with those who stayed, and new entrants with the rest.
#'
#' @param waves The waves in a row that the survey asks of each unit. By default its rotation is
#'   read from the pattern of interviews, and from sampling units that leave whole.
#' @param x The result of \code{poverty_retention}.
#' @param ... Graphical parameters.
#' @inheritParams poverty_rates
#' @return A list. \code{table} has, by period, the units that were \code{due}, those that
#' \code{stayed}, their ratio \code{retention}, those \code{rotated} out by plan, the new
#' \code{entrants}, and the weighted poverty rates of those who stayed, left, entered and continued.
#' \code{differences} compares those who stayed and left at their last interview. \code{is_spoilt}
#' says whether drop-out seems to have spoilt the cross-sections.
#' @examplesIf gfe_available()
#' fit <- gfe(ihs_exp ~ edu, simulate_panel(600), groups = 1, id = hh, time = year)
#' retention <- poverty_retention(poverty_dynamics(fit, line = ihs_line, draws = 5))
#' head(retention$table)
#' plot(retention)
#' @order 1
#' @export
poverty_retention <- function(dynamics, waves = NULL) measure(dynamics, "retention", waves = waves)

#' The headline figures under other assumptions
#'
#' Changes one assumption at a time: the fill rules, the groups, the benchmark, drop-out that is
#' worse than it looks, and measurement error.
#'
#' @param measurement_error Its standard deviation, on the outcome's scale. By default it makes up
#'   a third of the variance of a unit's change between waves.
#' @param dropout How much lower than predicted the welfare of those who dropped out is afterwards,
#'   in standard deviations of the outcome.
#' @param x The result of \code{poverty_sensitivity}.
#' @param ... Graphical parameters.
#' @inheritParams poverty_rates
#' @return A list, whose \code{table} has a row for each \code{assumption}, after the figures as
#' estimated. Its columns are \code{rate}, \code{entry} and \code{exit} in the last period, and
#' \code{ever_poor}, \code{chronic} and \code{always_poor}.
#' @examplesIf gfe_available()
#' fit <- gfe(ihs_exp ~ edu, simulate_panel(600), groups = 1, id = hh, time = year)
#' dynamics <- poverty_dynamics(fit, line = ihs_line, weights = weight, draws = 5)
#' sensitivity <- poverty_sensitivity(dynamics)
#' sensitivity
#' plot(sensitivity)
#' @order 1
#' @export
poverty_sensitivity <- function(dynamics, measurement_error = NULL, dropout = 0.25) {
  measure(dynamics, "sensitivity", measurement_error = measurement_error, dropout = dropout)
}
