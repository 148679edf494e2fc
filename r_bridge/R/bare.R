# Columns that are named without quotes.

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
