# Columns that are named without quotes, or that a survey design supplies.

# Rewrites these arguments of the calling function as formulas, where they are bare names.
# What evaluates to something usable keeps that meaning, as `id = name` does for a string.
read_bare <- function(data, roles, frame = parent.frame(), caller = parent.frame(2L)) {
  for (role in roles) {
    if (eval(call("missing", as.name(role)), frame)) next
    typed <- do.call(substitute, list(as.name(role), frame))
    if (!is.language(typed) || !any(all.vars(typed) %in% c(names(data), "group"))) next
    value <- tryCatch(get(role, frame), error = identity)
    if (is_meant(value, role)) {
      warn_of_namesake(typed, value, data, role)
    } else {
      if (is_call(typed, "c")) typed <- Reduce(function(a, b) call("+", a, b), as.list(typed)[-1L])
      assign(role, stats::as.formula(call("~", typed), caller), frame)
    }
  }
}

is_meant <- function(value, role) {
  if (inherits(value, "error") || is.function(value)) {
    return(FALSE)
  }
  takes_values <- role %in% c("weights", "line", "food_line", "start", "always")
  takes_values || is.null(value) || is.character(value) || inherits(value, "formula")
}

warn_of_namesake <- function(typed, value, data, role) {
  if (!is.name(typed) || !is.numeric(value) || length(value) != nrow(data)) {
    return()
  }
  if (!same_values(value, data[[as.character(typed)]])) {
    caution(
      role, " is taken from your variable ", typed, ", which differs from the data's column of ",
      "that name. For the column, write ", role, " = ~", typed, "."
    )
  }
}

# The same for a function of survey statistics, whose weights a design supplies.
read_poverty_columns <- function(data, roles) {
  read_bare(data, c(roles, "weights"), parent.frame(), parent.frame(2L))
  from_design(data, "weights", parent.frame())
}

# A survey design as its data, with columns for its weights, first-stage clusters and strata.
design_frame <- function(design) {
  if (!inherits(design, "survey.design2") || !is.data.frame(design$variables)) {
    abort(
      "Only a design from survey::svydesign() that holds its data can serve as data, but got ",
      class(design)[1L], ". Pass its data frame, and name the weights and the cluster."
    )
  }
  if (!is.null(design$fpc$popsize) || !is.null(design$postStrata)) {
    caution(
      "The design's weights are used, but standard errors take no credit for its finite ",
      "population correction or calibration, so they may be too large."
    )
  }
  parts <- list(
    weights = stats::setNames(list(1 / as.vector(design$prob)), names(design$allprob)[1L]),
    cluster = if (anyDuplicated(design$cluster[[1L]])) as.list(design$cluster[1L]),
    strata = if (isTRUE(design$has.strata)) as.list(design$strata[1L])
  )
  data <- as.data.frame(design$variables)
  supplied <- list()
  for (role in names(Filter(length, parts))) {
    name <- names(parts[[role]])
    values <- parts[[role]][[1L]]
    if (!isTRUE(name %in% names(data)) || !stands_for(data[[name]], values, role)) {
      name <- paste0("design_", role)
      while (name %in% names(data)) name <- paste0(name, "_")
      data[[name]] <- values
    }
    supplied[[role]] <- name
  }
  structure(data, design = supplied)
}

# With nest = TRUE, a design's clusters are finer than the column that they are named after.
stands_for <- function(column, values, role) {
  if (role == "weights") {
    return(same_values(column, values))
  }
  identical(match(column, column), match(values, values))
}

is_design <- function(x) inherits(x, c("survey.design", "svyrep.design"))

# Gives these arguments of the calling function the design's columns, where they were left out.
from_design <- function(data, roles, frame = parent.frame()) {
  supplied <- attr(data, "design")
  for (role in intersect(roles, names(supplied))) {
    if (eval(call("missing", as.name(role)), frame)) assign(role, supplied[[role]], frame)
  }
}
