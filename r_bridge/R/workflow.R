# The steps around a fit, from the sample to the report.

#' Simulate a rotating panel
#'
#' Households in four known groups, seen for three to six consecutive years between 2007 and 2019.
#' No row is real.
#'
#' @param units The number of households.
#' @param seed The seed. R's own random numbers are not used.
#' @param continuum Give each household a level of its own in place of a group, as in real surveys.
#'   There is then no \code{true_group}.
#' @return A data frame: \code{hh} and \code{year}; spending \code{exp_pc}, \code{line} and
#' \code{food_line}, and their asinh as \code{ihs_exp}, \code{ihs_line} and \code{ihs_food_line};
#' \code{weight}; \code{department} and \code{province}; traits of the head and the dwelling; and
#' \code{true_group}.
#' @examplesIf gfe_available()
#' head(simulate_panel(100))
#' @order 1
#' @export
simulate_panel <- function(units = 14886, seed = 0, continuum = FALSE) {
  python("simulate_panel", units = units, seed = seed, continuum = continuum)
}

#' Restrict the sample to whole units
#'
#' Keeps the units that are seen often enough and meet a condition in every wave.
#'
#' @param min_waves The fewest waves that a unit may have.
#' @param always A condition as a one-sided formula, or a list of them. A wave in which it is NA
#'   fails it.
#' @param complete Columns that a row must have to count as a wave.
#' @inheritParams gfe
#' @return The rows kept, in their order. The attribute \code{removed} counts the units and rows
#' that each rule removed, and a fit's summary repeats it.
#' @examplesIf gfe_available()
#' sample <- gfe_restrict(simulate_panel(500), id = "hh", time = "year", min_waves = 4,
#'                        always = ~ age >= 25 & age <= 50)
#' str(attr(sample, "removed"))
#' @order 1
#' @export
gfe_restrict <- function(data, id, time, min_waves = 1, always = NULL, complete = NULL,
                         calendar = NULL) {
  plain <- survey_data(data, substitute(data), parent.frame())
  if (is_survey(data)) data <- plain
  read_bare(plain, c("id", "time", "always", "complete"))
  found <- read_conditions(list(data = plain, columns = list()), always)
  kept <- rows_kept(
    found$holder, id = key_names(id, "id"), time = key_names(time, "time"), min_waves = min_waves,
    always = found$conditions, complete = column_names(complete, "complete"), calendar = calendar
  )
  take_rows(data, kept)
}

rows_kept <- function(holder, ...) {
  python("restrict", data = with_columns(holder$data, holder$columns), ...)
}

take_rows <- function(data, kept) {
  sample <- data[kept$rows, , drop = FALSE]
  # Taking rows loses the labels of plain columns.
  for (name in names(data)) {
    for (kind in c("label", "labels")) {
      own <- attr(data[[name]], kind, exact = TRUE)
      is_lost <- !identical(own, attr(sample[[name]], kind, exact = TRUE))
      if (is_lost) attr(sample[[name]], kind) <- own
    }
  }
  for (name in c("simulated", "design")) attr(sample, name) <- attr(data, name)
  attr(sample, "removed") <- kept$removed
  with_removed_outside(sample, data, kept$rows)
}

# Each condition that is a formula becomes a column of `holder`.
read_conditions <- function(holder, always) {
  conditions <- if (inherits(always, "formula")) list(always) else as.list(always)
  for (k in seq_along(conditions)) {
    found <- by_column(holder, always = conditions[[k]])
    holder <- found$holder
    conditions[[k]] <- found$arguments$always
  }
  list(holder = holder, conditions = if (length(conditions)) unname(conditions))
}

