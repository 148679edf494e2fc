# From the files that offices publish to one row per unit and period.

#' Make a panel from one file per wave, or one column per wave
#'
#' \code{read_waves} stacks the waves. Names that differ only in case are one column, and labelled
#' categories are matched by their codes. Warnings name the columns that some waves lack, and the
#' codes whose labels differ.
#'
#' \code{from_wide} reshapes a table whose names hold the wave, as \code{income_15} and
#' \code{w3_income} do.
#'
#' @param files A pattern such as \code{"sumaria-*.dta"}, a vector of paths, or a list of data
#'   frames. If they have names, these become the column \code{time}.
#' @param time The name for the new column of the wave. If it is a word for a year,
#'   \code{from_wide} reads suffixes of two digits as years from 1950 to 2049.
#' @param columns For \code{read_waves}, the columns to keep. For \code{from_wide}, the variables
#'   to reshape, without their waves. By default, all.
#' @param ... How to read the files: \code{encoding}, \code{sep}, \code{decimal}, \code{thousands},
#'   \code{dayfirst}, \code{sheet}, \code{header} and \code{missing}, as in the manual's page on
#'   reading data.
#' @param data A data frame, or the path of a file, with one row per unit.
#' @inheritParams gfe
#' @return A data frame with one row per unit and wave. A fully labelled column of a file is a
#' factor, with its codes in the attribute \code{labels}. The attribute \code{differences} lists
#' what the waves disagree on.
#' @examplesIf gfe_available()
#' wide <- data.frame(hh = 1:2, income_15 = c(310, 540), income_16 = c(350, NA))
#' from_wide(wide, id = "hh", time = "year")
#' @order 1
#' @export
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

#' @rdname read_waves
#' @export
from_wide <- function(data, id, time = "wave", columns = NULL) {
  if (is.data.frame(data)) read_bare(data, "id")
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

#' @export
`[.gfe_labelled` <- function(x, ...) {
  structure(NextMethod(), labels = attr(x, "labels"), label = attr(x, "label", exact = TRUE))
}
