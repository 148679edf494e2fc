# Arguments that name columns, as "w" or ~w.

column_names <- function(x, role) {
  if (!inherits(x, "formula")) {
    return(x)
  }
  parts <- operands(x[[length(x)]], "+")
  if (length(x) != 2L || !all(vapply(parts, is.name, TRUE))) {
    abort(role, " must name columns, as in ~a or ~a + b, but got ", one_line(x), ".")
  }
  vapply(parts, as.character, "")
}

one_name <- function(x, role) {
  if (missing(x)) abort(role, " is needed: the name of a column, as in ", role, ' = "x".')
  name <- column_names(x, role)
  if (!is.character(name) || length(name) != 1L) {
    abort(role, ' must name one column, as "x" or ~x, but got ', class(x)[1L], " of length ",
          length(name), ".")
  }
  name
}

# The one or more columns of the unit or the period.
key_names <- function(x, role) {
  if (missing(x)) abort(role, " is needed: the name of a column, as in ", role, ' = "x".')
  names <- column_names(x, role)
  if (is.character(names) && length(names) %in% 2:20) names else one_name(x, role)
}

# Format 1 knew only one column of each.
stored_key <- function(fit, role) {
  columns <- unlist(fit$state[[paste0(role, "_columns")]])
  if (is.null(columns)) fit$state[[role]] else columns
}

# Turns each argument that is a formula, or has a value per row, into the name of a column.
# `holder` has `data`, and gains the new `columns`.
by_column <- function(holder, ...) {
  arguments <- list(...)
  for (role in names(arguments)) {
    x <- arguments[[role]]
    if (inherits(x, "formula")) {
      if (length(x) != 2L) abort(role, " must be a one-sided formula, such as ~w.")
      name <- if (is.name(x[[2L]])) as.character(x[[2L]]) else one_line(x[[2L]])
      if (!is.name(x[[2L]]) || !name %in% names(holder$data)) {
        value <- evaluate(x[[2L]], as.list(holder$data), environment(x))
        holder <- add_column(holder, name, value, role, x)
        name <- holder$added
      }
      arguments[[role]] <- name
    } else if (is.numeric(x) && length(x) > 1L) {
      holder <- add_column(holder, paste0("(", role, ")"), x, role)
      arguments[[role]] <- holder$added
    }
  }
  holder$added <- NULL
  list(holder = holder, arguments = arguments)
}

add_column <- function(holder, name, value, role, formula = NULL) {
  if (length(value) == 1L) value <- rep(value, nrow(holder$data))
  column <- plain_column(value)
  if (length(column) != nrow(holder$data)) {
    abort(
      role, " must have one value for each of the ", nrow(holder$data), " rows, but has ",
      length(value), ". Name a column instead; values by period go in a data frame."
    )
  }
  attr(column, "outside") <- outside_of(value)
  if (!is.null(formula)) {
    longer <- with_outside_values(formula[[2L]], list(column), holder, environment(formula))
    if (!is.null(longer)) column <- longer[[1L]]
  }
  # A column that the fit was computed from must stay as it is.
  taken <- with_columns(holder$data, holder$columns)
  while (name %in% names(taken) && !identical(taken[[name]], column)) name <- paste0(name, "'")
  holder$columns[[name]] <- column
  holder$added <- name
  holder
}

read_vcov <- function(vcov) {
  if (is.function(vcov) || is.matrix(vcov)) {
    abort(
      "A fit cannot keep a matrix or a function as its vcov. Pass it to summary(), tidy(), ",
      "confint() or modelsummary() instead."
    )
  }
  if (inherits(vcov, "formula")) {
    if (length(vcov) == 3L && one_line(vcov[[2L]]) %in% c("cluster", "twoway")) vcov <- vcov[-2L]
    return(list(CRV1 = cluster_ways(vcov, "vcov")))
  }
  one_way <- function(x) if (inherits(x, "formula")) read_cluster(x) else x
  if (is.list(vcov)) lapply(vcov, one_way) else vcov
}

