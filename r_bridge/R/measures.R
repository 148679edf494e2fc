# The measures of a completed panel.

measure <- function(dynamics, name, ...) {
  python("measure", dynamics = pack_dynamics(dynamics), name = name, ...)
}

# `by` is read from the calling function, where it may be a bare name.
measure_by <- function(dynamics, name, ...) {
  read_bare(check_dynamics(dynamics)$fit$data, "by", parent.frame(), parent.frame(2L))
  by <- unname(column_names(get("by", parent.frame()), "by"))
  with_factors(measure(dynamics, name, by = by, ...), by, dynamics$fit$data)
}

# Python gives categories as text. Intervals have rows for everyone before, and differences after.
with_factors <- function(table, by, data) {
  for (name in intersect(by, if (is.data.frame(table)) names(table))) {
    if (!is.factor(data[[name]])) next
    values <- as.character(table[[name]])
    known <- levels(plain_column(data[[name]]))
    levels <- intersect(c("(all)", known, values), values)
    is_ordered <- is.ordered(data[[name]]) && all(levels %in% known)
    table[[name]] <- factor(values, levels, ordered = is_ordered)
  }
  table
}

#' Measures of poverty on the completed panel
#'
#' Shares run from 0 to 1.
#'
#' @param dynamics The result of \code{\link{poverty_dynamics}}.
#' @param by \code{"group"}, a column of the data, several of these as \code{~ a + b} or
#'   \code{c(a, b)}, or \code{NULL}. Every measure is then a data frame with a column for each.
#' @param observed Whether only surveyed rows count. Measures of whole histories then use the units
#'   that were surveyed throughout, whose number is the attribute \code{units}. For figures over
#'   several periods, \code{"reweighted"} also weights those who stayed by the inverse of their
#'   fitted chance of staying. A forecast cannot be observed.
#' @param horizon Calendar steps between the two periods. By default each wave is paired with the
#'   next, and a column \code{gap} gives the steps where they differ.
#' @param min_periods The periods in poverty that make it chronic. By default, more than half.
#' @param alpha 0 for the headcount, 1 for the gap, 2 for severity.
#' @param level The level of the intervals.
#' @param method \code{"jalan_ravallion"} or \code{"duclos"}, for Duclos, Araar and Giles.
#' @param draws The simulated histories per unit.
#' @return \code{poverty_rates}, \code{mean_welfare}, \code{poverty_status} and \code{poverty_fgt}
#' (Foster-Greer-Thorbecke) give data frames by period; \code{poverty_transitions} and
#' \code{poverty_mobility} by end period; \code{periods_poor} by the number of periods in poverty;
#' and \code{poverty_spells} by the length of spell.
#'
#' \code{chronic_poverty} is one share. \code{time_poor} (never, sometimes, always, share of time)
#' and \code{poverty_foster} (chronic, transient, total) are named vectors.
#'
#' \code{completed_panel} has every unit in every period, with its welfare and probability of
#' poverty.
#'
#' \code{persistent_poverty} is Eurostat's rate by period: poor then, and in two of the three waves
#' before. \code{poverty_decompose} is a named vector of total, chronic and transient poverty.
#' \code{poverty_histories} has a row for each draw, unit and period, from which to compute a
#' measure of your own.
#' @examplesIf gfe_available()
#' data <- simulate_panel(1500)
#' fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
#' dynamics <- poverty_dynamics(fit, line = ~ihs_line, weights = ~weight, draws = 20)
#' head(poverty_rates(dynamics, by = "group"))
#' poverty_transitions(dynamics, horizon = 3)
#' chronic_poverty(dynamics, min_periods = 4)
#' persistent_poverty(poverty_during(dynamics, 2016, 2019), by = urban)
#' @order 1
#' @export
poverty_rates <- function(dynamics, by = NULL, observed = FALSE) {
  measure_by(dynamics, "rates", observed = observed)
}

#' @rdname poverty_rates
#' @export
mean_welfare <- function(dynamics, by = "group", observed = FALSE) {
  measure_by(dynamics, "mean_welfare", observed = observed)
}

#' @rdname poverty_rates
#' @export
poverty_status <- function(dynamics, observed = FALSE, by = NULL) {
  measure_by(dynamics, "status", observed = observed)
}

#' @rdname poverty_rates
#' @export
poverty_transitions <- function(dynamics, horizon = NULL, observed = FALSE, by = NULL) {
  measure_by(dynamics, "transitions", horizon = horizon, observed = observed)
}

