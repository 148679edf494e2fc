# What can be asked of a fit. The commonest answers are stored in it and need no Python.

#' Methods for a fit
#'
#' The usual methods. Those that only read the fit, such as \code{summary}, \code{coef},
#' \code{vcov} and \code{tidy}, work without Python.
#'
#' @name gfe-methods
#' @param digits Significant digits to print.
#' @param ... For \code{plot}, graphical parameters such as \code{main} or \code{ylim}. The other
#'   methods refuse an argument that they do not know.
#' @param vcov,cluster Another kind of standard error, or other clusters, as in \code{\link{gfe}}.
#'   \code{vcov} may also be a matrix, or a function that gives one for the fit; its tests keep the
#'   fit's degrees of freedom, unless \code{vcov} has given it its own as the attribute
#'   \code{gfe_df}.
#' @param complete Ignored: collinear terms are always left out.
#' @param parm The coefficients, by name or position.
#' @param level The level of the intervals; for \code{plot}, \code{NULL} draws no bands.
#' @param newdata A data frame with the id, the time and the columns of the formula's right side.
#'   Lags are looked up within it.
#' @param conf.int Whether to add intervals.
#' @param conf.level Their level.
#' @param x,object,formula A fit.
#' @param exponentiate Whether to give the exponential of estimates and intervals. As in broom,
#'   standard errors stay as they are.
#' @param data Rows of the fit's data, in any order and with any other columns.
#' @param type Only \code{"response"}.
#' @param na.rm Whether to leave out the rows that have no value.
#' @param se.fit,interval Refused unless left as they are, since predictions have no standard
#'   errors.
#' @return \code{fitted}, \code{residuals} and \code{predict} give one value per row, NA on dropped
#' rows and, with a warning, for a unit, period or category that the fit has not seen.
#' In \code{newdata}, a term that depends on other rows keeps the fit's values where its inputs are
#' the same, and is continued if linear in one column, as a z-score is. Otherwise it is refused.
#' \code{augment} adds \code{.group}, \code{.fitted} and \code{.resid} to the data. To
#' \code{newdata} it adds \code{.fitted} and, if they hold the outcome, \code{.resid}.
#' \code{df.residual} is the degrees of freedom of the fit's t tests: at most the number of
#' clusters less one, and fewer where the errors rest on bootstrap draws. \code{summary} has the
#' printed \code{text} and the unrounded \code{tables}. \code{plot} draws the group paths and
#' returns them invisibly.
#'
#' \code{coef(summary(fit))} is the matrix of estimates, errors, t and p. \code{deviance} is the
#' weighted sum of squared residuals or, under the likelihood, minus twice its log. \code{sigma} is
#' that of \code{lm} with a dummy for each group in each period. \code{weights} has one value per
#' row of the data, and \code{model.frame} and \code{model.matrix} have the rows used. For a term
#' with \code{l}, \code{f}, \code{d} or \code{i}, \code{model.frame} holds the columns behind it.
#' \code{terms} leaves out the absorbed effects.
#' @examplesIf gfe_available()
#' data <- simulate_panel(1500)
#' fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
#' tidy(fit, conf.int = TRUE)
#' glance(fit)
#' predict(fit, transform(head(data), edu = 3))
#' plot(fit)
#' @order 1
#' @export
print.gfe <- function(x, digits = 4, ...) {
  statistics <- check_fit(x)$statistics
  counts <- format(c(statistics$units, statistics$nobs), big.mark = ",", trim = TRUE)
  cat("Grouped fixed effects: ", formula_text(x), "\n", sep = "")
  cat(statistics$groups, "groups,", counts[1L], "units,", counts[2L], "observations\n")
  if (length(x$coefficients)) {
    cat("\n")
    print(x$coefficients, digits = digits)
  }
  invisible(x)
}

formula_text <- function(fit) if (is.character(fit$formula)) fit$formula else one_line(fit$formula)

#' @rdname gfe-methods
#' @export
summary.gfe <- function(object, vcov = NULL, ..., cluster = NULL) {
  check_dots(...)
  read_bare(object$data, "cluster")
  object <- as_asked(object, vcov, cluster)
  found <- object$summary
  found$coefficients <- coefficient_matrix(object)
  found
}

#' @export
print.gfe_summary <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

