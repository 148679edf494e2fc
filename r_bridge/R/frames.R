# The methods that describe a fit's data and residual variance, as those of lm() do.

#' @rdname gfe-methods
#' @export
terms.gfe <- function(x, ...) {
  check_dots(...)
  formula <- stats::formula(x)
  parts <- split_formula(formula)
  stats::terms(join_formula(parts[c("outcome", "terms")], environment(formula)))
}

rows_used <- function(fit) check_fit(fit)$state$row_groups > 0L

# The columns of the unit, the period and the absorbed effects.
grouping_columns <- function(fit) {
  effects <- all.vars(split_formula(stats::formula(fit))$effects)
  unique(c(stored_key(fit, "id"), stored_key(fit, "time"), intersect(effects, names(fit$data))))
}

#' @rdname gfe-methods
#' @export
model.frame.gfe <- function(formula, ...) {
  check_dots(...)
  fit <- formula
  terms <- stats::terms(fit)
  data <- with_columns(fit$data, fit$columns)
  columns <- list()
  for (variable in as.list(attr(terms, "variables"))[-1L]) {
    if (has_panel_call(variable, environment(terms))) {
      inputs <- intersect(all.vars(variable), names(data))
      columns[inputs] <- data[inputs]
    } else {
      columns[[one_line(variable)]] <- evaluate(variable, as.list(fit$data), environment(terms))
    }
  }
  columns[grouping_columns(fit)] <- data[grouping_columns(fit)]
  columns[["(weights)"]] <- stats::weights(fit)
  structure(frame_of(columns, nrow(data))[rows_used(fit), , drop = FALSE], terms = terms)
}

#' @rdname gfe-methods
#' @export
model.matrix.gfe <- function(object, ...) {
  check_dots(...)
  design_of(object)
}

design_of <- function(fit, newdata = NULL) {
  if (!is.null(newdata)) newdata <- with_evaluated(fit, newdata)
  design <- python("design", fit = pack_fit(fit), newdata = newdata)
  colnames(design) <- names(fit$coefficients)
  design
}

#' @rdname gfe-methods
#' @export
weights.gfe <- function(object, ...) {
  check_dots(...)
  if (is.null(check_fit(object)$state$weights)) {
    return(NULL)
  }
  values <- python("weights", fit = pack_fit(object))[seq_len(nrow(object$data))]
  ifelse(rows_used(object), values, NA_real_)
}

#' @rdname gfe-methods
#' @export
deviance.gfe <- function(object, ...) {
  check_dots(...)
  statistics <- check_fit(object)$statistics
  if (is.null(statistics[["logLik"]])) statistics$objective else -2 * statistics$logLik
}

#' @rdname gfe-methods
#' @export
sigma.gfe <- function(object, ...) {
  check_dots(..., .harmless = "use.fallback")
  spare <- python("spare_rows", fit = pack_fit(object))
  if (spare > 0L) sqrt(object$statistics$objective / spare) else NA_real_
}
