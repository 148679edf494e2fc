# What can be asked of a fit. The commonest answers are stored in it and need no Python.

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

# The fit with the errors that a method was asked for. A cluster alone keeps the fit's kind.
as_asked <- function(fit, vcov, cluster) {
  if (is.null(vcov) && is.null(cluster)) {
    return(check_fit(fit))
  }
  if (is.null(vcov)) {
    state <- check_fit(fit)$state
    vcov <- switch(
      state$vcov, bootstrap = list("bootstrap", draws = state$vcov_draws), cluster = "cluster",
      "auto"
    )
  }
  with_vcov(fit, vcov, cluster)
}

summary.gfe <- function(object, vcov = NULL, ..., cluster = NULL) {
  check_dots(...)
  as_asked(object, vcov, cluster)$summary
}

print.gfe_summary <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

coef.gfe <- function(object, ...) check_fit(object)$coefficients

vcov.gfe <- function(object, vcov = NULL, complete = TRUE, ..., cluster = NULL) {
  check_dots(...)
  object <- as_asked(object, vcov, cluster)
  terms <- names(stats::coef(object))
  structure(object$state$vcov_slopes, dimnames = list(terms, terms))
}

confint.gfe <- function(object, parm, level = 0.95, vcov = NULL, ..., cluster = NULL) {
  check_dots(...)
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

nobs.gfe <- function(object, ...) check_fit(object)$statistics$nobs

# The degrees of freedom of the fit's own t tests, which lmtest::coeftest() takes from here.
df.residual.gfe <- function(object, ...) check_fit(object)$state$vcov_df

fitted.gfe <- function(object, ...) check_fit(object)$fitted.values

residuals.gfe <- function(object, ...) {
  check_dots(...)
  check_fit(object)$residuals
}

formula.gfe <- function(x, ...) {
  if (!is.character(x$formula)) {
    return(x$formula)
  }
  # A fit from Python has only the text.
  tryCatch(
    stats::as.formula(x$formula, list2env(as.list(x$state$context), parent = globalenv())),
    error = function(e) abort("This fit's formula is in Python's syntax: ", x$formula)
  )
}

predict.gfe <- function(object, newdata = NULL, ...) {
  check_dots(...)
  if (is.null(newdata)) {
    return(stats::fitted(object))
  }
  newdata <- as_data(newdata, "newdata")
  columns <- evaluate_again(check_fit(object), newdata, evaluated_covariates(object))
  python("predict", fit = pack_fit(object), newdata = with_columns(newdata, columns))
}

# nolint start: object_name_linter. These are broom's argument names.
tidy.gfe <- function(x, conf.int = FALSE, conf.level = 0.95, vcov = NULL, ..., cluster = NULL) {
  x <- as_asked(x, vcov, cluster)
  estimates <- x$estimates
  if (!conf.int) {
    return(estimates[setdiff(names(estimates), c("conf.low", "conf.high"))])
  }
  if (identical(conf.level, 0.95)) {
    return(estimates)
  }
  python("tidy", fit = pack_fit(x), level = conf.level)
}
# nolint end

glance.gfe <- function(x, ...) check_fit(x)$statistics

augment.gfe <- function(x, newdata = NULL, ...) {
  check_dots(...)
  if (!is.null(newdata)) {
    return(with_columns(as_data(newdata), list(.fitted = stats::predict(x, newdata))))
  }
  group <- check_fit(x)$state$row_groups
  group[group == 0L] <- NA
  with_columns(x$data, list(.group = group, .fitted = x$fitted.values, .resid = x$residuals))
}

fixef.gfe <- function(object, ...) gfe_fixef(object) # nolint: object_name_linter. nlme's generic.

gfe_fixef <- function(fit) python("fixef", fit = pack_fit(fit))

# Labels are taken from the data, so that they keep their R type and merge back.
gfe_membership <- function(fit) {
  id <- stored_key(check_fit(fit), "id")
  rows <- which(fit$state$row_groups > 0L)
  rows <- rows[!duplicated(fit$data[rows, id])]
  columns <- lapply(fit$data[id], `[`, rows)
  frame_of(c(columns, list(group = fit$state$row_groups[rows])), length(rows))
}

gfe_probabilities <- function(fit, newdata = NULL) {
  if (!is.null(newdata)) {
    newdata <- as_data(newdata, "newdata")
    newdata <- with_columns(newdata, evaluate_again(check_fit(fit), newdata, evaluated_terms(fit)))
  }
  python("probabilities", fit = pack_fit(fit), newdata = newdata)
}

gfe_odds <- function(fit, reference = 1, level = 0.95) {
  python("odds", fit = pack_fit(fit), reference = reference, level = level)
}

# The units are the independent observations, so BIC() counts those.
logLik.gfe <- function(object, ...) {
  statistics <- check_fit(object)$statistics
  if (is.null(statistics[["logLik"]])) {
    abort('Least squares has no likelihood. Fit the model with estimator = "likelihood".')
  }
  structure(statistics$logLik, df = statistics$df, nobs = statistics$units, class = "logLik")
}

gfe_paths <- function(fit, level = 0.95) python("paths", fit = pack_fit(fit), level = level)

gfe_diagnostics <- function(fit) python("diagnostics", fit = pack_fit(fit))

gfe_delta <- function(fit, functions, level = 0.95) {
  if (!is.character(functions)) abort('functions must be text, such as "-age / (2 * I(age^2))".')
  labels <- if (is.null(names(functions))) functions else names(functions)
  names(functions) <- ifelse(nzchar(labels), labels, functions)
  python("delta", fit = pack_fit(fit), functions = functions, level = level)
}

gfe_wald <- function(fit, hypotheses = NULL) {
  python("wald", fit = pack_fit(fit), hypotheses = unname(hypotheses))
}
