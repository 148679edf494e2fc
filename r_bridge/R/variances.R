# The standard errors that a method is asked for.

# The fit with those errors. A cluster alone keeps the fit's kind.
as_asked <- function(fit, vcov, cluster) {
  check_fit(fit)
  if (is.null(vcov) && is.null(cluster)) {
    return(fit)
  }
  if (is.function(vcov) || is.matrix(vcov)) {
    if (!is.null(cluster)) abort("cluster does not go with a matrix or a function as vcov.")
    return(with_matrix(fit, if (is.function(vcov)) vcov(fit) else vcov))
  }
  if (is.null(vcov)) {
    state <- fit$state
    vcov <- switch(
      state$vcov, bootstrap = list("bootstrap", draws = state$vcov_draws), cluster = "cluster",
      "auto"
    )
  }
  with_vcov(fit, vcov, cluster)
}

# Only for reading: Python knows nothing of these errors, so such a fit is never handed out.
with_matrix <- function(fit, variance) {
  terms <- names(fit$coefficients)
  df <- if (is.null(attr(variance, "gfe_df"))) fit$state$vcov_df else attr(variance, "gfe_df")
  if (is.matrix(variance) && all(terms %in% intersect(rownames(variance), colnames(variance)))) {
    variance <- variance[terms, terms, drop = FALSE]
  } else if (!identical(dim(variance), rep(length(terms), 2L)) || !is.null(dimnames(variance))) {
    abort("vcov must give a matrix with a row and a column for each of ", toString(terms), ".")
  }
  fit$state[c("vcov_slopes", "vcov_df")] <- list(matrix(as.double(variance), length(terms)), df)
  fit$statistics$vcov <- "your own"
  error <- sqrt(diag(fit$state$vcov_slopes))
  statistic <- fit$estimates$estimate / error
  fit$estimates[c("std.error", "statistic", "p.value")] <- list(
    error, statistic, 2 * stats::pt(-abs(statistic), df)
  )
  fit$estimates <- with_intervals(fit$estimates, df, 0.95)
  fit$summary <- summary_of_estimates(fit)
  fit
}

with_intervals <- function(estimates, df, level) {
  if (!is.numeric(level) || length(level) != 1L || !isTRUE(level > 0 && level < 1)) {
    abort("level must be a number between 0 and 1, but got ", toString(level), ".")
  }
  margin <- stats::qt((1 + level) / 2, df) * estimates$std.error
  estimates$conf.low <- estimates$estimate - margin
  estimates$conf.high <- estimates$estimate + margin
  estimates
}

coefficient_matrix <- function(fit) {
  values <- as.matrix(fit$estimates[c("estimate", "std.error", "statistic", "p.value")])
  dimnames(values) <- list(fit$estimates$term, c("Estimate", "Std. Error", "t value", "Pr(>|t|)"))
  values
}

summary_of_estimates <- function(fit) {
  text <- c(
    paste("Grouped fixed effects:", formula_text(fit)), "Std. errors: your own matrix", "",
    utils::capture.output(stats::printCoefmat(coefficient_matrix(fit)))
  )
  parts <- list(text = paste(text, collapse = "\n"), tables = list(Estimates = fit$estimates))
  structure(parts, class = "gfe_summary")
}

# `vcov` as insight, modelsummary and marginaleffects spell it, after the package sandwich.
sandwich_spelling <- function(fit, vcov, cluster = NULL) {
  if (is.character(vcov) && length(vcov) == 1L) {
    word <- sub("^vcov", "", vcov)
    if (word == "CL" && !is.null(cluster)) {
      return(as_asked(fit, "cluster", cluster))
    }
    vcov <- switch(tolower(word), hc1 = , stata = "hetero", bs = "bootstrap", word)
  }
  as_asked(fit, if (!isTRUE(vcov)) vcov, cluster)
}
