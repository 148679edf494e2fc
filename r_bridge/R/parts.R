# A fit's groups, paths and effects, and tests of its slopes.

#' @exportS3Method nlme::fixef
fixef.gfe <- function(object, ...) { # nolint: object_name_linter. nlme's generic.
  check_dots(...)
  gfe_fixef(object)
}

#' @rdname gfe_membership
#' @export
gfe_fixef <- function(fit) python("fixef", fit = pack_fit(fit))

# Labels are taken from the data, so that they keep their R type and merge back.
#' Groups, paths, effects and diagnostics
#'
#' The parts of a fit besides its slopes. \code{nlme::fixef} also works on a fit.
#'
#' @param fit A fit from \code{\link{gfe}}.
#' @param level The level of the pointwise intervals; \code{NULL} skips them and the standard
#'   errors.
#' @return \code{gfe_membership}: a data frame of the id and \code{group}.
#'
#' \code{gfe_paths}: a data frame by group and period, with the \code{estimate} (NA in an empty
#' cell), its standard error and interval, and the rows \code{n} in the cell.
#'
#' \code{gfe_fixef}: a named vector for each absorbed effect, with mean zero over the rows used.
#'
#' \code{gfe_diagnostics}: a list of the rows dropped by reason, each start's objective, thin and
#' empty cells, dropped terms, seconds and warnings.
#' @examplesIf gfe_available()
#' data <- simulate_panel(1500)
#' fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
#' table(gfe_membership(fit)$group)
#' head(gfe_paths(fit))
#' gfe_diagnostics(fit)$start_objectives
#' @order 1
#' @export
gfe_membership <- function(fit) {
  id <- stored_key(check_fit(fit), "id")
  rows <- which(fit$state$row_groups > 0L)
  rows <- rows[!duplicated(fit$data[rows, id])]
  columns <- at_rows(fit$data[id], rows)
  frame_of(c(columns, list(group = fit$state$row_groups[rows])), length(rows))
}

#' @rdname gfe_odds
#' @export
gfe_probabilities <- function(fit, newdata = NULL) {
  if (!is.null(newdata)) {
    newdata <- as_data(newdata, "newdata")
    newdata <- with_columns(newdata, evaluate_again(check_fit(fit), newdata, evaluated_terms(fit)))
  }
  python("probabilities", fit = pack_fit(fit), newdata = newdata)
}

#' Who is in which group, by the likelihood
#'
#' With \code{estimator = "likelihood"}, each unit has a probability of each group. The odds of a
#' group follow a multinomial logit on the unit means of the covariates that vary within units, and
#' on any terms that \code{odds} lists.
#'
#' @param fit,object A fit from \code{\link{gfe}} with \code{estimator = "likelihood"}.
#' @param reference The group against which the log odds of each other group are measured.
#' @param level The level of the intervals.
#' @param newdata Rows of any units, with the outcome and every column of the model.
#' @param ... Not used.
#' @return \code{gfe_odds}: a data frame by \code{group} and \code{term}, with the columns of
#' \code{tidy}.
#'
#' \code{gfe_probabilities}: a data frame of the id and \code{group1}, \code{group2} and so on.
#' Under least squares these are zero or one.
#'
#' \code{logLik}: the log-likelihood. \code{BIC} counts the units as its observations.
#' @examplesIf gfe_available()
#' fit <- gfe(ihs_exp ~ edu, simulate_panel(600), groups = 2, id = "hh", time = "year",
#'            estimator = list("likelihood", shocks = "normal", odds = ~urban))
#' gfe_odds(fit)
#' head(gfe_probabilities(fit))
#' @order 1
#' @export
gfe_odds <- function(fit, reference = 1, level = 0.95) {
  python("odds", fit = pack_fit(fit), reference = reference, level = level)
}

# The units are the independent observations, so BIC() counts those.
#' @rdname gfe_odds
#' @export
logLik.gfe <- function(object, ...) {
  if (!identical(list(...), list(REML = FALSE))) check_dots(...)
  statistics <- check_fit(object)$statistics
  if (is.null(statistics[["logLik"]])) {
    abort('Least squares has no likelihood. Fit the model with estimator = "likelihood".')
  }
  structure(statistics$logLik, df = statistics$df, nobs = statistics$units, class = "logLik")
}

#' @rdname gfe_membership
#' @export
gfe_paths <- function(fit, level = 0.95) python("paths", fit = pack_fit(fit), level = level)

#' @rdname gfe_membership
#' @export
gfe_diagnostics <- function(fit) python("diagnostics", fit = pack_fit(fit))

#' Functions and joint tests of the slopes
#'
#' \code{gfe_delta} gives a function of the slopes with its standard error, by the delta method or,
#' under the bootstrap, from the draws. \code{gfe_wald} tests restrictions jointly.
#'
#' @param fit A fit from \code{\link{gfe}}.
#' @param functions Arithmetic on coefficient names, as text. Names of the vector label the rows.
#' @param level The level of the intervals.
#' @param hypotheses Equations such as \code{"a = 2 * b"}. By default, all slopes are zero.
#' @return A data frame: the columns of \code{tidy}, or the F \code{statistic}, \code{df1},
#' \code{df2} and \code{pvalue}.
#' @examplesIf gfe_available()
#' data <- simulate_panel(1500)
#' fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
#' gfe_delta(fit, c(ratio = "female / edu"))
#' gfe_wald(fit, c("female = 0", "edu = 0.2"))
#' @order 1
#' @export
gfe_delta <- function(fit, functions, level = 0.95) {
  if (!is.character(functions)) abort('functions must be text, such as "-age / (2 * I(age^2))".')
  labels <- if (is.null(names(functions))) functions else names(functions)
  names(functions) <- ifelse(nzchar(labels), labels, functions)
  python("delta", fit = pack_fit(fit), functions = functions, level = level)
}

#' @rdname gfe_delta
#' @export
gfe_wald <- function(fit, hypotheses = NULL) {
  python("wald", fit = pack_fit(fit), hypotheses = unname(hypotheses))
}
