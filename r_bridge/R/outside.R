# The rows outside a subset of a design. The user sees only the subset, while Python gets all rows
# and a domain. The others wait in the attribute "outside" of the data, and of computed columns.

outside_of <- function(x) attr(x, "outside", exact = TRUE)

# `status` is "known", "lost" if the real rows are gone, or "unsure" if there may have been more.
set_outside <- function(data, columns, status) {
  count <- max(0L, lengths(columns))
  marks <- lapply(data[names(columns)], mark_of)
  structure(data, outside = list(columns = columns, count = count, status = status, marks = marks))
}

is_lost <- function(data) identical(outside_of(data)$status, "lost")

# Shows whether a column was changed after gfe_restrict(), which leaves the other rows as they were.
mark_of <- function(column) {
  values <- as.vector(unclass(column))
  list(class(column), if (is.numeric(values)) sum(0, values[is.finite(values)]))
}

plain_columns <- function(data) Filter(function(column) !is.null(plain_column(column)), data)

subset_frame <- function(design, whole, status) {
  data <- as_data(design_frame(if (is.null(whole)) design else whole))
  rows <- if (is.null(whole)) seq_len(nrow(data)) else rows_in(whole, design)
  supplied <- supplied_design(data)
  supplied$domain <- free_name("design_domain", names(data))
  data[[supplied$domain]] <- seq_len(nrow(data)) %in% rows[!is_masked(design)]
  others <- setdiff(seq_len(nrow(data)), rows)
  columns <- lapply(plain_columns(data), `[`, others)
  if (is.null(whole) && !has_replicates(design)) columns <- placeholders(design, data, supplied)
  if (!is.null(whole)) {
    wanted <- c(names(design$variables), unlist(supplied[c(column_roles, "domain")]))
    data <- data[rows, unique(wanted), drop = FALSE]
    columns <- columns[intersect(names(columns), names(data))]
  }
  attr(data, "design") <- supplied
  data <- set_outside(data, columns, status)
  attr(data, "outside")$order <- order(c(rows, others))
  data
}

# A blank row for each absent sampling unit. Python makes a cluster of a row that names none.
placeholders <- function(design, data, supplied) {
  absent <- absent_units(design)
  rows <- rep(absent$first, absent$count)
  columns <- lapply(plain_columns(data), `[`, rep(NA_integer_, length(rows)))
  for (name in supplied[["strata"]]) columns[[name]] <- data[[name]][rows]
  columns[[supplied$domain]] <- logical(length(rows))
  columns
}

# The rows of the whole design as they were, or NULL if they are lost.
in_whole_order <- function(data) {
  if (!is_lost(data)) whole_sample(list(data = data))[outside_of(data)$order, , drop = FALSE]
}

# Once the unit and the period are known, keeps the other rows from disturbing the panel.
set_keys <- function(data, id, time) {
  outside <- outside_of(data)
  if (!length(outside$columns) || !all(c(id, time) %in% names(data))) {
    return(data)
  }
  outside$columns <- outside$columns[unchanged_columns(data)]
  attr(data, "outside") <- outside
  whole <- whole_sample(list(data = data))
  own <- seq_len(nrow(data))
  spelt <- function(keys) do.call(paste, lapply(unname(whole[keys]), function(x) match(x, x)))
  # A period that the subset leaves out is none of its calendar, and a subset may be what made the
  # rows unique, as when it keeps the head of each household.
  period <- spelt(time)
  is_apart <- !period[-own] %in% period[own]
  is_repeated <- duplicated(spelt(c(id, time)))[-own]
  for (name in intersect(c(time, id), names(outside$columns))) {
    outside$columns[[name]][if (name %in% id) is_repeated else is_apart] <- NA
  }
  structure(data, outside = outside)
}

unchanged_columns <- function(data) {
  outside <- outside_of(data)
  sampling <- unlist(supplied_design(data)[c("cluster", "strata", "domain")])
  is_unchanged <- function(name) {
    now <- mark_of(data[[name]])
    was <- outside$marks[[name]]
    isTRUE(if (name %in% sampling) all.equal(now[1L], was[1L]) else all.equal(now, was))
  }
  Filter(is_unchanged, intersect(names(outside$columns), names(data)))
}

