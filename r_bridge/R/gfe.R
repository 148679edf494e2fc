# Fitting, and the list that holds a fit.

newest_format <- 3L

#' Fit grouped fixed effects
#'
#' Each unit follows the time path of one of a few latent groups. The groups, their paths and the
#' slopes minimise the sum of squared residuals.
#'
#' Terms mean what they mean in \code{lm}, and are named as there. As in fixest, \code{age^2} is
#' the square, \code{a^b} after the bar combines two effects, \code{i(x, ref = 1)} makes dummies,
#' and \code{l(x, 1)}, \code{f(x, 1)} and \code{d(x)} are the lag, lead and difference by unit and
#' calendar period. So are \code{lag} and \code{lead}, unless you have defined them yourself. A dot
#' stands for every column but the outcome, id, time, weights and effects. The paths carry the
#' level, so there is no intercept and \code{- 1} changes nothing.
#'
#' A column can be named without quotes, unless a variable of that name holds something that the
#' argument takes.
#'
#' Rows with a missing value are dropped and counted. Columns with haven's value labels are
#' numbers, as in \code{lm}, and codes that they declare missing are missing. Groups are numbered
#' from the highest mean path down.
#'
#' @param formula \code{outcome ~ covariates | absorbed effects}. See Details.
#' @param data A data frame, tibble or data.table with one row per unit and period, or a design
#'   of the survey package; see \code{\link{survey_design}}.
#' @param design A \code{\link{survey_design}}, or a design of the survey package whose rows are
#'   those of the data. The result and its errors follow it.
#' @param groups The number of groups; \code{\link{select_groups}} helps to choose it.
#' @param id The column of the unit, as \code{hh}, \code{"hh"} or \code{~hh}, or several, as
#'   \code{c(dwelling, hh)}.
#' @param time The column of the period: numbers, dates, text such as \code{"2019Q3"}, or an
#'   ordered factor. It may be several, as \code{c("year", "quarter")}.
#' @param estimator \code{"least_squares"}, \code{"likelihood"}, or settings such as
#'   \code{list("likelihood", paths = "parallel", shocks = "normal", odds = ~ rural + edu)}. See
#'   \code{\link{gfe_odds}}.
#' @param calendar How to read period codes that could mean several things, such as 20182:
#'   \code{"years"}, \code{"halves"}, \code{"quarters"}, \code{"months"}, \code{"waves"} (each
#'   period is one step) or \code{"numbers"}.
#' @param weights Analytic weights, for the search as well as the final least squares: \code{"w"},
#'   \code{~w}, an expression such as \code{~size * w}, or one value per row.
#' @param group_slopes Terms of the formula whose slope differs by group, as in \code{~age}.
#' @param vcov The kind of standard error. \code{"auto"} allows for the error in the estimated
#'   groups by a short bootstrap. \code{"bootstrap"} or \code{list("bootstrap", draws = 500)} takes
#'   more draws, and \code{"fixed_t"} is Pollard's formula. \code{"cluster"}, \code{"iid"},
#'   \code{"hetero"}, \code{~a} and \code{~a + b} take the groups as known, and warn where that
#'   makes them much too small. \code{cluster ~ a} is the same as \code{~a}.
#' @param cluster The column by which \code{"auto"}, \code{"bootstrap"} and \code{"cluster"}
#'   cluster, as \code{~psu} or \code{"psu"}; \code{~a^b} combines two. By default \code{id} or, in
#'   \code{with_vcov}, the \code{cluster} that the fit was given.
#' @param search \code{"default"}, \code{"fast"}, \code{"thorough"} or \code{"paper"}, or a list of
#'   one of these and changes to it: \code{n_starts}, \code{rounds}, \code{effort} and
#'   \code{stop_early}, or for \code{"paper"}
#'   \code{n_starts}, \code{itermax}, \code{neighmax} and \code{max_local_iters}.
#'   \code{NULL} takes \code{start} as given.
#' @param start A grouping from which the search also starts: a column, another fit, or a data
#'   frame such as \code{\link{gfe_membership}} returns.
#' @param seed The same data and seed give the same result, whatever \code{n_jobs}.
#' @param n_jobs The number of threads; -1 for all cores.
#' @param progress Whether to show a progress bar. By default one shows on long work in a terminal.
#' @param object A fit.
#' @param formula. Changes to the formula. Each side of the bar is updated by itself, and without a
#'   bar the effects stay.
#' @param ... Arguments of \code{gfe} to change. Unless \code{data} is among them, the fit's own
#'   data are used.
#' @param fit A fit from \code{\link{gfe}}.
#' @return A list of class \code{gfe}, which includes the data; see \link{gfe-methods}.
#' \code{with_vcov} gives the same fit with other standard errors and no new search.
#' @examplesIf gfe_available()
#' data <- simulate_panel(1500)
#' fit <- gfe(ihs_exp ~ female + age + I(age^2) + factor(edu) | department, data,
#'            groups = 3, id = "hh", time = "year")
#' summary(fit)
#' update(fit, . ~ . + urban, groups = 1)
#' with_vcov(fit, "auto", cluster = ~province)
#' @order 1
#' @export
gfe <- function(formula, data, groups, id, time, weights = NULL, group_slopes = NULL,
                vcov = "auto", search = "default", start = NULL, seed = 0, n_jobs = -1,
                progress = NULL, cluster = NULL, calendar = NULL, estimator = "least_squares",
                design = NULL) {
  if (missing(groups)) abort("groups is needed, as in groups = 4. select_groups() helps to choose.")
  data <- survey_data(data, substitute(data), parent.frame())
  design <- as_design(design, list(data = data), substitute(design), parent.frame())
  read_bare(data, c("id", "time", "weights", "cluster", "start"))
  id <- key_names(id, "id")
  time <- key_names(time, "time")
  model <- read_model(formula, data, parent.frame(), id, time, weights, design, group_slopes)
  model <- with_estimator(model, estimator)
  older <- list(weights = model$weights, cluster = read_cluster(cluster))
  model <- with_design(model, design, older, given_arguments(names(older)), is_fit = TRUE)
  fit <- python(
    "gfe", model = pack_model(model), groups = groups, id = id, time = time,
    weights = model$weights, group_slopes = model$group_slopes, vcov = read_vcov(vcov),
    search = search, start = read_start(start, model$data, id), seed = seed, n_jobs = n_jobs,
    progress = progress, cluster = older$cluster, calendar = calendar,
    estimator = model$estimator, design = model[["design"]]
  )
  finish_fit(fit, model)
}

