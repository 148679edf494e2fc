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
    format = dynamics$format, window = dynamics[["window"]]
  ))
}

relative_line <- function(share = 0.6, anchor = NULL, weights = NULL) {
  if (inherits(weights, "formula")) weights <- one_line(weights[[length(weights)]])
  structure(list(share = share, anchor = anchor, weights = weights), class = "gfe_relative_line")
}

poverty_during <- function(dynamics, start = NULL, end = NULL) {
  part <- python("during", dynamics = pack_dynamics(dynamics), start = start, end = end)
  dynamics[c("window", "summary")] <- part[c("window", "summary")]
  dynamics
}

completed_panel <- function(dynamics, level = 0.95) measure(dynamics, "panel", level = level)

poverty_histories <- function(dynamics, draws = 20) measure(dynamics, "histories", draws = draws)
