# What R would evaluate in silence, but not as its user means it.

# Operators under which a code, its label and its zero-padded spelling mean the same, as in Python.
with_codes <- function(env, x) {
  wrap <- function(name) {
    operator <- get(name, baseenv())
    function(e1, e2) {
      if (missing(e2)) {
        return(operator(e1))
      }
      operator(alike(e1, e2, name), alike(e2, e1, name))
    }
  }
  names <- intersect(setdiff(operators, c("&", "|", "!")), all.names(x))
  names <- Filter(function(name) is_standard(name, env), names)
  list2env(lapply(stats::setNames(nm = names), wrap), parent = env)
}

numeric_functions <- c(
  "log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "round", "floor", "ceiling", "asinh",
  "as.numeric", "as.double", "as.integer", "mean", "median", "sd", "min", "max", "pmin", "pmax",
  "scale", "poly", "cut", "ns", "bs", "ifelse"
)

# Gives these functions a labelled factor's codes, where R would use its levels' positions.
on_codes <- function(x, columns, wants_numbers = FALSE) {
  if (is.name(x) && wants_numbers && nzchar(x) && is.factor(columns[[as.character(x)]])) {
    return(as.call(list(alike, x, 0, "+")))
  }
  if (!is.call(x) || is_call(x, "function")) {
    return(x)
  }
  name <- sub(".*::", "", one_line(x[[1L]]))
  wanted <- name %in% numeric_functions || (wants_numbers && name %in% c("(", "I"))
  for (k in seq_along(x)[-1L]) {
    if (is.language(x[[k]]) && !identical(x[[k]], quote(expr = ))) { # nolint: spaces_inside_linter.
      x[[k]] <- on_codes(x[[k]], columns, wanted)
    }
  }
  x
}

is_text <- function(x) is.character(x) || is.factor(x)

alike <- function(x, other, operator) {
  if (!operator %in% c("==", "!=", "%in%", "<", ">", "<=", ">=")) {
    return(as_codes(x, value_labels(x)))
  }
  if (may_be_single(x)) {
    return(decimals_of(x))
  }
  if (!is.numeric(other)) {
    return(x)
  }
  x <- as_codes(x, c(value_labels(x), value_labels(other)))
  if (is_text(x) && !all(is.na(other))) as_digits(x) else x
}

as_codes <- function(x, labels) {
  if (!is_text(x) || !is.numeric(labels) || !all(is.na(x) | as.character(x) %in% names(labels))) {
    return(x)
  }
  unname(labels[as.character(x)])
}

as_digits <- function(x) {
  text <- as.character(x)
  digits <- grepl("^ *-?0*[0-9]{1,15}([.][0-9]+)? *$", text)
  if (all(digits | is.na(text)) && !is.ordered(x)) {
    return(as.numeric(text))
  }
  if (!any(digits)) {
    caution(
      'Text such as "', text[!is.na(text)][1L], '" is compared with numbers, and equals none. ',
      "Either it is a misspelt label, or its column has lost its codes, as after rbind()."
    )
  }
  x
}

# R knows nothing of the panel, so its lags go by row or, for time series, leave a column as it is.
check_row_order <- function(x, columns, inputs, work) {
  text <- one_line(x)
  if (grepl("(stats|plm)::(lag|lead)[(]", text) || depends_on_order(x, columns, inputs, work)) {
    caution(
      "The values of ", text, " go by the order of the rows, and not by unit and period. For a ",
      "lag, lead or difference write l(x), f(x) or d(x), which follow the calendar."
    )
  }
}

depends_on_order <- function(x, columns, inputs, work) {
  rows <- nrow(work$data)
  outside <- lapply(setdiff(all.vars(x), inputs), get0, work$env)
  if (!length(inputs) || any(vapply(outside, NROW, 0) == rows)) {
    return(FALSE)
  }
  shuffle <- order((seq_len(rows) * 0.6180339887) %% 1) # leaves the user's random seed alone
  known <- c(as.list(work$data), work$columns)[inputs]
  shuffled <- lapply(known, function(v) {
    taken <- if (NCOL(v) > 1L) v[shuffle, , drop = FALSE] else v[shuffle]
    structure(taken, labels = value_labels(v))
  })
  again <- tryCatch(
    suppressWarnings(value_columns(evaluate(x, shuffled, work$env), "", rows)),
    error = function(e) NULL
  )
  same <- function(before, after) {
    # Rounding may flip the sign of an orthogonal polynomial, which fits the same.
    before <- before[shuffle]
    same_values(before, after) || (is.double(after) && same_values(before, -after))
  }
  length(again) == length(columns) && !all(mapply(same, columns, again))
}
