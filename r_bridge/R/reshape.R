# From the files that offices publish to one row per unit and period.

read_waves <- function(files, time = "wave", columns = NULL, ...) {
  if (is.data.frame(files) || !(is.character(files) || is.list(files))) {
    abort("files must be a pattern, a vector of paths, or a list of data frames.")
  }
  waves <- names(files)
  if (!is.null(waves) && (!all(nzchar(waves)) || anyDuplicated(waves))) {
    abort("Give each file a wave of its own as its name, or name none.")
  }
  if (length(waves) && all(grepl("^[1-9][0-9]{0,8}$", waves))) waves <- as.integer(waves)
  sources <- lapply(unname(files), function(x) if (is.data.frame(x)) whole(x) else full_path(x))
  keep_codes(python(
    "read_waves", files = sources, waves = waves, time = time,
    columns = column_names(columns, "columns"), ...
  ))
}

from_wide <- function(data, id, time = "wave", columns = NULL) {
  keep_codes(python(
    "from_wide", data = if (is.character(data)) full_path(data) else whole(data),
    id = key_names(id, "id"), time = time, columns = column_names(columns, "columns")
  ))
}

# A model can do without the columns that have no plain form, but a reshaped table would lose them.
whole <- function(data) {
  data <- as_data(data)
  for (name in names(Filter(function(column) is.null(plain_column(column)), as.list(data)))) {
    abort('"', name, '" is a list or matrix column, which cannot be reshaped. Remove it first.')
  }
  data
}

# Taking rows of a plain factor would drop its codes.
keep_codes <- function(data) {
  for (k in which(vapply(data, function(x) is.factor(x) && !is.null(value_labels(x)), TRUE))) {
    class(data[[k]]) <- c("gfe_labelled", class(data[[k]]))
  }
  data
}

`[.gfe_labelled` <- function(x, ...) {
  structure(NextMethod(), labels = attr(x, "labels"), label = attr(x, "label", exact = TRUE))
}
