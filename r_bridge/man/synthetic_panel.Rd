\name{synthetic_panel}
\alias{synthetic_panel}
\alias{compare_methods}
\alias{plot.gfe_synthetic}
\alias{plot.gfe_comparison}
\title{Synthetic panels, and methods compared}
\description{
\code{synthetic_panel} bounds and estimates poverty transitions from repeated cross-sections.
Point estimates need the correlation of shocks between rounds, from \code{rho}, else
\code{cohort}, else \code{id}. \code{compare_methods} scores methods' transition shares against
the actual ones.
}
\usage{
synthetic_panel(formula, data, time, line, weights = NULL, cohort = NULL, id = NULL,
  rho = NULL, horizon = NULL,
  calendar = NULL)

compare_methods(...)

\method{plot}{gfe_synthetic}(x, ...)

\method{plot}{gfe_comparison}(x, score = c("rmse", "mae", "tv"), ...)
}
\arguments{
  \item{formula}{Welfare on traits that do not change over time.}
  \item{data}{A data frame, tibble or data.table with one row per unit and period.}
  \item{time}{The column of the period: numbers, dates, text such as \code{"2019Q3"}, or an ordered factor.
    It may be several, as \code{c("year", "quarter")}.}
  \item{calendar}{How to read period codes that could mean several things, such as 20182: \code{"years"},
    \code{"halves"}, \code{"quarters"}, \code{"months"}, \code{"waves"} (each period is one step) or \code{"numbers"}.}
  \item{line}{The poverty line on the outcome's scale: a column (\code{"z"} or \code{~z}), an expression such
    as \code{~asinh(z)}, a number, or a data frame of key columns (the period, and perhaps an
    area) and one column of values.}
  \item{weights}{Survey weights: \code{"w"}, \code{~w}, an expression such as \code{~size * w}, or one value per
    row.}
  \item{cohort}{Columns that define cohorts, such as a band of birth years, for a synthetic panel's point
    estimate.}
  \item{id}{The column or columns of the unit, which also gives the actual transitions.}
  \item{rho}{The correlation of the two rounds' residuals.}
  \item{horizon}{Calendar steps between the two rounds. By default each wave is paired with the
    next.}
  \item{...}{For \code{compare_methods}, named results of \code{\link{gfe_validate}}, or of
    \code{synthetic_panel} with \code{id}. For \code{plot}, graphical parameters.}
  \item{x}{The result.}
  \item{score}{The error to draw.}
}
\value{
A list of data frames: \code{transitions}, \code{bounds}, \code{rho} and \code{actual}; or, for
a comparison, \code{table} and \code{by_period}.
}
\examples{
data <- simulate_panel(1500)
fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
other <- synthetic_panel(ihs_exp ~ edu, data, time = "year", line = ~ihs_line, id = "hh")
compare_methods(GFE = gfe_validate(fit, line = ~ihs_line), Synthetic = other)$table
}
