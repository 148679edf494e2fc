# Other packages' models, described for a table beside ours.

etable_elsewhere <- c(
  tex = 'type = "tex"', output = "type or file", dict = "labels", title = "caption",
  fitstat = "stats", extralines = "extra_rows", coefstat = "below", signif.code = "stars"
)

describe_model <- function(model, name) {
  if (inherits(model, "gfe")) {
    return(pack_fit(model))
  }
  if (!is.object(model) && name %in% names(etable_elsewhere)) {
    abort("gfe_etable has no option ", name, ". Use ", etable_elsewhere[[name]], ".")
  }
  if (!is.object(model) || is.data.frame(model) || inherits(model, c("formula", "gfe_result"))) {
    abort(
      "Expected fitted models, but got ", class(model)[1L], if (nzchar(name)) paste0(" as ", name),
      ". A selection holds its fit in $fit, and with_vcov() gives a fit other standard errors."
    )
  }
  facts <- if (inherits(model, "fixest")) {
    from_fixest(model)
  } else if (class(model)[1L] %in% c("lm", "glm")) {
    from_lm(model)
  } else {
    from_tidiers(model)
  }
  formula <- tryCatch(stats::formula(model), error = function(e) NULL)
  values <- facts$coefficients[!is.na(facts$coefficients[, 1L]), , drop = FALSE]
  facts$coefficients <- data.frame(
    term = as.character(rownames(values)), estimate = values[, 1L], se = values[, 2L],
    t = values[, 3L], p = values[, 4L]
  )
  about <- list(
    outcome = if (length(formula) == 3L) one_line(formula[[2L]]) else "",
    variables = all.vars(formula), levels = if (is.list(model)) model[["xlevels"]],
    effects = NULL, nobs = NULL, r2 = NULL, estimator = NULL
  )
  c(facts, about[setdiff(names(about), names(facts))])
}

from_lm <- function(model) {
  found <- summary(model)
  is_linear <- !inherits(model, "glm")
  list(
    coefficients = found$coefficients, nobs = stats::nobs(model), r2 = found[["r.squared"]],
    df = if (colnames(found$coefficients)[3L] == "t value") model$df.residual else Inf,
    vcov = "iid", estimator = if (!is_linear) family_name(model$family)
  )
}

family_name <- function(family) paste0(family$family, " (", family$link, ")")

from_fixest <- function(model) {
  if (!requireNamespace("fixest", quietly = TRUE)) abort("Install fixest to read its models.")
  table <- fixest::coeftable(model)
  if (is.null(table)) table <- matrix(numeric(), 0L, 4L)
  kind <- c(attr(table, "vcov_type"), attr(table, "type"), "")[1L]
  kind <- gsub(" & ", " and ", sub("^Clustered \\((.*)\\)$", "by \\1", kind), fixed = TRUE)
  is_linear <- model$method == "feols"
  # A square is I(age^2) to us however it was typed, but I(I(age^2)) to fixest if typed so.
  rownames(table) <- gsub("I\\((I\\([^()]*\\))\\)", "\\1", rownames(table))
  estimator <- if (is.list(model$family)) family_name(model$family) else model$method
  list(
    coefficients = unclass(table), nobs = stats::nobs(model),
    r2 = if (is_linear) unname(fixest::r2(model, "r2")),
    df = if ("t value" %in% colnames(table)) fixest::degrees_freedom(model, "t") else Inf,
    outcome = one_line(model$fml[[2L]]), # the whole formula has a second ~ with instruments
    effects = if (is.null(model$fixef_terms)) model$fixef_vars else model$fixef_terms,
    vcov = switch(kind, IID = "iid", "Heteroskedasticity-robust" = "robust", kind),
    estimator = if (!is_linear) estimator else if (!is.null(model[["iv_endo_names"]])) "IV"
  )
}

from_tidiers <- function(model) {
  requireNamespace("broom", quietly = TRUE) # which has the methods for most classes
  table <- tryCatch(as.data.frame(generics::tidy(model)), error = function(e) NULL)
  if (!all(c("term", "estimate", "std.error") %in% names(table))) {
    abort(
      "A model of class ", class(model)[1L], " has no tidy() method that gives term, estimate and ",
      "std.error. Install broom, or load the package that has one."
    )
  }
  for (name in setdiff(c("statistic", "p.value"), names(table))) table[[name]] <- NA_real_
  values <- as.matrix(table[c("estimate", "std.error", "statistic", "p.value")])
  rownames(values) <- table$term
  facts <- tryCatch(as.list(generics::glance(model)), error = function(e) list())
  # The intervals take the distribution that the model's own p-values follow.
  df <- c(table[["df"]][1L], facts[["df.residual"]], attr(model, "df"), Inf)
  misfit <- function(k) sum(abs(2 * stats::pt(-abs(table$statistic), k) - table$p.value))
  df <- df[which(df > 0)]
  list(
    coefficients = values, nobs = facts[["nobs"]], r2 = facts[["r.squared"]], vcov = "",
    df = c(df[which.min(vapply(df, misfit, 0))], Inf)[1L], estimator = class(model)[1L]
  )
}
