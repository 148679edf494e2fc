# Publication tables.

#' Publication tables
#'
#' \code{gfe_etable} sets models side by side. \code{gfe_table} formats any data frame in the same
#' style.
#'
#' Equal terms share a row, and so do absorbed effects. The dummies of a factor in \code{lm} become
#' a row of effects if another model absorbs that column. Each model keeps its own standard errors.
#'
#' In R Markdown and Quarto, the result of a plain chunk is a table in the document's own format.
#' Pass \code{type = "text"} to show it as text there.
#'
#' @param ... Models, or one list of them: fits, models from fixest, \code{lm} and \code{glm}, and
#'   any other that has \code{tidy} and \code{glance} methods. Names replace the column numbers.
#' @param type \code{"text"}, \code{"md"}, \code{"tex"}, \code{"html"}, \code{"typst"},
#'   \code{"csv"}, or \code{"df"} for a data frame.
#' @param file Also write the table here. The extension chooses the format: .txt, .md, .tex, .html,
#'   .typ, .csv or .docx.
#' @param keep The terms to show, in that order. Each entry is a term, a label or a column; failing
#'   those, a regular expression.
#' @param drop The terms to leave out.
#' @param order The terms to put first.
#' @param exact_match Whether those entries match only whole terms.
#' @param labels A named vector of labels for columns, terms or rows. They override the columns'
#'   \code{label} attributes, which \code{FALSE} turns off.
#' @param digits Decimal places.
#' @param stars A star for each threshold that the p-value is below, or \code{FALSE}.
#' @param below What stands under each estimate: up to three of \code{"se"}, \code{"t"}, \code{"p"}
#'   and \code{"ci"}, or \code{NULL}.
#' @param level The level of the intervals.
#' @param stats The last rows, from groups, units, nobs, r2, bic, objective and vcov. By default
#'   the usual ones; \code{character()} for none.
#' @param headers Spanning headers: one name for each model, where equal neighbours merge.
#' @param extra_rows A named list with one value for each model in each element.
#' @param notes Text to show under the table.
#' @param legend Whether the notes explain the brackets and stars.
#' @param caption The title.
#' @param label The key for cross-references, such as \code{"tab:main"}.
#' @param data A data frame.
#' @param stubs The columns that name the rows, by position or name.
#' @param percent Columns of shares to show as percentages, or \code{TRUE} for every column of
#'   decimals.
#' @return A string that prints as it is, or a data frame for \code{type = "df"}; invisibly with
#' \code{file}.
#' @examplesIf gfe_available()
#' data <- simulate_panel(1500)
#' fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
#' gfe_etable(OLS = lm(ihs_exp ~ female + edu, data), GFE = fit, labels = c(edu = "Schooling"))
#' gfe_table(profile_groups(fit), stubs = "name", percent = "share", type = "tex")
#' @order 1
#' @export
gfe_etable <- function(..., type = "text", file = NULL, keep = NULL, drop = NULL, order = NULL,
                       exact_match = FALSE, labels = NULL, digits = 3, stars = c(0.1, 0.05, 0.01),
                       below = "se", level = 0.95, stats = NULL, headers = NULL, extra_rows = NULL,
                       notes = NULL, legend = TRUE, caption = NULL, label = NULL) {
  models <- list_models(list(...))
  options <- list(
    operation = "etable", models = unname(models), names = names(models), type = type,
    knit = knit_format(type, missing(type)),
    file = full_path(file), keep = keep, drop = drop, order = order, exact_match = exact_match,
    labels = labels, digits = digits, stars = if (is.numeric(stars)) as.list(stars) else stars,
    below = below, level = level, headers = headers,
    extra_rows = if (length(extra_rows)) lapply(extra_rows, function(row) as.list(unname(row))),
    notes = as.list(notes), legend = legend, caption = caption, label = label
  )
  if (!is.null(stats)) options$stats <- as.list(stats)
  shown(do.call(python, options), file)
}

