# Poverty on the completed panel. The result keeps its fit and arguments, from which Python
# completes the panel again when it no longer has it in memory.

poverty_dynamics <- function(fit, line, weights = NULL, fill = NULL, method = "posterior",
                             series = "observed", food_line = NULL, scale = NULL, draws = NULL,
                             seed = 0, population = NULL) {
  found <- by_column(check_fit(fit), line = line, weights = weights, food_line = food_line)
  parts <- list(
    format = newest_format,
    fit = found$holder,
    arguments = c(found$arguments, list(
      fill = fill_from_r(found$holder, read_fill(fill)), method = method, series = series,
      scale = scale, draws = draws, seed = seed, population = read_population(population)
    ))
  )
  packed <- pack_dynamics(structure(parts, class = "gfe_dynamics"))
  dynamics <- python("poverty_dynamics", dynamics = packed)
  dynamics[names(parts)] <- parts
  dynamics
}

pack_dynamics <- function(dynamics) {
  if (!inherits(dynamics, "gfe_dynamics")) {
    abort("Expected the result of poverty_dynamics(), but got ", class(dynamics)[1L], ".")
  }
  pack(list(
    fit = pack_fit(check_format(dynamics)$fit), arguments = dynamics$arguments,
    format = dynamics$format
  ))
}

measure <- function(dynamics, name, ...) {
  python("measure", dynamics = pack_dynamics(dynamics), measure = name, ...)
}

completed_panel <- function(dynamics, level = 0.95) measure(dynamics, "panel", level = level)

poverty_rates <- function(dynamics, by = NULL, observed = FALSE) {
  measure(dynamics, "rates", by = column_names(by, "by"), observed = observed)
}

mean_welfare <- function(dynamics, by = "group") {
  measure(dynamics, "mean_welfare", by = column_names(by, "by"))
}

poverty_status <- function(dynamics, observed = FALSE) {
  measure(dynamics, "status", observed = observed)
}

poverty_transitions <- function(dynamics, horizon = NULL, observed = FALSE) {
  measure(dynamics, "transitions", horizon = horizon, observed = observed)
}

poverty_mobility <- function(dynamics, horizon = NULL, observed = FALSE) {
  measure(dynamics, "mobility", horizon = horizon, observed = observed)
}

periods_poor <- function(dynamics) measure(dynamics, "periods_poor")

time_poor <- function(dynamics) measure(dynamics, "time_poor")

chronic_poverty <- function(dynamics, min_periods = NULL) {
  measure(dynamics, "chronic", min_periods = min_periods)
}

poverty_spells <- function(dynamics) measure(dynamics, "spells")

poverty_fgt <- function(dynamics, alpha = 1) measure(dynamics, "fgt", alpha = alpha)

poverty_foster <- function(dynamics, alpha = 0, min_periods = NULL) {
  measure(dynamics, "foster", alpha = alpha, min_periods = min_periods)
}

poverty_intervals <- function(dynamics, draws = 200, level = 0.95, horizon = NULL,
                              min_periods = NULL, cluster = NULL, strata = NULL, n_jobs = -1,
                              progress = NULL) {
  measure(
    dynamics, "intervals", draws = draws, level = level, horizon = horizon,
    min_periods = min_periods, cluster = read_cluster(cluster),
    strata = read_cluster(strata, "strata"), n_jobs = n_jobs, progress = progress
  )
}