read_model <- function(formula, data, env, id, time, weights, design, group_slopes = NULL) {
  formula <- as_formula(formula, env)
  keys <- c(id, time)
  for (name in setdiff(keys, names(data))) {
    wide <- python("about_wide", columns = names(data))
    if (nzchar(wide)) abort('"', name, '" is not a column of the data.', wide)
  }
  if (is.character(weights)) keys <- c(keys, weights)
  if (is.language(weights)) keys <- c(keys, all.vars(weights))
  supplied <- supplied_design(data)
  keys <- c(keys, supplied[c(column_roles, "domain")], design_columns(design, names(data)))
  model <- prepare_model(formula, set_keys(data, id, time), keys, group_slopes)
  found <- by_column(model, weights = weights)
  c(found$holder, found$arguments)
}

# Python sends back no data, since R has them already. Rows outside a subset are not the user's.
finish_fit <- function(fit, model) {
  fit[c("formula", "data", "columns")] <- model[c("formula", "data", "columns")]
  own <- seq_len(nrow(fit$data))
  fit[c("fitted.values", "residuals")] <- lapply(fit[c("fitted.values", "residuals")], `[`, own)
  fit$state$row_groups <- fit$state$row_groups[own]
  fit
}

check_format <- function(x) {
  if (!is.numeric(x[["format"]]) || x[["format"]] > newest_format) {
    abort(
      "This object was saved in format ", toString(x[["format"]]), ", but this release reads ",
      "up to format ", newest_format, ". Upgrade gfeformula."
    )
  }
  x
}

check_fit <- function(fit) {
  if (!inherits(fit, "gfe")) {
    abort(
      "Expected a fit from gfe(), but got ", class(fit)[1L], ". ",
      "A selection holds its fit in $fit."
    )
  }
  check_format(fit)
}

pack_fit <- function(fit) {
  data <- whole_sample(check_fit(fit))
  state <- fit$state
  state$row_groups <- c(state$row_groups, integer(nrow(data) - nrow(fit$data)))
  pack(list(
    format = fit$format, state = state, coefficients = unname(fit$coefficients), data = data
  ))
}

#' @rdname gfe
#' @export
with_vcov <- function(fit, vcov, cluster = NULL) {
  read_bare(check_fit(fit)$data, "cluster")
  changed <- python(
    "with_vcov", fit = pack_fit(fit), vcov = read_vcov(vcov), cluster = read_cluster(cluster)
  )
  finish_fit(changed, fit)
}