# Models given one by one or in a list, each as Python takes it.
list_models <- function(models) {
  is_several <- function(x) !is.object(x) || inherits(x, "fixest_multi")
  if (length(models) == 1L && is.null(names(models)) && is_several(models[[1L]])) {
    models <- as.list(models[[1L]])
  }
  if (!length(models)) abort("Give one or more fitted models.")
  names <- if (is.null(names(models))) character(length(models)) else names(models)
  described <- list()
  for (k in seq_along(models)) {
    own <- if (inherits(models[[k]], "fixest_multi")) as.list(models[[k]]) else models[k]
    shown <- if (nzchar(names[k]) && length(own) > 1L) paste(names[k], seq_along(own)) else names[k]
    found <- lapply(own, describe_model, names[k])
    described <- c(described, stats::setNames(found, rep_len(shown, length(own))))
  }
  if (!any(nzchar(names))) {
    return(unname(described))
  }
  check_object_names(described)
}

#' @rdname gfe_etable
#' @export
gfe_table <- function(data, type = "text", file = NULL, stubs = 1, digits = 3, percent = NULL,
                      caption = NULL, notes = NULL, label = NULL) {
  data <- as_data(data)
  stubs <- if (is.numeric(stubs)) names(data)[stubs] else column_names(stubs, "stubs")
  if (!length(stubs) || !all(stubs %in% names(data))) {
    abort("stubs must give the columns that name the rows, among ", toString(names(data)), ".")
  }
  table <- python(
    "table", data = data, type = type, file = full_path(file), stubs = stubs, digits = digits,
    percent = column_names(percent, "percent"), caption = caption, notes = notes, label = label,
    knit = knit_format(type, missing(type))
  )
  shown(table, file)
}

shown <- function(found, file) {
  table <- found$table
  if (is.character(table)) {
    table <- structure(table, knitted = found$knitted, class = c("gfe_rendered", "character"))
  }
  if (is.null(file)) table else invisible(table)
}

# The format of the document being knitted, unless the caller asked for text or source code.
knit_format <- function(type, is_default) {
  is_table <- is_default || isTRUE(type %in% c("tex", "html", "md"))
  if (is_table && isTRUE(getOption("knitr.in.progress"))) document_format()
}

document_format <- function() {
  is_html <- knitr::is_html_output(excludes = c("markdown", "gfm", "commonmark", "epub"))
  if (knitr::is_latex_output()) "latex" else if (is_html) "html" else "markdown"
}

#' @exportS3Method knitr::knit_print
knit_print.gfe_rendered <- function(x, ...) { # nolint: object_name_linter. knitr's generic.
  table <- attr(x, "knitted")
  if (is.null(table)) {
    return(knitr::normal_print(x))
  }
  format <- document_format()
  if (format == "markdown") table <- widen_labels(table)
  if (format != "markdown" && !is.null(knitr::pandoc_to())) {
    table <- paste0("````````{=", format, "}\n", table, "\n````````") # pandoc leaves it alone
  }
  needs <- lapply(if (format == "latex") c("booktabs", "threeparttable"), function(name) {
    structure(list(name = name, options = NULL, extra_lines = NULL), class = "latex_dependency")
  })
  knitr::asis_output(paste0("\n", table, "\n"), meta = needs)
}

# pandoc sizes Word's columns by the rule under the header, where long headings crowd out labels.
widen_labels <- function(table) {
  lines <- strsplit(table, "\n", fixed = TRUE)[[1L]]
  rule <- grepl("^[|]:?-[-:|]*$", lines)
  lines[rule] <- sub("-+", strrep("-", 18L), gsub("-+", strrep("-", 9L), lines[rule]))
  paste0(lines, "\n", collapse = "")
}

#' @export
print.gfe_rendered <- function(x, ...) {
  writeLines(as.vector(x))
  invisible(x)
}