# The holder's data and columns as Python gets them: the user's rows, and then the others.
whole_sample <- function(holder) {
  data <- with_columns(holder$data, holder$columns)
  outside <- outside_of(data)
  attr(data, "outside") <- NULL
  attr(data, "design") <- NULL
  if (!isTRUE(outside$count > 0L)) {
    return(data)
  }
  columns <- plain_columns(data)
  longer <- Map(function(column, name) {
    rest <- if (name %in% names(outside$columns)) outside$columns[[name]] else outside_of(column)
    if (is.null(rest)) rest <- column[rep(NA_integer_, outside$count)]
    `attr<-`(append_rows(column, rest, name), "outside", NULL)
  }, columns, names(columns))
  whole <- frame_of(longer, nrow(data) + outside$count)
  for (name in c("simulated", "removed")) attr(whole, name) <- attr(data, name, exact = TRUE)
  whole
}

# The columns that have no values in the other rows.
unknown_outside <- function(holder) {
  if (!isTRUE(outside_of(holder$data)$count > 0L)) {
    return(character())
  }
  known <- names(Filter(function(column) !is.null(outside_of(column)), holder$columns))
  setdiff(c(names(holder$data), names(holder$columns)), c(known, unchanged_columns(holder$data)))
}

# The `columns` that `x` gave in the subset, each with its values in the other rows if these can be
# known. NULL if the other rows would change the subset's own values, as they do in x - mean(x).
with_outside_values <- function(x, columns, holder, env) {
  if (!isTRUE(outside_of(holder$data)$count > 0L)) {
    return(columns)
  }
  inputs <- intersect(all.vars(x), c(names(holder$data), names(holder$columns)))
  part <- with_columns(holder$data, holder$columns)[inputs]
  whole <- whole_sample(list(data = structure(part, outside = outside_of(holder$data))))
  again <- tryCatch(
    suppressWarnings(value_columns(evaluate(x, as.list(whole), env), "", nrow(whole))),
    gfe_error = function(e) NULL
  )
  own <- seq_len(nrow(holder$data))
  is_unmoved <- function(before, after) same_values(before, after[own])
  if (length(again) != length(columns) || !all(mapply(is_unmoved, columns, again))) {
    return(NULL)
  }
  if (any(inputs %in% unknown_outside(holder))) {
    return(columns)
  }
  Map(function(before, after) structure(before, outside = after[-own]), columns, again)
}

# The rows that a restriction removes from a subset are still part of the whole sample.
with_removed_outside <- function(sample, data, rows) {
  outside <- outside_of(data)
  domain <- supplied_design(data)[["domain"]]
  if (is.null(outside) || is.null(domain)) {
    return(structure(sample, outside = outside))
  }
  known <- if (outside$count) unchanged_columns(data) else names(plain_columns(data))
  columns <- lapply(whole_sample(list(data = data))[known], `[`, -rows)
  columns[[domain]][] <- FALSE
  set_outside(sample, columns, outside$status)
}

# A median of the subset alone would pass for that of the population.
check_median <- function(holder, formula, arguments, design) {
  outside <- outside_of(holder$data)
  lines <- Filter(function(x) inherits(x, "gfe_relative_line"), arguments)
  if (is.null(outside) || !length(lines)) {
    return()
  }
  cure <- "the whole design as data, with design = survey_design(domain = ~ <the condition>)"
  if (outside$status == "unsure") {
    caution(
      "The design's rows were taken from a larger set, and a relative line uses the median of ",
      "these rows only. If they are a subset of the population, fit the model with ", cure, "."
    )
  }
  if (is_lost(holder$data)) {
    abort(
      "A relative line needs the whole sample's median, but the design that this subset was taken ",
      "from is gone or has changed. Keep it under a name of its own, or fit the model with ", cure,
      "."
    )
  }
  outcome <- sub("^((`[^`]*`|[^~`])*)~.*", "\\1", formula)
  for (line in lines) {
    weights <- c(line$weights, arguments$weights, design[["weights"]])[1L]
    for (name in columns_in(c(outcome, weights), unknown_outside(holder))) {
      abort(
        "A relative line needs the whole sample's median, but ", name, " is known only in the ",
        "subset. Make it a column of the whole design before you take the subset."
      )
    }
  }
}
