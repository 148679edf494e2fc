# What marginaleffects, and insight behind it, ask of a model. Neither has to be installed.

# nolint start: object_name_linter. The generics are other packages'.

#' @exportS3Method marginaleffects::get_coef
get_coef.gfe <- function(model, ...) {
  if (is.null(model[["moved"]])) stats::coef(model) else model$moved
}

# The stored slopes stay as they are, or Python would refuse the fit as edited.
#' @exportS3Method marginaleffects::set_coef
set_coef.gfe <- function(model, coefs, ...) {
  model$moved <- stats::setNames(as.double(coefs), names(model$coefficients))
  model
}

#' @exportS3Method marginaleffects::get_vcov
get_vcov.gfe <- function(model, vcov = NULL, ...) {
  if (!isFALSE(vcov)) stats::vcov(sandwich_spelling(model, vcov))
}

# As the slopes move, the paths keep the mean prediction in place, as they would in a refit.
#' @exportS3Method marginaleffects::get_predict
get_predict.gfe <- function(model, newdata = NULL, type = "response", ...) {
  check_type(type)
  if (is.null(newdata)) newdata <- get_data.gfe(model)
  check_effects_wanted(model, newdata)
  linear <- linear_in_slopes(model, as.data.frame(newdata))
  estimate <- linear$fitted + drop(linear$centred %*% (get_coef.gfe(model) - model$coefficients))
  rows <- if (is.null(newdata[["rowid"]])) seq_along(estimate) else newdata[["rowid"]]
  data.frame(rowid = rows, estimate = estimate)
}

# marginaleffects names what it varies in `newdata`, and moves the slopes only to get errors.
check_effects_wanted <- function(fit, newdata) {
  terms <- stats::terms(fit)
  if (has_panel_call(terms[[3L]], environment(terms))) {
    abort(
      "marginaleffects changes and repeats rows, which breaks lags, leads and differences. ",
      "Build them as columns before the fit, or use gfe_delta()."
    )
  }
  crossed <- sub("^contrast_", "", grep("^contrast_", names(newdata), value = TRUE))
  keys <- intersect(c(unique(newdata[["term"]]), crossed), c(grouping_columns(fit), ".group"))
  if (".group" %in% keys) abort("A unit keeps its group. gfe_paths() compares the groups.")
  if (length(keys) && !is.null(fit[["moved"]])) {
    abort(
      "A change in ", toString(keys), " moves the paths or absorbed effects, whose errors ",
      "marginaleffects cannot see. Pass vcov = FALSE, or make an absorbed column a covariate."
    )
  }
}

# A derivative asks for the same one or two sets of rows once for every slope.
linear_in_slopes <- function(fit, newdata) {
  fit$moved <- NULL
  key <- list(fit, newdata)
  for (known in session$linear) {
    if (identical(known$key, key)) {
      return(known)
    }
  }
  weights <- if (is.null(fit$state$weights)) rep(1, stats::nobs(fit)) else stats::weights(fit)
  weights <- weights[!is.na(weights)]
  centred <- sweep(design_of(fit, newdata), 2L, drop(weights %*% design_of(fit)) / sum(weights))
  # The data may be changed in place later, so the key is a copy.
  key <- unserialize(serialize(key, NULL))
  key[[1L]] <- fit
  known <- list(key = key, fitted = stats::predict(fit, newdata), centred = centred)
  session$linear <- c(list(known), utils::head(session$linear, 2L))
  known
}

caution_of_levels <- function(model, vcov = NULL, calling_function = "", ...) {
  if (identical(calling_function, "predictions") && !isFALSE(vcov)) {
    caution(
      "The standard errors of predictions cover the slopes, but not the group paths or absorbed ",
      "effects. They hold for differences between covariates' values, and are too small for ",
      "levels. Pass vcov = FALSE to leave them out; gfe_paths() has the paths' own."
    )
  }
  model
}

#' @exportS3Method insight::get_data
get_data.gfe <- function(x, ...) {
  outside <- intersect(names(x$columns), all.vars(stats::formula(x)))
  data <- with_columns(x$data, x$columns[setdiff(outside, names(x$data))])
  data <- with_columns(data, list(.group = x$state$row_groups))
  data[rows_used(x), , drop = FALSE]
}

#' @exportS3Method insight::find_weights
find_weights.gfe <- function(x, ...) if (isTRUE(x$state$weights %in% names(x$data))) x$state$weights

#' @exportS3Method insight::find_formula
find_formula.gfe <- function(x, ...) {
  groupings <- Reduce(function(a, b) call("+", a, b), lapply(grouping_columns(x), as.name))
  parts <- list(
    conditional = stats::formula(stats::terms(x)), cluster = stats::as.formula(call("~", groupings))
  )
  structure(parts, class = c("insight_formula", "list"))
}

#' @exportS3Method insight::find_predictors
find_predictors.gfe <- function(x, effects = "fixed", ..., flatten = FALSE) {
  names <- intersect(all.vars(stats::terms(x)[[3L]]), names(get_data.gfe(x)))
  found <- list(conditional = setdiff(names, grouping_columns(x)))
  found <- switch(
    effects, all = c(found, find_random.gfe(x)), random = find_random.gfe(x), found
  )
  if (flatten) unlist(found, use.names = FALSE) else found
}

# So that a grid of typical values holds a unit, a period and areas that exist.
#' @exportS3Method insight::find_random
find_random.gfe <- function(x, ..., flatten = FALSE) {
  names <- grouping_columns(x)
  if (flatten) names else list(random = names)
}

#' @exportS3Method insight::get_parameters
get_parameters.gfe <- function(x, ...) {
  data.frame(Parameter = names(x$coefficients), Estimate = unname(get_coef.gfe(x)))
}

#' @exportS3Method insight::get_varcov
get_varcov.gfe <- function(x, vcov = NULL, vcov_args = NULL, ...) {
  fit <- sandwich_spelling(x, vcov, vcov_args$cluster)
  structure(stats::vcov(fit), gfe_df = fit$state$vcov_df)
}

#' @exportS3Method insight::get_df
get_df.gfe <- function(x, ...) stats::df.residual(x)

# nolint end
