# Fitting, and the list that holds a fit.

newest_format <- 2L

gfe <- function(formula, data, groups, id, time, weights = NULL, group_slopes = NULL,
                vcov = "auto", search = "default", start = NULL, seed = 0, n_jobs = -1,
                progress = NULL, cluster = NULL, calendar = NULL, estimator = "least_squares") {
  if (missing(groups)) abort("groups is needed, as in groups = 4. select_groups() helps to choose.")
  id <- key_names(id, "id")
  time <- key_names(time, "time")
  model <- read_model(formula, data, parent.frame(), c(id, time), weights, group_slopes)
  fit <- python(
    "gfe", model = pack_model(model), groups = groups, id = id, time = time,
    weights = model$weights, group_slopes = model$group_slopes, vcov = read_vcov(vcov),
    search = search, start = read_start(start, model$data, id), seed = seed, n_jobs = n_jobs,
    progress = progress, cluster = read_cluster(cluster), calendar = calendar,
    estimator = read_estimator(estimator)
  )
  finish_fit(fit, model)
}

read_model <- function(formula, data, env, keys, weights = NULL, group_slopes = NULL) {
  formula <- as_formula(formula, env)
  data <- as_data(data)
  for (name in setdiff(keys, names(data))) {
    wide <- python("about_wide", columns = names(data))
    if (nzchar(wide)) abort('"', name, '" is not a column of the data.', wide)
  }
  if (is.character(weights)) keys <- c(keys, weights)
  if (is.language(weights)) keys <- c(keys, all.vars(weights))
  model <- prepare_model(formula, data, keys, group_slopes)
  found <- by_column(model, weights = weights)
  c(found$holder, found$arguments)
}

# Python sends back no data, since R has them already.
finish_fit <- function(fit, model) {
  fit[c("formula", "data", "columns")] <- model[c("formula", "data", "columns")]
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
  check_fit(fit)
  pack(list(
    format = fit$format, state = fit$state, coefficients = unname(fit$coefficients),
    data = with_columns(fit$data, fit$columns)
  ))
}

with_vcov <- function(fit, vcov, cluster = NULL) {
  changed <- python(
    "with_vcov", fit = pack_fit(fit), vcov = read_vcov(vcov), cluster = read_cluster(cluster)
  )
  finish_fit(changed, fit)
}

update.gfe <- function(object, formula., ...) { # nolint: object_name_linter. stats' own name.
  changes <- list(...)
  if (length(changes) && (is.null(names(changes)) || !all(nzchar(names(changes))))) {
    abort("Name each argument to change, as in update(fit, groups = 3).")
  }
  arguments <- own_arguments(check_fit(object))
  warn_of_changes(environment(arguments$formula), parent.frame())
  if (!missing(formula.)) {
    arguments$formula <- update_formula(arguments$formula, formula., parent.frame())
  }
  weights <- arguments$weights
  if (!is.null(weights) && !weights %in% names(object$data) && !"weights" %in% names(changes)) {
    if (!is.null(changes[["data"]])) abort("The weights were no column, so give them again too.")
    if (weights %in% names(object$columns)) arguments$weights <- object$columns[[weights]]
  }
  arguments[names(changes)] <- changes
  if ("time" %in% names(changes) && !"calendar" %in% names(changes)) arguments$calendar <- NULL
  if (!"cluster" %in% names(changes)) arguments$cluster <- kept_cluster(object, arguments$vcov)
  do.call(gfe, arguments, quote = TRUE)
}

# The clusters that a fit named carry over to any kind of error that leaves them open.
kept_cluster <- function(fit, vcov) {
  named <- unlist(fit$state$vcov_clusters)
  if (!takes_cluster(vcov)) {
    return(NULL)
  }
  if (!is.null(fit$state[["cluster"]])) {
    return(fit$state[["cluster"]])
  }
  if (identical(vcov, "auto") && length(named)) paste(named, collapse = " + ")
}

warn_of_changes <- function(kept, env) {
  for (name in ls(kept)) {
    mode <- if (is.function(kept[[name]])) "function" else "any"
    if (!identical(get0(name, env, mode, ifnotfound = kept[[name]]), kept[[name]])) {
      caution(
        name, " has changed since the fit, and update() keeps its old value. ",
        "Call gfe() to use the new one."
      )
    }
  }
}

# The call is not kept, because the objects that it names do not outlive the session.
own_arguments <- function(fit) {
  state <- fit$state
  clusters <- as.list(state$vcov_clusters)
  if (identical(unlist(clusters), state[["cluster"]])) clusters <- list()
  vcov <- state$vcov
  if (vcov == "cluster" && length(clusters)) vcov <- list(CRV1 = clusters)
  if (identical(vcov, "bootstrap")) {
    vcov <- list("bootstrap", draws = state$vcov_draws, cluster = unlist(clusters))
  }
  search <- state$search
  if (length(search)) search <- c(if (is.null(search$itermax)) "default" else "paper", search)
  slopes <- if (is.null(state$terms$slopes)) state$group_slopes else state$terms$slopes
  list(
    formula = stats::formula(fit), data = fit$data, groups = fit$statistics$groups,
    id = stored_key(fit, "id"), time = stored_key(fit, "time"), calendar = state[["calendar"]],
    weights = state$weights, vcov = vcov, search = search,
    group_slopes = unlist(slopes), start = if (is.null(search)) fit,
    seed = state$seed, n_jobs = state$n_jobs, estimator = own_estimator(state)
  )
}

own_estimator <- function(state) {
  if (!identical(state[["estimator"]], "likelihood")) {
    return("least_squares")
  }
  settings <- state$estimator_settings
  list(
    "likelihood", paths = if (settings$parallel) "parallel" else "free",
    shocks = if (settings$heavy) "heavy" else "normal", odds = state[["odds"]]
  )
}

# Each side of the | is updated by itself. With no | in the change, the effects stay.
update_formula <- function(old, new, env) {
  new <- stats::as.formula(new, env)
  parts <- split_formula(old)
  change <- split_formula(new)
  side <- function(before, after) {
    both <- lapply(list(before, after), function(x) stats::as.formula(call("~", x)))
    stats::update(both[[1L]], both[[2L]])[[2L]]
  }
  if (!is.null(change$outcome)) {
    parts$outcome <- do.call(substitute, list(change$outcome, list(. = parts$outcome)))
  }
  parts$terms <- side(parts$terms, spell_out(change$terms, "."))
  if (!is.null(change$effects)) {
    before <- if (is.null(parts$effects)) 1 else carets_as_colons(parts$effects)
    effects <- side(before, carets_as_colons(change$effects))
    parts["effects"] <- list(if (length(all.vars(effects))) effects)
  }
  # The names that the fit captured keep their values; new ones come from the change.
  join_formula(parts, list2env(as.list(environment(old), TRUE), parent = environment(new)))
}

carets_as_colons <- function(x) {
  if (is_call(x, c("+", "-", "(", "^", ":"))) {
    x[-1L] <- lapply(x[-1L], carets_as_colons)
    if (is_call(x, "^")) x[[1L]] <- as.name(":")
  }
  x
}
