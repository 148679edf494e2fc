# Poverty on the completed panel. The result keeps its fit and arguments, from which Python
# completes the panel again when it no longer has it in memory.

#' Complete the panel and measure poverty
#'
#' Completes every unit over every period. Raw columns are filled first and the formula applied
#' afterwards. The measures are in \code{\link{poverty_rates}}.
#'
#' @param fit A fit from \code{\link{gfe}}.
#' @param line The poverty line on the outcome's scale: a column (\code{z}, \code{"z"} or
#'   \code{~z}), an expression such as \code{asinh(z)}, a number, a \code{\link{relative_line}}, or
#'   a data frame of key columns (the period, and perhaps an area) and one column of values.
#' @param weights Survey weights: \code{"w"}, \code{~w}, an expression such as \code{~size * w}, or
#'   one value per row. By default, those of the design.
#' @param fill A named list of rules for periods outside the survey: \code{"carry"}, \code{"first"},
#'   \code{"interpolate"}, \code{"trend"}, \code{list("trend", rate)}, or a data frame of values by
#'   period or by unit and period. A column without a rule is carried, but the posterior lets its
#'   movement between waves go on, which \code{"carry"} stops.
#' @param method \code{"posterior"}, the predictive model, or \code{"plugin"}, which sets the
#'   fitted value against the line.
#' @param series \code{"observed"} keeps observed welfare where there is any; \code{"fitted"}
#'   (plug-in only) does not.
#' @param food_line A lower line, which splits off extreme poverty.
#' @param scale The outcome's transform, for gaps and relative lines: \code{"asinh"}, \code{"log"},
#'   \code{"log1p"} or \code{"level"}. An outcome written as \code{log(x)} or \code{asinh(x)} needs
#'   none.
#' @param draws Simulated histories per unit. By default, about a million in all.
#' @param population A condition such as \code{~ age >= 25 & age <= 55}, judged on the completed
#'   columns. A unit counts in the periods in which it holds, and in measures of whole histories if
#'   it always does.
#' @param seed The seed of those draws.
#' @param design A \code{\link{survey_design}}, or a design of the survey package whose rows are
#'   those of the fit's data. By default, the fit's.
#' @param benchmark What the completed rates must equal. \code{"auto"} ties the posterior to the
#'   survey's own rates if there are weights, unless drop-out has spoilt those. A
#'   \code{\link{gfe_benchmark}} names official rates or categories, and \code{NULL} leaves the
#'   model alone.
#' @param measurement_error The standard deviation of the error in the outcome, on its scale.
#'   Completed figures are then for welfare without that error, in the surveyed periods too.
#' @param x The dynamics.
#' @param kind \code{"groups"}, \code{"rates"}, \code{"welfare"}, \code{"status"},
#'   \code{"transitions"}, \code{"periods_poor"} or \code{"matrix"}.
#' @param observed Whether rates by group, status and transitions are those of the surveyed rows.
#' @param ... For \code{plot}, graphical parameters such as \code{main} or \code{ylim}.
#' @param dynamics The result of \code{poverty_dynamics}.
#' @param start,end The first and the last period to keep. By default, the present ones.
#' @return A list with the \code{method}, the \code{rules} applied to each column, the estimated
#' \code{persistence}, and the \code{fit} and \code{arguments} from which the panel is completed
#' again in a later session.
#'
#' \code{poverty_during} gives the same histories over a stretch of periods, without a new fit.
#' @examplesIf gfe_available()
#' data <- simulate_panel(1500)
#' fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
#' dynamics <- poverty_dynamics(fit, line = ~ihs_line, weights = ~weight, draws = 20)
#' chronic_poverty(dynamics)
#' plot(dynamics, "periods_poor")
#' @order 1
#' @export
poverty_dynamics <- function(fit, line, weights = NULL, fill = NULL, method = "posterior",
                             series = "observed", food_line = NULL, scale = NULL, draws = NULL,
                             seed = 0, population = NULL, design = NULL, benchmark = "auto",
                             measurement_error = NULL) {
  read_bare(check_fit(fit)$data, c("line", "food_line", "population", "weights"))
  found <- read_figures(fit, design, weights, line = line, food_line = food_line)
  parts <- list(
    format = newest_format,
    fit = found$holder,
    arguments = c(found$arguments, list(
      fill = fill_from_r(found$holder, read_fill(fill)), method = method, series = series,
      scale = scale, draws = draws, seed = seed, population = read_population(population),
      benchmark = benchmark, measurement_error = measurement_error
    ))
  )
  packed <- pack_dynamics(structure(parts, class = "gfe_dynamics"))
  dynamics <- python("poverty_dynamics", dynamics = packed)
  dynamics[names(parts)] <- parts
  dynamics
}