#' @rdname poverty_rates
#' @export
poverty_mobility <- function(dynamics, horizon = NULL, observed = FALSE, by = NULL) {
  measure_by(dynamics, "mobility", horizon = horizon, observed = observed)
}

#' @rdname poverty_rates
#' @export
periods_poor <- function(dynamics, by = NULL, observed = FALSE) {
  measure_by(dynamics, "periods_poor", observed = observed)
}

#' @rdname poverty_rates
#' @export
time_poor <- function(dynamics, by = NULL, observed = FALSE) {
  measure_by(dynamics, "time_poor", observed = observed)
}

#' @rdname poverty_rates
#' @export
chronic_poverty <- function(dynamics, min_periods = NULL, by = NULL, observed = FALSE) {
  measure_by(dynamics, "chronic", min_periods = min_periods, observed = observed)
}

#' @rdname poverty_rates
#' @export
persistent_poverty <- function(dynamics, by = NULL, observed = FALSE) {
  measure_by(dynamics, "persistent", observed = observed)
}

#' @rdname poverty_rates
#' @export
poverty_spells <- function(dynamics, by = NULL, observed = FALSE) {
  measure_by(dynamics, "spells", observed = observed)
}

#' @rdname poverty_rates
#' @export
poverty_fgt <- function(dynamics, alpha = 1, by = NULL, observed = FALSE) {
  measure_by(dynamics, "fgt", alpha = alpha, observed = observed)
}

#' @rdname poverty_rates
#' @export
poverty_foster <- function(dynamics, alpha = 0, min_periods = NULL, by = NULL, observed = FALSE) {
  measure_by(dynamics, "foster", alpha = alpha, min_periods = min_periods, observed = observed)
}

#' @rdname poverty_rates
#' @export
poverty_decompose <- function(dynamics, method = "jalan_ravallion", alpha = 2, by = NULL,
                              observed = FALSE) {
  measure_by(dynamics, "decompose", method = method, alpha = alpha, observed = observed)
}

#' Moves between classes of welfare
#'
#' The chance of each class at the end, given the class at the start. Welfare is measured in
#' multiples of the line.
#'
#' @param start,end The two periods. By default, the first and the last.
#' @param quantiles The number of each period's own weighted quantiles. The default is five.
#' @param lines Instead, the multiples of the line that divide the classes, such as \code{c(1, 1.5,
#'   3)}.
#' @param x A matrix.
#' @param ... Graphical parameters.
#' @inheritParams poverty_rates
#' @return A matrix with the origin in rows, and Shorrocks' index as its attribute
#' \code{shorrocks}. With \code{by}, a list of them by category.
#' @examplesIf gfe_available()
#' fit <- gfe(log(exp_pc) ~ edu, simulate_panel(600), groups = 1, id = hh, time = year)
#' dynamics <- poverty_dynamics(fit, line = relative_line(0.6), draws = 20)
#' moves <- poverty_matrix(dynamics, 2017, 2019)
#' moves
#' plot(moves)
#' @order 1
#' @export
poverty_matrix <- function(dynamics, start = NULL, end = NULL, quantiles = NULL, lines = NULL,
                           by = NULL, observed = FALSE) {
  measure_by(
    dynamics, "matrix", start = start, end = end, quantiles = quantiles, lines = lines,
    observed = observed
  )
}

#' @export
print.gfe_matrix <- function(x, digits = 3, ...) {
  print(round(x[, ], digits), ...)
  cat("Shorrocks' index:", round(attr(x, "shorrocks"), digits), "\n")
  invisible(x)
}

#' The risk of poverty after the survey
#'
#' The paths stay at their last value plus \code{growth}, and covariates and lines at theirs.
#'
#' @param horizon Calendar steps after the fit's last period.
#' @param growth What each step adds to the outcome. On a log scale, 0.02 is about 2\%.
#' @param threshold The chance of poverty above which a unit is vulnerable.
#' @inheritParams poverty_rates
#' @return \code{vulnerability} is a data frame of each unit's chance of poverty or, with
#' \code{by}, each category's mean chance. Its \code{summary} states the assumptions.
#' \code{vulnerability_rate} is the share above the threshold.
#' @examplesIf gfe_available()
#' fit <- gfe(log(exp_pc) ~ edu, simulate_panel(600), groups = 1, id = hh, time = year)
#' dynamics <- poverty_dynamics(fit, line = relative_line(0.6), draws = 20)
#' summary(vulnerability(dynamics))
#' vulnerability_rate(dynamics, by = urban)
#' @order 1
#' @export
vulnerability <- function(dynamics, horizon = 1, growth = 0, by = NULL, observed = FALSE) {
  measure_by(dynamics, "vulnerability", horizon = horizon, growth = growth, observed = observed)
}