#' Choose the number of groups
#'
#' Compares numbers of groups by how well each predicts units' last waves, or by BIC. The six best
#' are searched again, and the winner is fitted on all rows.
#'
#' @param formula \code{outcome ~ covariates | absorbed effects}, as in \code{\link{gfe}}.
#' @param groups The numbers of groups to compare.
#' @param holdout How many of each unit's last waves to hold out; 0 for none.
#' @param criterion \code{"rmse"} (the default with a holdout), \code{"bic_bm"} (the default
#'   without) or \code{"bic"}.
#' @param weights Analytic weights, for the fits and the RMSE.
#' @param x A selection.
#' @param ... For \code{plot}, graphical parameters such as \code{main} or \code{ylim}.
#' @inheritParams gfe
#' @return A list with the data frames \code{table}, \code{first_pass} and \code{passes}, the
#' \code{best} number, its \code{fit}, the \code{criterion}, and the held-out rows scored
#' (\code{n_test}) and left out (\code{n_unsupported}). Like every result of the workflow it has
#' \code{print} and \code{summary} methods, and \code{summary(x)$tables} holds the printed tables
#' as data frames.
#' @examplesIf gfe_available()
#' choice <- select_groups(ihs_exp ~ edu, simulate_panel(1500), 1:2, id = "hh", time = "year")
#' choice$table
#' plot(choice)
#' @order 1
#' @export
select_groups <- function(formula, data, groups = 1:10, id, time, holdout = 1, criterion = NULL,
                          weights = NULL, group_slopes = NULL, vcov = "auto",
                          search = "default", seed = 0, n_jobs = -1, progress = NULL,
                          cluster = NULL, calendar = NULL, estimator = "least_squares",
                          design = NULL) {
  data <- survey_data(data, substitute(data), parent.frame())
  design <- as_design(design, list(data = data), substitute(design), parent.frame())
  read_bare(data, c("id", "time", "weights", "cluster"))
  id <- key_names(id, "id")
  time <- key_names(time, "time")
  model <- read_model(formula, data, parent.frame(), id, time, weights, design, group_slopes)
  model <- with_estimator(model, estimator)
  older <- list(weights = model$weights, cluster = read_cluster(cluster))
  model <- with_design(model, design, older, given_arguments(names(older)), is_fit = TRUE)
  choice <- python(
    "select_groups", model = pack_model(model), groups = groups, id = id, time = time,
    holdout = holdout, criterion = criterion, weights = model$weights,
    group_slopes = model$group_slopes, vcov = read_vcov(vcov), search = search, seed = seed,
    n_jobs = n_jobs, progress = progress, cluster = older$cluster, calendar = calendar,
    estimator = model$estimator, design = model[["design"]]
  )
  choice$fit <- finish_fit(choice$fit, model)
  choice
}

#' Validate predictions of poverty
#'
#' Refits without each unit's last waves, and scores the predictions of their poverty. The fit's
#' grouping is not reused.
#'
#' @param holdout How many last waves to hold out. With 0 the comparison is in sample.
#' @param x A validation.
#' @param kind What to draw.
#' @inheritParams poverty_dynamics
#' @return A list with the named vector \code{metrics}; the data frames \code{rates},
#' \code{transitions}, \code{by_period}, \code{calibration} and \code{predictions}; \code{method}
#' and \code{in_sample}.
#' @examplesIf gfe_available()
#' data <- simulate_panel(1500)
#' fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
#' check <- gfe_validate(fit, line = ~ihs_line, weights = ~weight)
#' check$metrics
#' plot(check)
#' @order 1
#' @export
gfe_validate <- function(fit, line, weights = NULL, holdout = 1, method = "posterior",
                         scale = NULL, design = NULL) {
  read_bare(check_fit(fit)$data, c("line", "weights"))
  found <- read_figures(fit, design, weights, line = line)
  python(
    "validate", fit = pack_fit(found$holder), line = found$arguments$line,
    weights = found$arguments$weights, holdout = holdout, method = method, scale = scale,
    design = found$arguments$design
  )
}

#' Check long-run estimates against known histories
#'
#' Hides all but a short window of each long history, and compares what each method recovers with
#' the truth.
#'
#' A term that only R can evaluate, such as \code{cut(age, breaks)}, cannot follow a moving fill
#' rule here, and is then refused.
#'
#' @param window The lengths of the window left visible; each unit gets one at random.
#' @param periods The periods of a long history. By default, the longest that 500 units, or half of
#'   all units, share.
#' @param true_covariates Whether to reveal covariates, lines and weights in hidden periods.
#' @param cohort Columns that define cohorts, such as a band of birth years, for a synthetic
#'   panel's point estimate.
#' @param cuts How many random sets of windows to average over.
#' @param benchmark As in \code{\link{poverty_dynamics}}, but each cut can be tied only to its own
#'   cross-sections.
#' @param x A backtest.
#' @param design As in \code{\link{poverty_dynamics}}. By default, the fit's.
#' @inheritParams gfe
#' @inheritParams poverty_dynamics
#' @return A list with the data frames \code{table} and \code{periods_poor}, and \code{n_units}.
#' @examplesIf gfe_available()
#' data <- simulate_panel(1500)
#' fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
#' gfe_backtest(fit, line = ~ihs_line, periods = 2010:2013, cuts = 1)
#' @order 1
#' @export
gfe_backtest <- function(fit, line, weights = NULL, window = 2:3, periods = NULL, fill = NULL,
                         true_covariates = FALSE, cohort = NULL, cuts = 4, seed = 0, n_jobs = -1,
                         progress = NULL, population = NULL, scale = NULL, design = NULL,
                         benchmark = "auto") {
  read_bare(check_fit(fit)$data, c("line", "cohort", "population", "weights"))
  found <- read_figures(fit, design, weights, line = line)
  python(
    "backtest", fit = pack_fit(found$holder), line = found$arguments$line,
    weights = found$arguments$weights, window = window, periods = periods, fill = read_fill(fill),
    true_covariates = true_covariates, cohort = column_names(cohort, "cohort"), cuts = cuts,
    seed = seed, n_jobs = n_jobs, progress = progress, population = read_population(population),
    scale = scale, design = found$arguments$design, benchmark = benchmark
  )
}

