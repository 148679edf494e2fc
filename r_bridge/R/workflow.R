# The steps around a fit, from the sample to the report.

simulate_panel <- function(units = 14886, seed = 0, continuum = FALSE) {
  python("simulate_panel", units = units, seed = seed, continuum = continuum)
}

gfe_restrict <- function(data, id, time, min_waves = 1, always = NULL, complete = NULL,
                         calendar = NULL) {
  found <- read_conditions(list(data = as_data(data), columns = list()), always)
  holder <- found$holder
  kept <- python(
    "restrict", data = with_columns(holder$data, holder$columns), id = key_names(id, "id"),
    time = key_names(time, "time"), min_waves = min_waves, always = found$conditions,
    complete = column_names(complete, "complete"), calendar = calendar
  )
  take_rows(data, kept)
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
  attr(sample, "simulated") <- attr(data, "simulated")
  attr(sample, "removed") <- kept$removed
  sample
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

select_groups <- function(formula, data, groups = 1:10, id, time, holdout = 1, criterion = NULL,
                          weights = NULL, group_slopes = NULL, vcov = "auto",
                          search = "default", seed = 0, n_jobs = -1, progress = NULL,
                          cluster = NULL, calendar = NULL, estimator = "least_squares") {
  id <- key_names(id, "id")
  time <- key_names(time, "time")
  model <- read_model(formula, data, parent.frame(), c(id, time), weights, group_slopes)
  choice <- python(
    "select_groups", model = pack_model(model), groups = groups, id = id, time = time,
    holdout = holdout, criterion = criterion, weights = model$weights,
    group_slopes = model$group_slopes, vcov = read_vcov(vcov), search = search, seed = seed,
    n_jobs = n_jobs, progress = progress, cluster = read_cluster(cluster), calendar = calendar,
    estimator = read_estimator(estimator)
  )
  choice$fit <- finish_fit(choice$fit, model)
  choice
}

gfe_validate <- function(fit, line, weights = NULL, holdout = 1, method = "posterior",
                         scale = NULL) {
  found <- by_column(check_fit(fit), line = line, weights = weights)
  python(
    "validate", fit = pack_fit(found$holder), line = found$arguments$line,
    weights = found$arguments$weights, holdout = holdout, method = method, scale = scale
  )
}

gfe_backtest <- function(fit, line, weights = NULL, window = 2:3, periods = NULL, fill = NULL,
                         true_covariates = FALSE, cohort = NULL, cuts = 4, seed = 0, n_jobs = -1,
                         progress = NULL, population = NULL, scale = NULL) {
  found <- by_column(check_fit(fit), line = line, weights = weights)
  python(
    "backtest", fit = pack_fit(found$holder), line = found$arguments$line,
    weights = found$arguments$weights, window = window, periods = periods, fill = read_fill(fill),
    true_covariates = true_covariates, cohort = column_names(cohort, "cohort"), cuts = cuts,
    seed = seed, n_jobs = n_jobs, progress = progress, population = read_population(population),
    scale = scale
  )
}

check_groups <- function(fit) python("check_groups", fit = pack_fit(fit))

profile_groups <- function(fit, weights = NULL, columns = NULL) {
  found <- by_column(check_fit(fit), weights = weights)
  python(
    "profile_groups", fit = pack_fit(found$holder), weights = found$arguments$weights,
    columns = column_names(columns, "columns")
  )
}

summary_statistics <- function(data, columns, id, time, weights = NULL, baseline = NULL,
                               calendar = NULL) {
  found <- by_column(list(data = as_data(data), columns = list()), weights = weights)
  python(
    "summary_statistics", data = with_columns(found$holder$data, found$holder$columns),
    columns = column_names(columns, "columns"), id = key_names(id, "id"),
    time = key_names(time, "time"), weights = found$arguments$weights,
    baseline = column_names(baseline, "baseline"), calendar = calendar
  )
}

synthetic_panel <- function(formula, data, time, line, weights = NULL, cohort = NULL, id = NULL,
                            rho = NULL, horizon = NULL, calendar = NULL, scale = NULL) {
  if (!is.null(id)) id <- key_names(id, "id")
  time <- key_names(time, "time")
  model <- read_model(formula, data, parent.frame(), c(id, time), weights)
  found <- by_column(model, line = line)
  python(
    "synthetic_panel", model = pack_model(found$holder), time = time, line = found$arguments$line,
    weights = model$weights, cohort = column_names(cohort, "cohort"), id = id, rho = rho,
    horizon = horizon, calendar = calendar, scale = scale
  )
}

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
  if (anyDuplicated(names(objects)) || !all(nzchar(names(objects)))) {
    abort("Give each object a name of its own, or name none.")
  }
  lapply(objects, check_format)
}

gfe_report <- function(formula, data, id, time, line, out, groups = 1:10, weights = NULL,
                       food_line = NULL, fill = NULL, scale = NULL, cohort = NULL, holdout = 1,
                       figures = "pdf", vcov = "auto", search = "default", seed = 0,
                       n_jobs = -1, progress = NULL, cluster = NULL, population = NULL,
                       calendar = NULL, estimator = "least_squares", by = NULL, draws = 50,
                       strata = NULL, min_waves = 1, always = NULL, unit_name = NULL) {
  id <- key_names(id, "id")
  time <- key_names(time, "time")
  model <- read_model(formula, data, parent.frame(), c(id, time), weights)
  found <- by_column(model, line = line, food_line = food_line)
  rules <- read_conditions(found$holder, always)
  model <- rules$holder
  shared <- c(
    found$arguments,
    list(weights = model$weights, fill = read_fill(fill), scale = scale, seed = seed),
    list(population = read_population(population))
  )
  report <- do.call(python, c(shared, list(
    operation = "report", model = pack_model(model), id = id, time = time, out = full_path(out),
    groups = groups, cohort = column_names(cohort, "cohort"), holdout = holdout, figures = figures,
    vcov = read_vcov(vcov), search = search, n_jobs = n_jobs, progress = progress,
    cluster = read_cluster(cluster), calendar = calendar, estimator = read_estimator(estimator),
    by = column_names(by, "by"), draws = draws, strata = read_cluster(strata, "strata"),
    min_waves = min_waves, always = rules$conditions, unit_name = unit_name
  )))
  if (length(report[["rows"]]) < nrow(model$data)) model <- rows_of_model(model, report)
  report[c("rows", "removed")] <- NULL
  report$fit <- finish_fit(report$fit, model)
  if (!is.null(report$selection)) report$selection$fit <- report$fit
  for (method in names(report$dynamics)) {
    report$dynamics[[method]][c("fit", "arguments")] <- list(report$fit, c(shared, method = method))
  }
  report
}

# The rows that the report's restrictions kept, which are those of its fit.
rows_of_model <- function(model, kept) {
  model$data <- take_rows(model$data, kept)
  model$columns <- lapply(model$columns, `[`, kept$rows)
  model
}

# R and Python disagree about the home folder on Windows.
full_path <- function(path) if (is.character(path)) path.expand(path) else path

summary.gfe_result <- function(object, ...) check_format(object)$summary

print.gfe_result <- function(x, ...) {
  print(summary(x))
  invisible(x)
}