#' @export
summary.gfe_vulnerability <- function(object, ...) {
  if (is.null(attr(object, "summary"))) NextMethod() else attr(object, "summary")
}

# The stored summary describes all units, so a part of them is an ordinary data frame.
#' @export
`[.gfe_vulnerability` <- function(x, ...) {
  attr(x, "summary") <- NULL
  class(x) <- "data.frame"
  x[...]
}

#' @rdname vulnerability
#' @export
vulnerability_rate <- function(dynamics, horizon = 1, growth = 0, by = NULL, threshold = 0.5,
                               observed = FALSE) {
  measure_by(
    dynamics, "vulnerability_rate", horizon = horizon, growth = growth, threshold = threshold,
    observed = observed
  )
}

#' Confidence intervals for poverty measures
#'
#' The intervals follow the survey's design. Each bootstrap draw fits the model again, and estimates
#' a relative line again. Observed figures refit nothing.
#'
#' @param draws Bootstrap samples. Each searches for groups again. Observed figures need them only
#'   for a relative line or for quantiles, and not if the design has replicate weights.
#' @param cluster The column of sampling units to draw whole, or \code{~a^b}. By default, the
#'   design's.
#' @param strata The column or columns of strata to draw within. By default the design's, unless
#'   \code{cluster} names other sampling units.
#' @param changes Whether to add each figure's change between neighbouring periods, and from the
#'   first to the last, in rows whose period reads \code{"2016 - 2015"}.
#' @param measures Names such as \code{"chronic"}, \code{"exit"}, \code{"persistent"},
#'   \code{"gap"}, \code{"duclos"}, \code{"matrix"} or \code{"vulnerability_rate"}. By default the
#'   rate, the transitions, and the shares ever, chronically and always poor.
#' @param reference The category from which the others differ. By default every pair is compared
#'   or, among more than twelve, each with the first. With several columns in \code{by}, it is a
#'   list of one value for each.
#' @param alpha,quantiles,lines,growth,threshold As in the measures that take them.
#' @inheritParams poverty_rates
#' @inheritParams gfe
#' @return A data frame of the \code{estimate}, \code{se}, \code{lower} and \code{upper} by measure
#' and period. With \code{by}, it has rows for everyone, for each category, and for differences
#' such as \code{"1 - 0"}.
#' @examplesIf gfe_available()
#' fit <- gfe(log(exp_pc) ~ edu, simulate_panel(600), groups = 1, id = hh, time = year)
#' dynamics <- poverty_dynamics(fit, line = relative_line(0.6), draws = 20)
#' poverty_intervals(dynamics, draws = 3, measures = "chronic", by = urban)
#' @order 1
#' @export
poverty_intervals <- function(dynamics, draws = 200, level = 0.95, horizon = NULL,
                              min_periods = NULL, cluster = NULL, strata = NULL, n_jobs = -1,
                              progress = NULL, measures = NULL, by = NULL, reference = NULL,
                              alpha = NULL, quantiles = NULL, lines = NULL, growth = NULL,
                              threshold = NULL, observed = FALSE, changes = FALSE) {
  read_bare(check_dynamics(dynamics)$fit$data, c("cluster", "strata", "by"))
  if (dynamics$format < 3L) { # these hold no design, but their data may name its columns
    supplied <- supplied_design(dynamics$fit$data)
    if (missing(cluster)) cluster <- supplied[["cluster"]]
    if (missing(strata)) strata <- supplied[["strata"]]
  }
  measure_by(
    dynamics, "intervals", draws = draws, level = level, horizon = horizon,
    min_periods = min_periods, cluster = read_cluster(cluster),
    strata = read_crossed(strata, "strata"), n_jobs = n_jobs, progress = progress,
    measures = measures, reference = read_reference(reference, column_names(by, "by")),
    alpha = alpha, quantiles = quantiles, lines = lines, growth = growth, threshold = threshold,
    observed = observed, changes = changes
  )
}

read_reference <- function(reference, by) {
  if (length(reference) < 2L || is.null(names(reference))) {
    return(unname(reference))
  }
  if (!setequal(names(reference), by)) {
    abort("reference must name each column of by (", toString(by), "), or name none.")
  }
  unname(reference[by])
}