#' Are the groups distinct types, or slices of a continuum?
#'
#' Any estimator cuts a continuum of welfare into groups if it is asked to. Types leave few units
#' between neighbouring groups' paths, and the verdict rests on that. For the gain, each unit's
#' first or last wave is hidden and the model is fitted again. The wave is then predicted from the
#' rest of the unit's history, once with the groups' paths and once with one path for all.
#'
#' @param fit A fit from \code{\link{gfe}} with two or more groups, by either estimator.
#' @param x The result of \code{check_groups}.
#' @param ... Graphical parameters.
#' @return A list. \code{verdict} is \code{"distinct"} if units are clearly scarcer between two
#' neighbouring groups than at them, \code{"continuum"} if that is ruled out for every such pair,
#' and otherwise \code{"cannot tell"}. Printing the result gives the reason. \code{table} has the
#' held-out RMSE with \code{one_group} and with the \code{groups}, the \code{gain} as a share of the
#' first with its standard error and interval, and the deepest \code{dip} in the density of units
#' between two groups. \code{by_period} has the two errors by period.
#' @examplesIf gfe_available()
#' data <- simulate_panel(1000, continuum = TRUE)
#' check_groups(gfe(ihs_exp ~ edu, data, groups = 3, id = "hh", time = "year"))
#' @order 1
#' @export
check_groups <- function(fit) python("check_groups", fit = pack_fit(fit))

#' Describe the groups and the sample
#'
#' \code{profile_groups} describes each group by its units' first waves. \code{summary_statistics}
#' gives weighted means and standard deviations.
#'
#' @param weights Survey weights: \code{"w"}, \code{~w}, an expression such as \code{~size * w}, or
#'   one value per row.
#' @param columns The columns to describe, as names or \code{~a + b}. For profiles, by default the
#'   outcome and the covariates.
#' @param design A \code{\link{survey_design}}, whose weights and domain are used. For profiles, by
#'   default the fit's.
#' @param baseline Columns to describe in each unit's first wave, so that a unit counts once.
#' @inheritParams gfe
#' @return A data frame. A categorical column gives the share of each level.
#' @examplesIf gfe_available()
#' data <- simulate_panel(1500)
#' fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
#' profile_groups(fit, weights = ~weight)
#' summary_statistics(data, ~exp_pc, id = "hh", time = "year", baseline = ~ age + female)
#' @order 1
#' @export
profile_groups <- function(fit, weights = NULL, columns = NULL, design = NULL) {
  read_bare(check_fit(fit)$data, c("columns", "weights"))
  found <- read_figures(fit, design, weights)
  python(
    "profile_groups", fit = pack_fit(found$holder), weights = found$arguments$weights,
    columns = column_names(columns, "columns"), design = found$arguments$design
  )
}

#' @rdname profile_groups
#' @export
summary_statistics <- function(data, columns, id, time, weights = NULL, baseline = NULL,
                               calendar = NULL, design = NULL) {
  data <- survey_data(data, substitute(data), parent.frame())
  design <- as_design(design, list(data = data), substitute(design), parent.frame())
  read_bare(data, c("columns", "id", "time", "baseline", "weights"))
  found <- by_column(list(data = data, columns = list()), weights = weights)
  holder <- with_design(found$holder, design, found$arguments, given_arguments("weights"))
  python(
    "summary_statistics", data = with_columns(holder$data, holder$columns),
    columns = column_names(columns, "columns"), id = key_names(id, "id"),
    time = key_names(time, "time"), weights = found$arguments$weights,
    baseline = column_names(baseline, "baseline"), calendar = calendar, design = holder[["design"]]
  )
}

