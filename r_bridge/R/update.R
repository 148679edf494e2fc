# Fitting again with some arguments changed.

#' @rdname gfe
#' @export
update.gfe <- function(object, formula., ...) { # nolint: object_name_linter. stats' own name.
  changes <- read_changes(check_fit(object)$data, parent.frame(), ...)
  arguments <- own_arguments(check_fit(object))
  warn_of_changes(environment(arguments$formula), parent.frame())
  if (!missing(formula.)) {
    arguments$formula <- update_formula(arguments$formula, formula., parent.frame())
  }
  settled <- settled_roles(object, changes)
  weights <- if (!"weights" %in% c(settled, names(changes))) arguments$weights
  if (!is.null(weights) && !weights %in% names(object$data)) {
    if (!is.null(changes[["data"]])) abort("The weights were no column, so give them again too.")
    if (weights %in% names(object$columns)) arguments$weights <- object$columns[[weights]]
  }
  arguments[names(changes)] <- changes
  if ("time" %in% names(changes) && !"calendar" %in% names(changes)) arguments$calendar <- NULL
  if (!"cluster" %in% names(changes)) {
    arguments$cluster <- kept_cluster(object, arguments$vcov)
  }
  arguments[setdiff(settled, names(changes))] <- NULL
  if (!"design" %in% names(changes)) arguments$design <- kept_design(object, changes)
  # Only here can the design behind a subset be looked up.
  typed <- as.list(substitute(list(...)))
  arguments$data <- survey_data(arguments$data, typed[["data"]], parent.frame())
  arguments$design <- as_design(arguments$design, arguments, typed[["design"]], parent.frame())
  do.call(gfe, arguments, quote = TRUE)
}

# The fit's weights and clusters that a design now settles, be it the fit's own or a new one.
settled_roles <- function(fit, changes) {
  if (is_survey(changes[["data"]]) || is_survey(changes[["design"]])) {
    return(c("weights", "cluster"))
  }
  named <- c(names(own_design(fit)), names(changes[["design"]]))
  c(intersect("weights", named), if (any(c("cluster", "replicates") %in% named)) "cluster")
}

# The arguments of update(), in which columns may be named without quotes too. The dots in
# the first two names keep the user's `data` from matching them.
read_changes <- function(.data, .caller, ...) {
  named <- function(id, time, weights, cluster, start, ...) {
    roles <- intersect(c("id", "time", "weights", "cluster", "start"), given)
    read_bare(.data, roles, environment(), .caller)
    c(mget(roles, environment()), list(...))
  }
  given <- if (is.null(...names())) character(...length()) else ...names()
  if (!all(nzchar(given))) abort("Name each argument to change, as in update(fit, groups = 3).")
  named(...)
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
    seed = state$seed, n_jobs = state$n_jobs, estimator = own_estimator(state, fit$columns)
  )
}

own_estimator <- function(state, columns) {
  if (!identical(state[["estimator"]], "likelihood")) {
    return("least_squares")
  }
  settings <- state$estimator_settings
  odds <- state[["odds"]]
  if (length(columns_in(odds, names(columns)))) { # vectors of the caller's, which the fit has kept
    odds <- stats::as.formula(paste("~", odds), list2env(columns, parent = baseenv()))
  }
  list(
    "likelihood", paths = if (settings$parallel) "parallel" else "free",
    shocks = if (settings$heavy) "heavy" else "normal", odds = odds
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