check_dynamics <- function(dynamics) {
  if (!inherits(dynamics, "gfe_dynamics")) {
    abort("Expected the result of poverty_dynamics(), but got ", class(dynamics)[1L], ".")
  }
  check_format(dynamics)
}

pack_dynamics <- function(dynamics) {
  if (is_corrected(check_dynamics(dynamics))) note_correction(dynamics)
  pack(list(
    fit = pack_fit(dynamics$fit), arguments = dynamics$arguments, window = dynamics[["window"]]
  ))
}

# Whether it was saved before the posterior was corrected. The plug-in rule has not changed.
is_corrected <- function(dynamics) dynamics$format < 3L && dynamics$method != "plugin"

# Once for each result in a session, whatever stretch of it is measured.
note_correction <- function(dynamics) {
  key <- list(dynamics$fit$state$objective, dynamics$arguments)
  if (!any(vapply(session$corrected, identical, TRUE, key))) {
    session$corrected <- c(session$corrected, list(key))
    caution(
      "This result was saved by an earlier release. Its figures now follow the corrected method, ",
      "so they may differ from those that it gave then. Call poverty_dynamics() again and save ",
      "that result."
    )
  }
}

# The saved summary of an earlier release would contradict the measures.
#' @export
summary.gfe_dynamics <- function(object, ...) {
  saved <- NextMethod()
  if (is_corrected(object) && gfe_available()) measure(object, "summary") else saved
}

#' A poverty line at a share of the median
#'
#' The median is weighted, and is taken in money over every row of the fit's data that has an
#' outcome. The line can be used wherever one is asked for.
#'
#' @param share The share of the median.
#' @param anchor The period whose line holds in all others. By default each has its own.
#' @param weights The weights of the median, as text or a formula, if they are not those of the
#'   measures.
#' @return A description of the line.
#' @examplesIf gfe_available()
#' fit <- gfe(log(exp_pc) ~ edu, simulate_panel(600), groups = 1, id = hh, time = year)
#' dynamics <- poverty_dynamics(fit, line = relative_line(0.6), draws = 20)
#' head(poverty_rates(dynamics))
#' @order 1
#' @export
relative_line <- function(share = 0.6, anchor = NULL, weights = NULL) {
  if (inherits(weights, "formula")) weights <- one_line(weights[[length(weights)]])
  structure(list(share = share, anchor = anchor, weights = weights), class = "gfe_relative_line")
}

#' @rdname poverty_dynamics
#' @export
poverty_during <- function(dynamics, start = NULL, end = NULL) {
  part <- python("during", dynamics = pack_dynamics(dynamics), start = start, end = end)
  dynamics[c("window", "summary")] <- part[c("window", "summary")]
  dynamics
}

#' @rdname poverty_rates
#' @export
completed_panel <- function(dynamics, level = 0.95) measure(dynamics, "panel", level = level)

#' @rdname poverty_rates
#' @export
poverty_histories <- function(dynamics, draws = 20) measure(dynamics, "histories", draws = draws)
