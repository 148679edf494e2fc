# The measures of a completed panel.

measure <- function(dynamics, name, ...) {
  python("measure", dynamics = pack_dynamics(dynamics), name = name, ...)
}

measure_by <- function(dynamics, name, by, ...) {
  measure(dynamics, name, by = column_names(by, "by"), ...)
}

poverty_rates <- function(dynamics, by = NULL, observed = FALSE) {
  measure_by(dynamics, "rates", by, observed = observed)
}

mean_welfare <- function(dynamics, by = "group") measure_by(dynamics, "mean_welfare", by)

poverty_status <- function(dynamics, observed = FALSE, by = NULL) {
  measure_by(dynamics, "status", by, observed = observed)
}

poverty_transitions <- function(dynamics, horizon = NULL, observed = FALSE, by = NULL) {
  measure_by(dynamics, "transitions", by, horizon = horizon, observed = observed)
}

poverty_mobility <- function(dynamics, horizon = NULL, observed = FALSE, by = NULL) {
  measure_by(dynamics, "mobility", by, horizon = horizon, observed = observed)
}

periods_poor <- function(dynamics, by = NULL) measure_by(dynamics, "periods_poor", by)

time_poor <- function(dynamics, by = NULL) measure_by(dynamics, "time_poor", by)

chronic_poverty <- function(dynamics, min_periods = NULL, by = NULL) {
  measure_by(dynamics, "chronic", by, min_periods = min_periods)
}

persistent_poverty <- function(dynamics, by = NULL, observed = FALSE) {
  measure_by(dynamics, "persistent", by, observed = observed)
}

poverty_spells <- function(dynamics, by = NULL) measure_by(dynamics, "spells", by)

poverty_fgt <- function(dynamics, alpha = 1, by = NULL) {
  measure_by(dynamics, "fgt", by, alpha = alpha)
}

poverty_foster <- function(dynamics, alpha = 0, min_periods = NULL, by = NULL) {
  measure_by(dynamics, "foster", by, alpha = alpha, min_periods = min_periods)
}

poverty_decompose <- function(dynamics, method = "jalan_ravallion", alpha = 2, by = NULL) {
  measure_by(dynamics, "decompose", by, method = method, alpha = alpha)
}

poverty_matrix <- function(dynamics, start = NULL, end = NULL, quantiles = NULL, lines = NULL,
                           by = NULL, observed = FALSE) {
  measure_by(
    dynamics, "matrix", by, start = start, end = end, quantiles = quantiles, lines = lines,
    observed = observed
  )
}

print.gfe_matrix <- function(x, digits = 3, ...) {
  print(round(x[, ], digits), ...)
  cat("Shorrocks' index:", round(attr(x, "shorrocks"), digits), "\n")
  invisible(x)
}

vulnerability <- function(dynamics, horizon = 1, growth = 0, by = NULL) {
  measure_by(dynamics, "vulnerability", by, horizon = horizon, growth = growth)
}

summary.gfe_vulnerability <- function(object, ...) {
  if (is.null(attr(object, "summary"))) NextMethod() else attr(object, "summary")
}

# The stored summary describes all units, so a part of them is an ordinary data frame.
`[.gfe_vulnerability` <- function(x, ...) {
  attr(x, "summary") <- NULL
  class(x) <- "data.frame"
  x[...]
}

vulnerability_rate <- function(dynamics, horizon = 1, growth = 0, by = NULL, threshold = 0.5) {
  measure_by(
    dynamics, "vulnerability_rate", by, horizon = horizon, growth = growth, threshold = threshold
  )
}

poverty_intervals <- function(dynamics, draws = 200, level = 0.95, horizon = NULL,
                              min_periods = NULL, cluster = NULL, strata = NULL, n_jobs = -1,
                              progress = NULL, measures = NULL, by = NULL, reference = NULL,
                              alpha = NULL, quantiles = NULL, lines = NULL, growth = NULL,
                              threshold = NULL) {
  measure_by(
    dynamics, "intervals", by, draws = draws, level = level, horizon = horizon,
    min_periods = min_periods, cluster = read_cluster(cluster),
    strata = read_cluster(strata, "strata"), n_jobs = n_jobs, progress = progress,
    measures = measures, reference = reference, alpha = alpha, quantiles = quantiles,
    lines = lines, growth = growth, threshold = threshold
  )
}
