# Publication tables.

gfe_etable <- function(..., type = "text", file = NULL, keep = NULL, drop = NULL, order = NULL,
                       exact_match = FALSE, labels = NULL, digits = 3, stars = c(0.1, 0.05, 0.01),
                       below = "se", level = 0.95, stats = NULL, headers = NULL, extra_rows = NULL,
                       notes = NULL, legend = TRUE, caption = NULL, label = NULL) {
  options <- list(
    operation = "etable", models = lapply(named_objects(list(...), "gfe"), pack_fit), type = type,
    file = full_path(file), keep = keep, drop = drop, order = order, exact_match = exact_match,
    labels = labels, digits = digits, stars = if (is.numeric(stars)) as.list(stars) else stars,
    below = below, level = level, headers = headers,
    extra_rows = if (length(extra_rows)) lapply(extra_rows, function(row) as.list(unname(row))),
    notes = as.list(notes), legend = legend, caption = caption, label = label
  )
  if (!is.null(stats)) options$stats <- as.list(stats)
  shown(do.call(python, options), file)
}

gfe_table <- function(data, type = "text", file = NULL, stubs = 1, digits = 3, percent = NULL,
                      caption = NULL, notes = NULL, label = NULL) {
  data <- as_data(data)
  stubs <- if (is.numeric(stubs)) names(data)[stubs] else column_names(stubs, "stubs")
  if (!length(stubs) || !all(stubs %in% names(data))) {
    abort("stubs must give the columns that name the rows, among ", toString(names(data)), ".")
  }
  table <- python(
    "table", data = data, type = type, file = full_path(file), stubs = stubs, digits = digits,
    percent = column_names(percent, "percent"), caption = caption, notes = notes, label = label
  )
  shown(table, file)
}

shown <- function(table, file) {
  if (is.character(table)) class(table) <- c("gfe_rendered", "character")
  if (is.null(file)) table else invisible(table)
}

print.gfe_rendered <- function(x, ...) {
  writeLines(unclass(x))
  invisible(x)
}