#' @rdname gfe-methods
#' @export
coef.gfe <- function(object, ...) {
  check_dots(..., .harmless = "complete")
  check_fit(object)$coefficients
}

#' @rdname gfe-methods
#' @export
vcov.gfe <- function(object, vcov = NULL, complete = TRUE, ..., cluster = NULL) {
  check_dots(...)
  read_bare(object$data, "cluster")
  state <- as_asked(object, vcov, cluster)$state
  terms <- names(stats::coef(object))
  # Few clusters or replicates leave few degrees of freedom, which the matrix must not lose.
  is_by_unit <- !length(c(state$vcov_clusters, state[["design"]][c("strata", "replicates")],
                          recursive = TRUE))
  is_usual <- is_by_unit && state$vcov_df >= object$state$vcov_df
  structure(state$vcov_slopes, dimnames = list(terms, terms), gfe_df = if (!is_usual) state$vcov_df)
}

#' @rdname gfe-methods
#' @export
confint.gfe <- function(object, parm, level = 0.95, vcov = NULL, ..., cluster = NULL) {
  check_dots(...)
  read_bare(object$data, "cluster")
  estimates <- tidy.gfe(object, conf.int = TRUE, conf.level = level, vcov = vcov, cluster = cluster)
  tails <- paste(format(100 * (1 + c(-level, level)) / 2, trim = TRUE, digits = 3L), "%")
  ends <- cbind(estimates$conf.low, estimates$conf.high)
  dimnames(ends) <- list(estimates$term, tails)
  if (missing(parm)) {
    return(ends)
  }
  for (name in setdiff(if (is.character(parm)) parm, estimates$term)) {
    abort('"', name, '" is not a coefficient. Choose among ', toString(estimates$term), ".")
  }
  ends[parm, , drop = FALSE]
}

#' @rdname gfe-methods
#' @export
nobs.gfe <- function(object, ...) {
  check_dots(..., .harmless = "use.fallback")
  check_fit(object)$statistics$nobs
}

# The degrees of freedom of the fit's own t tests, which lmtest::coeftest() takes from here.
#' @rdname gfe-methods
#' @export
df.residual.gfe <- function(object, ...) {
  check_dots(...)
  check_fit(object)$state$vcov_df
}

# nolint start: object_name_linter. These are the argument names of stats and fixest.
#' @rdname gfe-methods
#' @export
fitted.gfe <- function(object, ..., newdata = NULL, type = "response", na.rm = FALSE) {
  check_dots(...)
  values <- stats::predict(object, newdata, type = type)
  if (na.rm) values[!is.na(values)] else values
}

#' @rdname gfe-methods
#' @export
residuals.gfe <- function(object, ..., type = "response", na.rm = FALSE) {
  check_dots(...)
  if (!identical(type, "response") && !identical(type, "working")) {
    abort('A fit has only residuals of type "response", but got "', toString(type), '".')
  }
  check_fit(object)$residuals[!na.rm | rows_used(object)]
}

#' @rdname gfe-methods
#' @export
predict.gfe <- function(object, newdata = NULL, ..., type = "response", se.fit = FALSE,
                        interval = "none") {
  check_dots(...)
  check_type(type)
  if (!isFALSE(se.fit) || !identical(interval, "none")) {
    abort(
      "Predictions have no standard errors or intervals. completed_panel() has intervals for ",
      "each unit's outcome, and gfe_paths() for the paths."
    )
  }
  if (is.null(newdata)) {
    return(check_fit(object)$fitted.values)
  }
  python("predict", fit = pack_fit(object), newdata = with_evaluated(object, newdata))
}
# nolint end

check_type <- function(type) {
  if (!is.null(type) && !identical(type, "response") && !identical(type, "link")) {
    abort('A fit predicts only type "response", but got "', toString(type), '".')
  }
}

#' @rdname gfe-methods
#' @export
formula.gfe <- function(x, ...) {
  check_dots(..., .harmless = "env")
  if (!is.character(x$formula)) {
    return(x$formula)
  }
  # A fit from Python has only the text.
  tryCatch(
    stats::as.formula(x$formula, list2env(as.list(x$state$context), parent = globalenv())),
    error = function(e) abort("This fit's formula is in Python's syntax: ", x$formula)
  )
}
