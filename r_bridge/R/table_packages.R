# What modelsummary and texreg ask of a model. Neither has to be installed.

# nolint start: object_name_linter. The generics and their arguments are other packages'.

#' @exportS3Method parameters::model_parameters
model_parameters.gfe <- function(model, ci = 0.95, vcov = NULL, ..., cluster = NULL,
                                 exponentiate = FALSE, vcov_args = NULL) {
  check_dots(..., .harmless = c(passed_along, "ci_method", "ci_random", "pretty_names"))
  if (is.matrix(vcov)) cluster <- NULL # modelsummary has put it into the matrix
  fit <- sandwich_spelling(model, vcov, if (is.null(cluster)) vcov_args$cluster else cluster)
  found <- tidy.gfe(fit, TRUE, if (is.null(ci)) 0.95 else ci, exponentiate = exponentiate)
  table <- data.frame(
    Parameter = found$term, Coefficient = found$estimate, SE = found$std.error,
    CI_low = found$conf.low, CI_high = found$conf.high, t = found$statistic,
    df_error = rep(fit$state$vcov_df, nrow(found)), p = found$p.value
  )
  if (exponentiate) table$SE <- table$SE * table$Coefficient # as for every model there
  structure(table, pretty_labels = stats::setNames(nm = found$term))
}

#' @exportS3Method performance::model_performance
model_performance.gfe <- function(model, ..., cluster = NULL) {
  statistics <- glance.gfe(model, cluster = cluster)
  # The spelling of modelsummary, which shows a column of this name as "Std.Errors".
  label <- errors_label(statistics)
  rmse <- sqrt(mean(model$residuals^2, na.rm = TRUE)) # unweighted, as for lm and fixest
  data.frame(R2 = statistics$r.squared, RMSE = rmse, vcov.type = label)
}

errors_label <- function(statistics) sub("^iid$", "IID", sub("^by ", "by: ", statistics$vcov))

# Each NA drops a row: above all our BIC, which is on another scale than that of lm or fixest.
#' @exportS3Method modelsummary::glance_custom
glance_custom.gfe <- function(x, ...) {
  statistics <- check_fit(x)$statistics
  rows <- list(Groups = statistics$groups, Units = statistics$units)
  rows[c(paste0("FE: group^", x$state$time), sprintf("FE: %s", effect_names(x)))] <- "X"
  rows[setdiff(names(statistics), c("nobs", "r.squared", "rmse"))] <- NA
  if (!is.null(statistics[["logLik"]])) {
    rows[c("logLik", "r.squared")] <- list(statistics$logLik, NA)
  }
  data.frame(rows, check.names = FALSE)
}

# For vcov = "iid", modelsummary takes a model's own errors and labels them IID.
relabel_iid <- function(x, vcov_type = NULL, ...) {
  label <- errors_label(check_fit(x)$statistics)
  if (identical(vcov_type, "IID") && label != "IID") {
    caution(
      "modelsummary keeps a fit's own errors when asked for iid ones, so these are ", label, ". ",
      'For iid errors, pass it with_vcov(fit, "iid").'
    )
    data.frame(vcov.type = label)
  }
}

# texreg's rows for fixest models have these names, so the two share them.
extract_for_texreg <- function(model, ..., vcov = NULL, cluster = NULL) {
  options <- list(...)
  wanted <- function(name) !isFALSE(options[[paste0("include.", name)]])
  do.call(check_dots, options[!startsWith(as.character(names(options)), "include.")])
  fit <- as_asked(model, vcov, cluster)
  statistics <- fit$statistics
  counts <- c(
    if (wanted("nobs")) c("Num. obs." = statistics$nobs),
    if (wanted("groups")) {
      sizes <- lengths(gfe_fixef(model))
      names(sizes) <- sprintf("Num. groups: %s", names(sizes))
      c(sizes, "Latent groups" = statistics$groups, Units = statistics$units)
    }
  )
  measures <- if (!is.null(statistics[["logLik"]])) {
    if (wanted("loglik")) c("Log Likelihood" = statistics$logLik)
  } else if (wanted("rsquared")) {
    name <- if (wanted("proj.stats")) "R$^2$ (full model)" else "R$^2$"
    stats::setNames(statistics$r.squared, name)
  }
  texreg::createTexreg(
    coef.names = fit$estimates$term, coef = fit$estimates$estimate, se = fit$estimates$std.error,
    pvalues = fit$estimates$p.value, gof.names = as.character(names(c(counts, measures))),
    gof = as.double(c(counts, measures)),
    gof.decimal = rep(c(FALSE, TRUE), c(length(counts), length(measures)))
  )
}
# nolint end

effect_names <- function(fit) {
  effects <- split_formula(stats::formula(fit))$effects
  if (!length(all.vars(effects))) {
    return(character())
  }
  vapply(operands(effects, "+"), function(effect) {
    paste(vapply(operands(effect, c("^", ":")), one_line, ""), collapse = "^")
  }, "")
}
