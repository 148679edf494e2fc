\name{gfe_etable}
\alias{gfe_etable}
\alias{gfe_table}
\alias{print.gfe_rendered}
\title{Publication tables}
\description{
\code{gfe_etable} sets fits side by side. \code{gfe_table} formats any data frame in the same
style.
}
\usage{
gfe_etable(..., type = "text", file = NULL, keep = NULL, drop = NULL, order = NULL,
  exact_match = FALSE, labels = NULL, digits = 3, stars = c(0.1, 0.05, 0.01),
  below = "se", level = 0.95, stats = NULL, headers = NULL, extra_rows = NULL,
  notes = NULL, legend = TRUE, caption = NULL, label = NULL)

gfe_table(data, type = "text", file = NULL, stubs = 1, digits = 3, percent = NULL,
  caption = NULL, notes = NULL, label = NULL)
}
\arguments{
  \item{...}{Fits, or one list of them. Names replace the column numbers.}
  \item{type}{\code{"text"}, \code{"md"}, \code{"tex"}, \code{"html"}, \code{"typst"}, \code{"csv"}, or
    \code{"df"} for a data frame.}
  \item{file}{Also write the table here. The extension chooses the format: .txt, .md, .tex, .html, .typ, .csv
    or .docx.}
  \item{keep}{The terms to show, in that order. Each entry is a term, a label or a column; failing those, a
    regular expression.}
  \item{drop}{The terms to leave out.}
  \item{order}{The terms to put first.}
  \item{exact_match}{Whether those entries match only whole terms.}
  \item{labels}{A named vector of labels for columns, terms or rows. They override the columns' \code{label}
    attributes, which \code{FALSE} turns off.}
  \item{digits}{Decimal places.}
  \item{stars}{A star for each threshold that the p-value is below, or \code{FALSE}.}
  \item{below}{What stands under each estimate: up to three of \code{"se"}, \code{"t"}, \code{"p"} and
    \code{"ci"}, or \code{NULL}.}
  \item{level}{The level of the intervals.}
  \item{stats}{The last rows, from groups, units, nobs, r2, bic, objective and vcov. By default the usual ones;
    \code{character()} for none.}
  \item{headers}{Spanning headers: one name for each model, where equal neighbours merge.}
  \item{extra_rows}{A named list with one value for each model in each element.}
  \item{notes}{Text to show under the table.}
  \item{legend}{Whether the notes explain the brackets and stars.}
  \item{caption}{The title.}
  \item{label}{The key for cross-references, such as \code{"tab:main"}.}
  \item{data}{A data frame.}
  \item{stubs}{The columns that name the rows, by position or name.}
  \item{percent}{Columns of shares to show as percentages, or \code{TRUE} for every column of decimals.}
}
\value{
A string that prints as it is, or a data frame for \code{type = "df"}; invisibly with
\code{file}.
}
\examples{
data <- simulate_panel(1500)
fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
gfe_etable(Pooled = update(fit, groups = 1), GFE = fit, labels = c(edu = "Schooling"))
gfe_table(profile_groups(fit), stubs = "name", percent = "share", type = "tex")
}
