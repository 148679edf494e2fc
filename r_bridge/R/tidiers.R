# broom's three views of a fit.

# What table packages pass to every model, though it bears on none of ours.
passed_along <- c("effects", "verbose", "coef_rename", "gof_map", "parametric", "output_format")

# nolint start: object_name_linter. These are broom's argument names.
#' @rdname gfe-methods
#' @export
tidy.gfe <- function(x, conf.int = FALSE, conf.level = 0.95, vcov = NULL, ..., cluster = NULL,
                     exponentiate = FALSE) {
  check_dots(..., .harmless = passed_along)
  read_bare(x$data, "cluster")
  x <- as_asked(x, vcov, cluster)
  estimates <- x$estimates
  if (!conf.int) {
    estimates[c("conf.low", "conf.high")] <- NULL
  } else if (!identical(conf.level, 0.95)) {
    estimates <- with_intervals(estimates, x$state$vcov_df, conf.level)
  }
  if (exponentiate) {
    scaled <- intersect(c("estimate", "conf.low", "conf.high"), names(estimates))
    estimates[scaled] <- lapply(estimates[scaled], exp)
  }
  estimates
}
# nolint end

#' @rdname gfe-methods
#' @export
glance.gfe <- function(x, ..., vcov = NULL, cluster = NULL) {
  check_dots(..., .harmless = c(passed_along, "conf.int", "conf.level", "exponentiate"))
  read_bare(x$data, "cluster")
  as_asked(x, vcov, cluster)$statistics
}

#' @rdname gfe-methods
#' @export
augment.gfe <- function(x, newdata = NULL, ..., data = NULL) {
  check_dots(...)
  if (!is.null(newdata)) {
    newdata <- as_data(newdata, "newdata")
    added <- list(.fitted = stats::predict(x, newdata))
    outcome <- outcome_in(x, newdata)
    if (!is.null(outcome)) added$.resid <- outcome - added$.fitted
    return(with_columns(newdata, added))
  }
  group <- check_fit(x)$state$row_groups
  group[group == 0L] <- NA
  added <- list(.group = group, .fitted = x$fitted.values, .resid = x$residuals)
  if (is.null(data)) {
    return(with_columns(x$data, added))
  }
  data <- as_data(data)
  with_columns(data, at_rows(added, rows_in_fit(x, data)))
}

# NULL if the rows lack the outcome's columns.
outcome_in <- function(fit, newdata) {
  terms <- setdiff(evaluated_terms(fit), evaluated_covariates(fit))
  if (!all(unlist(lapply(terms, `[[`, "inputs")) %in% names(newdata))) {
    return(NULL)
  }
  columns <- tryCatch(evaluate_again(fit, newdata, terms), gfe_error = function(e) {
    caution("There is no .resid. ", conditionMessage(e))
    NULL
  })
  if (!is.null(columns)) {
    python("outcome", fit = pack_fit(fit), newdata = with_columns(newdata, columns))
  }
}

# Matched by unit and period, so that sorting or subsetting the data misplaces no value.
rows_in_fit <- function(fit, data) {
  keys <- c(stored_key(fit, "id"), stored_key(fit, "time"))
  for (name in setdiff(keys, names(data))) {
    abort('data lacks the column "', name, '", by which its rows are found in the fit.')
  }
  spelt <- function(frame) {
    do.call(paste, lapply(keys, function(key) match(frame[[key]], fit$data[[key]])))
  }
  used <- which(fit$state$row_groups > 0L)
  used[match(spelt(data), spelt(fit$data)[used])]
}
