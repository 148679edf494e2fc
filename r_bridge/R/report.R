# The whole analysis in one call.

#' Write the whole analysis to a folder
#'
#' Chooses the groups, validates, measures poverty dynamics, and writes report.html, every table as
#' CSV and LaTeX, and every figure.
#'
#' A term that only R can evaluate, such as \code{cut(age, breaks)}, cannot follow a moving fill
#' rule here, and is then refused.
#'
#' @param formula \code{outcome ~ covariates | absorbed effects}, as in \code{\link{gfe}}.
#' @param out The folder.
#' @param groups The numbers of groups to choose among, or the one to use.
#' @param weights Survey weights for the statistics. The fit itself is unweighted.
#' @param cohort Columns that define cohorts, such as a band of birth years, for a synthetic
#'   panel's point estimate.
#' @param holdout As in \code{\link{gfe_validate}}.
#' @param figures \code{"pdf"} or \code{"png"}.
#' @param by Columns by which to compare subgroups, each by itself.
#' @param draws Bootstrap draws for the intervals of the poverty figures; 0 for none.
#' @param strata The column or columns of strata to draw within.
#' @param min_waves,always As in \code{\link{gfe_restrict}}. The report then sets the sample beside
#'   all rows.
#' @param unit_name What the shares are of, such as \code{"persons"}. By default the weights and
#'   the id tell.
#' @param benchmark,measurement_error As in \code{\link{poverty_dynamics}}, for the findings. The
#'   plug-in rule beside them stays the paper's. The backtest is tied to its own rates in place of
#'   official ones, and no check takes the error out.
#' @param labels Words for columns, for expressions such as \code{"log(pcexp)"}, and for values, as
#'   in \code{c(sex = "Sex of head", "sex = 1" = "Man")} or
#'   \code{list(sex = c("1" = "Man", "2" = "Woman"))}. They override the data's own labels, which
#'   \code{FALSE} turns off.
#' @inheritParams gfe
#' @inheritParams poverty_dynamics
#' @return A list with the page's \code{path}, the \code{fit}, the \code{selection},
#' \code{validation} and \code{dynamics} by method, the headline \code{intervals}, the same for
#' each of the \code{subgroups}, and their \code{changes} between periods. Its \code{backtest},
#' \code{retention} and \code{sensitivity} are \code{NULL} where the data allow none.
#' @examplesIf gfe_available()
#' data <- subset(simulate_panel(600), year %in% 2012:2013)
#' report <- gfe_report(ihs_exp ~ edu, data, id = "hh", time = "year", line = ~ihs_line,
#'                      out = tempfile(), groups = 1, holdout = 0, draws = 0,
#'                      labels = c(edu = "Schooling"))
#' report$path
#' @order 1
#' @export
gfe_report <- function(formula, data, id, time, line, out, groups = 1:10, weights = NULL,
                       food_line = NULL, fill = NULL, scale = NULL, cohort = NULL, holdout = 1,
                       figures = "pdf", vcov = "auto", search = "default", seed = 0,
                       n_jobs = -1, progress = NULL, cluster = NULL, population = NULL,
                       calendar = NULL, estimator = "least_squares", by = NULL, draws = 50,
                       strata = NULL, min_waves = 1, always = NULL, unit_name = NULL,
                       design = NULL, benchmark = "auto", measurement_error = NULL,
                       labels = NULL) {
  data <- survey_data(data, substitute(data), parent.frame())
  design <- as_design(design, list(data = data), substitute(design), parent.frame())
  read_bare(data, c("id", "time", "weights", "cluster",
                    "line", "food_line", "cohort", "population", "by", "strata", "always"))
  id <- key_names(id, "id")
  time <- key_names(time, "time")
  model <- read_model(formula, data, parent.frame(), id, time, weights, design)
  model <- with_estimator(model, estimator)
  older <- list(
    weights = model$weights, cluster = read_cluster(cluster),
    strata = read_crossed(strata, "strata")
  )
  model <- with_design(model, design, older, given_arguments(names(older)))
  found <- by_column(model, line = line, food_line = food_line)
  rules <- read_conditions(found$holder, always)
  model <- rules$holder
  limits <- list(min_waves = min_waves, always = rules$conditions)
  is_restricted <- !is.null(always) || !isTRUE(min_waves == 1)
  if (is_restricted && !is.null(supplied_design(data)[["domain"]])) {
    # Python would count the waves outside the subset too, and drop rows that errors need.
    keys <- list(id = id, time = time, complete = NULL, calendar = calendar)
    model <- rows_of_model(model, do.call(rows_kept, c(list(model), keys, limits)))
    limits <- list()
  }
  shared <- c(
    found$arguments,
    list(weights = model$weights, fill = read_fill(fill), scale = scale, seed = seed),
    list(population = read_population(population))
  )
  check_median(model, model$code, shared, model[["design"]])
  assumed <- list(benchmark = benchmark, measurement_error = measurement_error)
  report <- do.call(python, c(shared, assumed, limits, list(
    operation = "report", model = pack_model(model), id = id, time = time, out = full_path(out),
    groups = groups, cohort = column_names(cohort, "cohort"), holdout = holdout, figures = figures,
    vcov = read_vcov(vcov), search = search, n_jobs = n_jobs, progress = progress,
    cluster = older$cluster, calendar = calendar, estimator = model$estimator,
    by = column_names(by, "by"), draws = draws, strata = older$strata, unit_name = unit_name,
    design = model[["design"]], labels = labels
  )))
  if (length(report[["rows"]]) < nrow(model$data)) model <- rows_of_model(model, report)
  report[c("rows", "removed")] <- NULL
  report$fit <- finish_fit(report$fit, model)
  if (!is.null(report$selection)) report$selection$fit <- report$fit
  for (name in names(report$subgroups)) {
    report$subgroups[[name]] <- with_factors(report$subgroups[[name]], name, model$data)
  }
  for (method in names(report$dynamics)) {
    arguments <- c(shared, method = method, if (method != "plugin") assumed)
    report$dynamics[[method]][c("fit", "arguments")] <- list(report$fit, arguments)
  }
  report
}

# The rows that the report's restrictions kept, which are those of its fit.
rows_of_model <- function(model, kept) {
  model$data <- take_rows(model$data, kept)
  model$columns <- lapply(model$columns, function(column) {
    has_others <- !is.null(outside_of(column))
    others <- if (has_others) append_rows(column[-kept$rows], outside_of(column), "")
    structure(column[kept$rows], outside = others)
  })
  model
}
