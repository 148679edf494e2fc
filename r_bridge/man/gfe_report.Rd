\name{gfe_report}
\alias{gfe_report}
\title{Write the whole analysis to a folder}
\description{
Chooses the groups, validates, measures poverty dynamics, and writes report.html, every table as
CSV and LaTeX, and every figure.
}
\usage{
gfe_report(formula, data, id, time, line, out, groups = 1:10, weights = NULL,
  food_line = NULL, fill = NULL, scale = NULL, cohort = NULL, holdout = 1,
  figures = "pdf", vcov = "auto", search = "default", seed = 0, n_jobs = -1,
  progress = NULL, cluster = NULL, population = NULL,
  calendar = NULL, estimator = "least_squares")
}
\arguments{
  \item{formula}{\code{outcome ~ covariates | absorbed effects}, as in \code{\link{gfe}}.}
  \item{data}{A data frame, tibble or data.table with one row per unit and period.}
  \item{id}{The column of the unit, as \code{"hh"} or \code{~hh}, or several, as \code{~dwelling + hh}.}
  \item{time}{The column of the period: numbers, dates, text such as \code{"2019Q3"}, or an ordered factor.
    It may be several, as \code{c("year", "quarter")}.}
  \item{estimator}{\code{"least_squares"}, \code{"likelihood"}, or settings such as
    \code{list("likelihood", paths = "parallel", shocks = "normal", odds = ~ rural + edu)}. See \code{\link{gfe_odds}}.}
  \item{calendar}{How to read period codes that could mean several things, such as 20182: \code{"years"},
    \code{"halves"}, \code{"quarters"}, \code{"months"}, \code{"waves"} (each period is one step) or \code{"numbers"}.}
  \item{line}{The poverty line on the outcome's scale: a column (\code{"z"} or \code{~z}), an expression such
    as \code{~asinh(z)}, a number, or a data frame of key columns (the period, and perhaps an
    area) and one column of values.}
  \item{out}{The folder.}
  \item{groups}{The numbers of groups to choose among, or the one to use.}
  \item{weights}{Survey weights for the statistics. The fit itself is unweighted.}
  \item{food_line}{As in \code{\link{poverty_dynamics}}.}
  \item{fill}{As in \code{\link{poverty_dynamics}}.}
  \item{scale}{As in \code{\link{poverty_dynamics}}.}
  \item{cohort}{Columns that define cohorts, such as a band of birth years, for a synthetic panel's point
    estimate.}
  \item{holdout}{As in \code{\link{gfe_validate}}.}
  \item{figures}{\code{"pdf"} or \code{"png"}.}
  \item{vcov, cluster}{As in \code{\link{gfe}}.}
  \item{search}{As in \code{\link{gfe}}.}
  \item{population}{A condition such as \code{~ age >= 25 & age <= 55}, judged on the completed
    columns. A unit counts in the periods in which it holds, and in measures of whole histories if it
    always does.}
  \item{seed}{The same data and seed give the same result, whatever \code{n_jobs}.}
  \item{n_jobs}{The number of threads; -1 for all cores.}
  \item{progress}{Whether to show a progress bar. By default one shows on long work in a terminal.}
}
\details{
A term that only R can evaluate, such as \code{cut(age, breaks)}, cannot follow a moving fill
rule here, and is then refused.
}
\value{
A list with the page's \code{path}, the \code{fit}, the \code{selection}, and \code{validation}
and \code{dynamics} by method.
}
\examples{
\donttest{
report <- gfe_report(ihs_exp ~ edu, simulate_panel(1500), id = "hh", time = "year",
                     line = ~ihs_line, out = tempfile(), groups = 2)
report$path
}
}
