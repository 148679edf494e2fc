# A survey's design, as the user describes it.

#' Describe a survey's design
#'
#' How a survey was drawn and weighted, for use wherever \code{design} is taken. A fit passes its
#' design on to everything that is computed from it. Columns are named as text or by one-sided
#' formulas.
#'
#' @section Designs of the survey package:
#' An object from \code{svydesign}, \code{svrepdesign} or \code{as.svrepdesign} can be given as
#' \code{data}. It supplies the weights, and the first-stage clusters and strata or the replicates.
#' \code{design} may then add \code{panel_weights}, \code{domain}, \code{cross_sectional} and
#' \code{weight_fit}. The arguments \code{weights} and \code{cluster} override the object's in that
#' one call, and other clusters set its strata aside. Such an object can also be given as
#' \code{design}, if its rows are those of the data.
#'
#' A \code{subset} of it is a domain. The whole design is looked up by its name, and a fit keeps the
#' other rows for errors, relative lines and lags. Terms are evaluated in the subset, and
#' \code{fitted} and its like have the subset's rows. If the whole design is gone, as after
#' \code{d <- subset(d, rural)}, errors still count its sampling units, but a relative line is
#' refused.
#'
#' @param weights The survey weights: a column, or an expression such as \code{~ weight * size}.
#' @param cluster The primary sampling units, which may be numbered afresh in each stratum.
#'   \code{~a^b} stands for the combinations of two columns.
#' @param strata The strata within which they were drawn. Several columns, as in \code{~ a + b},
#'   stand for their combinations.
#' @param replicates The columns of replicate weights, or a pattern such as \code{"repwt*"}. Errors
#'   then come from these, and not from \code{cluster} and \code{strata}.
#' @param kind How the replicates were made: \code{"bootstrap"}, \code{"brr"}, \code{"fay"},
#'   \code{"jk1"}, \code{"sdr"} (successive differences) or \code{"other"}.
#' @param rho Fay's coefficient.
#' @param factors For \code{kind = "other"}, what multiplies each replicate's squared deviation.
#' @param mse Whether replicates deviate from the full sample's estimate, or from their own mean.
#' @param panel_weights The office's longitudinal weights, for observed transitions and histories.
#'   Each figure reads them in its last period.
#' @param domain A condition such as \code{~ rural == 1}. Fits and figures are for the rows in which
#'   it holds, while errors and relative lines still use the whole sample.
#' @param cross_sectional Whether each period's weighted rows stand for that period's population.
#'   They do not if the weights were never adjusted for those who left.
#' @param weight_fit Whether a fit with this design is weighted, or leaves the weights to the
#'   poverty figures.
#' @param x A design.
#' @param ... Not used.
#' @return A list of class \code{gfe_design}. It is checked against the data where it is used.
#' @examplesIf gfe_available()
#' design <- survey_design(weights = ~weight, cluster = ~province, domain = ~ urban == 1)
#' design
#' fit <- gfe(ihs_exp ~ edu, simulate_panel(900), groups = 1, id = hh, time = year, design = design)
#' dynamics <- poverty_dynamics(fit, line = ihs_line, draws = 20)
#' poverty_intervals(dynamics, measures = "rate", observed = TRUE, changes = TRUE)
#' @order 1
#' @export
survey_design <- function(weights = NULL, cluster = NULL, strata = NULL, replicates = NULL,
                          kind = NULL, rho = NULL, factors = NULL, mse = TRUE,
                          panel_weights = NULL, domain = NULL, cross_sectional = TRUE,
                          weight_fit = TRUE) {
  parts <- list()
  for (role in names(formals(survey_design))) parts[[role]] <- design_part(role, environment())
  # To svydesign() a sum means stages, whose combinations would be far too fine as clusters.
  if (inherits(cluster, "formula") && length(cluster_ways(cluster, "cluster")) > 1L) {
    abort(
      "cluster takes only the first stage's sampling units, as in ~psu, but got ",
      one_line(cluster), ". For the combinations of two columns, write ~a^b."
    )
  }
  parts$cluster <- read_crossed(cluster, "cluster")
  parts$strata <- read_crossed(strata, "strata")
  parts$replicates <- column_names(parts[["replicates"]], "replicates")
  new_design(parts)
}

design_part <- function(role, frame) {
  x <- tryCatch(get(role, frame), error = identity)
  if (inherits(x, "error")) {
    abort("Cannot read ", role, ": ", conditionMessage(x), '. Name a column as "x" or ~x.')
  }
  is_named <- is.character(x) && (length(x) == 1L || role %in% c("cluster", "strata", "replicates"))
  is_read <- is.null(x) || is_named || (inherits(x, "formula") && length(x) == 2L)
  if (role %in% c(column_roles, "domain") && !is_read) {
    abort(
      role, ' must be text or a one-sided formula, such as "x" or ~x, but got ', class(x)[1L],
      " of length ", length(x), "."
    )
  }
  unname(x)
}

column_roles <- c("weights", "cluster", "strata", "replicates", "panel_weights")
replicate_roles <- c("replicates", "kind", "rho", "factors", "mse")
sampling_roles <- c("weights", "cluster", "strata", replicate_roles)

# Only what differs from the defaults is kept, so that one design can be laid over another.
new_design <- function(parts) {
  usual <- formals(survey_design)
  is_given <- function(role) !is.null(parts[[role]]) && !identical(parts[[role]], usual[[role]])
  roles <- Filter(is_given, names(usual))
  structure(stats::setNames(as.list(parts)[roles], roles), class = "gfe_design")
}

sampling_of <- function(design) unclass(new_design(as.list(design)[sampling_roles]))

#' @rdname survey_design
#' @export
print.gfe_design <- function(x, ...) {
  shown <- vapply(new_design(x), function(part) {
    if (is.language(part)) {
      return(one_line(part[[2L]]))
    }
    first <- toString(format(utils::head(part, 3L), trim = TRUE, justify = "none"))
    if (length(part) > 3L) paste0(first, ", ... (", length(part), " in all)") else first
  }, "")
  writeLines(if (length(shown)) "Survey design" else "Survey design: a simple random sample")
  writeLines(sprintf("  %s  %s", format(names(shown)), shown))
  invisible(x)
}

# The columns that describe the survey, which a dot in a formula leaves out.
design_columns <- function(design, known) {
  named <- lapply(as.list(design)[column_roles], function(x) {
    if (is.language(x)) all.vars(x) else unlist(strsplit(as.character(x), "^", fixed = TRUE))
  })
  pattern <- design[["replicates"]]
  c(unlist(named), if (length(pattern) == 1L) grep(utils::glob2rx(pattern), known, value = TRUE))
}
