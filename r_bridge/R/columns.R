# R's values reduced to the few plain types that Python reads from their serialized bytes.

pack <- function(x) serialize(portable(x), NULL, xdr = FALSE, version = 2L)

portable <- function(x) {
  if (is.null(x) || is.raw(x)) {
    return(x)
  }
  if (is.data.frame(x)) {
    return(portable_frame(x))
  }
  if (is.matrix(x) && is.numeric(x)) {
    return(matrix(as.vector(x), nrow(x), ncol(x)))
  }
  value <- if (is.list(x) && !inherits(x, "POSIXlt")) lapply(x, portable) else plain_column(x)
  if (is.null(value)) {
    abort(
      "An argument holds an R ", class(x)[1L], ", which cannot be passed to Python. ",
      "Give a column's name, a value or a data frame."
    )
  }
  names(value) <- if (!is.null(names(x))) utf8(names(x))
  if (inherits(x, c("gfe_relative_line", "gfe_design", "gfe_benchmark"))) class(value) <- class(x)
  value
}

portable_frame <- function(data) {
  check_names(data)
  columns <- lapply(data, function(column) {
    value <- plain_column(column)
    if (is.character(value)) {
      levels <- unique(value[!is.na(value)])
      value <- structure(match(value, levels), levels = levels, class = c("gfe_text", "factor"))
    }
    label <- attr(column, "label", exact = TRUE)
    if (!is.null(value) && is.character(label) && length(label) == 1L && !is.na(label)) {
      attr(value, "label") <- utf8(label)
    }
    if (!is.null(value)) attr(value, "labels") <- value_labels(column)
    value
  })
  names(columns) <- utf8(names(data))
  structure(
    Filter(Negate(is.null), columns),
    class = "data.frame",
    simulated = if (isTRUE(attr(data, "simulated"))) TRUE,
    removed = if (length(attr(data, "removed"))) portable(attr(data, "removed"))
  )
}

# haven's value labels: codes, named by their labels.
value_labels <- function(x) {
  labels <- attr(x, "labels", exact = TRUE)
  if (is.null(names(labels)) || !(is.numeric(labels) || is.character(labels))) {
    return(NULL)
  }
  labels <- labels[!is.na(labels) & !is.na(names(labels)) & nzchar(names(labels))]
  if (length(labels)) stats::setNames(plain_column(labels), utf8(names(labels)))
}

check_names <- function(data) {
  if (anyDuplicated(names(data))) {
    abort(
      'Several columns are named "', names(data)[anyDuplicated(names(data))], '". ',
      "Rename all but one."
    )
  }
}

# NULL for a column that has no plain form, such as a list or a matrix.
plain_column <- function(x) {
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  if (!is.atomic(x) || is.complex(x) || is.raw(x) || NCOL(x) != 1L) {
    return(NULL)
  }
  values <- unclass(x)
  attributes(values) <- NULL
  if (is.factor(x)) {
    levels <- make.unique(utf8(ifelse(is.na(levels(x)), "NA", levels(x))))
    structure(values, levels = levels, class = c(if (is.ordered(x)) "ordered", "factor"))
  } else if (inherits(x, "Date")) {
    .Date(as.double(values))
  } else if (inherits(x, "POSIXct")) {
    .POSIXct(as.double(values), time_zone(x))
  } else if (inherits(x, "integer64")) {
    structure(values, class = "integer64")
  } else {
    values[declared_missing(x)] <- NA
    if (is.character(values)) utf8(values) else values
  }
}

# The codes that an SPSS file declares missing, which haven leaves in the column.
declared_missing <- function(x) {
  codes <- attr(x, "na_values", exact = TRUE)
  range <- attr(x, "na_range", exact = TRUE)
  if (is.null(codes) && is.null(range)) {
    return(integer())
  }
  values <- as.vector(unclass(x))
  in_range <- if (is.null(range)) FALSE else values >= range[1L] & values <= range[2L]
  which(values %in% codes | in_range)
}

time_zone <- function(x) {
  zones <- c(attr(x, "tzone")[1L], Sys.getenv("TZ"))
  zone <- if (any(nzchar(zones))) zones[nzchar(zones)][1L] else suppressWarnings(Sys.timezone())
  if (is.na(zone)) "UTC" else zone
}

# In the C locale enc2utf8() would garble text that is UTF-8 already.
utf8 <- function(x) {
  x <- as.character(x)
  other <- which(Encoding(x) == "latin1" | !validUTF8(x))
  x[other] <- enc2utf8(x[other])
  x
}

as_data <- function(data, role = "data") {
  if (is_survey(data)) data <- design_frame(check_survey(data))
  if (!is.data.frame(data)) {
    abort(role, " must be a data frame, tibble or data.table, but got ", class(data)[1L], ".")
  }
  check_names(data)
  as_decimals(as.data.frame(data)) # copies a data.table, which could otherwise change under a fit
}

# Stata's float 2.3 arrives as 2.29999995, which R's own comparisons would put below 2.3.
as_decimals <- function(data) {
  for (k in which(vapply(data, may_be_single, TRUE))) data[[k]] <- decimals_of(data[[k]])
  data
}

may_be_single <- function(x) {
  if (!is.double(x) || NCOL(x) != 1L || (is.object(x) && !inherits(x, "haven_labelled"))) {
    return(FALSE)
  }
  x <- as.vector(unclass(x))
  x <- x[which(16 * x != round(16 * x))]
  any(readBin(writeBin(x, raw(), size = 4L), "double", length(x), size = 4L) == x)
}

decimals_of <- function(x) {
  plain <- frame_of(list(x = as.vector(unclass(x))), length(x))
  `attributes<-`(python("decimals", data = plain)$x, attributes(x))
}

with_columns <- function(data, columns) {
  for (name in names(columns)) data[[name]] <- columns[[name]]
  data
}

# Not lapply(columns, `[`, rows), where bit64 4.8 ignores `rows` and returns the whole column.
at_rows <- function(columns, rows) lapply(columns, function(column) column[rows])

frame_of <- function(columns, rows) {
  structure(columns, class = "data.frame", row.names = .set_row_names(rows))
}