#' Synthetic panels, and methods compared
#'
#' \code{synthetic_panel} bounds and estimates poverty transitions from repeated cross-sections.
#' Point estimates need the correlation of shocks between rounds, from \code{rho}, else
#' \code{cohort}, else \code{id}. \code{compare_methods} scores methods' transition shares against
#' the actual ones.
#'
#' @param formula Welfare on traits that do not change over time.
#' @param cohort Columns that define cohorts, such as a band of birth years, for a synthetic
#'   panel's point estimate.
#' @param id The column or columns of the unit, which also gives the actual transitions.
#' @param rho The correlation of the two rounds' residuals.
#' @param horizon Calendar steps between the two rounds. By default each wave is paired with the
#'   next.
#' @param ... For \code{compare_methods}, named results of \code{\link{gfe_validate}}, or of
#'   \code{synthetic_panel} with \code{id}. For \code{plot}, graphical parameters.
#' @param x The result.
#' @param score The error to draw.
#' @inheritParams gfe
#' @inheritParams poverty_dynamics
#' @return A list of data frames: \code{transitions}, \code{bounds}, \code{rho} and \code{actual};
#' or, for a comparison, \code{table} and \code{by_period}.
#' @examplesIf gfe_available()
#' data <- simulate_panel(1500)
#' fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
#' other <- synthetic_panel(ihs_exp ~ edu, data, time = "year", line = ~ihs_line, id = "hh")
#' compare_methods(GFE = gfe_validate(fit, line = ~ihs_line), Synthetic = other)$table
#' @order 1
#' @export
synthetic_panel <- function(formula, data, time, line, weights = NULL, cohort = NULL, id = NULL,
                            rho = NULL, horizon = NULL, calendar = NULL, scale = NULL,
                            design = NULL) {
  data <- survey_data(data, substitute(data), parent.frame())
  design <- as_design(design, list(data = data), substitute(design), parent.frame())
  read_bare(data, c("id", "time", "line", "cohort", "weights"))
  if (!is.null(id)) id <- key_names(id, "id")
  time <- key_names(time, "time")
  model <- read_model(formula, data, parent.frame(), id, time, weights, design)
  model <- with_design(model, design, model["weights"], given_arguments("weights"))
  found <- by_column(model, line = line)
  check_median(found$holder, model$code, c(found$arguments, model["weights"]), model[["design"]])
  python(
    "synthetic_panel", model = pack_model(found$holder), time = time, line = found$arguments$line,
    weights = model$weights, cohort = column_names(cohort, "cohort"), id = id, rho = rho,
    horizon = horizon, calendar = calendar, scale = scale, design = model[["design"]]
  )
}

#' @rdname synthetic_panel
#' @export
compare_methods <- function(...) {
  results <- named_objects(list(...), c("gfe_validation", "gfe_synthetic"))
  if (is.null(names(results))) {
    abort("Name each result, as in compare_methods(GFE = check, Synthetic = other).")
  }
  python("compare_methods", results = lapply(results, function(result) {
    sizes <- if (inherits(result, "gfe_validation")) "by_period" else "n_pairs"
    parts <- c(stats::setNames(nm = c("transitions", "actual", "in_sample")), sizes = sizes)
    lapply(parts, function(name) result[[name]])
  }))
}

# Objects given one by one or in a list, with a different name each or with none.
named_objects <- function(objects, classes) {
  if (length(objects) == 1L && !is.object(objects[[1L]])) objects <- as.list(objects[[1L]])
  wrong <- Filter(function(x) !inherits(x, classes), objects)
  if (length(wrong) || !length(objects)) {
    abort(
      "Expected objects of class ", paste(classes, collapse = " or "), ", but got ",
      if (length(wrong)) class(wrong[[1L]])[1L] else "none",
      if (any(nzchar(names(wrong)[1L]))) paste0(" as ", names(wrong)[1L]), ". See the help page."
    )
  }
  lapply(check_object_names(objects), check_format)
}

check_object_names <- function(objects) {
  if (anyDuplicated(names(objects)) || !all(nzchar(names(objects)))) {
    abort("Give each object a name of its own, or name none.")
  }
  objects
}

# R and Python disagree about the home folder on Windows.
full_path <- function(path) if (is.character(path)) path.expand(path) else path

#' @export
summary.gfe_result <- function(object, ...) {
  check_dots(...)
  check_format(object)$summary
}

#' @export
print.gfe_result <- function(x, ...) {
  print(summary(x))
  invisible(x)
}