# Gives the model its `estimator`. Python evaluates the terms of the odds, so they go as text, in
# which the caller's constants are written out. Vectors with a value per row become columns.
with_estimator <- function(model, estimator) {
  for (k in if (is.list(estimator)) which(vapply(estimator, inherits, TRUE, "formula"))) {
    terms <- estimator[[k]][[length(estimator[[k]])]]
    work <- new_work(model$data, environment(estimator[[k]]))
    columns <- adopt_vectors(terms, work)
    for (name in names(work$columns)) model <- with_adopted(model, name, work$columns)
    constants <- lapply(stats::setNames(nm = setdiff(all.vars(terms), columns)), function(name) {
      code <- literal(get0(name, work$env))
      if (is.null(code)) as.name(name) else str2lang(code)
    })
    estimator[[k]] <- one_line(do.call(substitute, list(terms, constants)), control = "digits17")
  }
  model["estimator"] <- list(estimator)
  model
}

# A column that the model has already must stay as it is.
with_adopted <- function(holder, name, columns) {
  known <- holder$columns[[name]]
  if (is.null(known) && !name %in% names(holder$data)) holder$columns[[name]] <- columns[[name]]
  if (!is.null(known) && !same_values(known, columns[[name]])) {
    abort("The model has other values under the name ", name, ". Give these another name.")
  }
  holder
}

# Each term of ~ a + b^c as text, where ^ or : combines columns.
cluster_ways <- function(x, role) {
  lapply(operands(x[[length(x)]], "+"), function(way) {
    parts <- operands(carets_as_colons(way), ":")
    if (length(x) != 2L || !all(vapply(parts, is.name, TRUE))) {
      abort(role, " must name columns, as in ~a or ~a^b, but got ", one_line(x), ".")
    }
    paste(vapply(parts, as.character, ""), collapse = "^")
  })
}

read_cluster <- function(x, role = "cluster") {
  if (inherits(x, "formula")) {
    return(paste(cluster_ways(x, role), collapse = " + "))
  }
  if (!is.null(x)) one_name(x, role)
}

# One column or several as "a^b", which stands for their combinations.
read_crossed <- function(x, role) {
  if (inherits(x, "formula")) x <- unlist(cluster_ways(x, role))
  if (is.character(x) && length(x) %in% 2:20) paste(x, collapse = "^") else read_cluster(x, role)
}

# Whether this kind of standard error leaves the choice of clusters to the argument cluster.
takes_cluster <- function(vcov) {
  if (is.list(vcov)) {
    return(is.null(vcov[["CRV1"]]) && is.null(vcov[["cluster"]]))
  }
  is.character(vcov) && any(vcov %in% c("auto", "cluster", "bootstrap"))
}

read_start <- function(start, data, id) {
  if (inherits(start, "gfe")) {
    return(gfe_membership(start))
  }
  if (is.null(start) || (is.data.frame(start) && all(c(id, "group") %in% names(start)))) {
    return(if (!is.null(start)) as.data.frame(start)[c(id, "group")])
  }
  name <- if (!is.data.frame(start)) one_name(start, "start")
  if (is.null(name) || !all(c(id, name) %in% names(data))) {
    abort(
      "start must be a fit, a column of the data, or a data frame with the columns ", toString(id),
      " and group."
    )
  }
  pairs <- unique(stats::na.omit(data[c(id, name)]))
  if (anyDuplicated(pairs[id])) {
    abort("start must give each unit one group, but ", name, " changes within units.")
  }
  pairs
}

read_fill <- function(fill) {
  if (is.null(fill)) {
    return(NULL)
  }
  fill <- as.list(fill)
  if (length(fill) && (is.null(names(fill)) || !all(nzchar(names(fill))))) {
    abort('fill must name each column, as in list(age = "trend").')
  }
  for (name in names(Filter(is.function, fill))) {
    abort(
      "The fill rule for ", name, " is an R function, which Python cannot call. Give a data frame ",
      "of its values by period, or by unit and period."
    )
  }
  if (length(fill)) fill
}

# Python judges the condition on the completed columns, so it goes as text.
read_population <- function(x) {
  if (!inherits(x, "formula")) {
    return(x)
  }
  if (length(x) != 2L) abort("population must be a one-sided formula, such as ~ age >= 25.")
  one_line(x[[2L]])
}

# `.harmless` names what other functions pass to every model, and which changes nothing here.
check_dots <- function(..., .harmless = character()) {
  given <- if (is.null(...names())) character(...length()) else ...names()
  for (name in setdiff(given, .harmless)) {
    abort("Unknown argument: ", if (nzchar(name)) name else "(unnamed)", ". See the help page.")
  }
}
