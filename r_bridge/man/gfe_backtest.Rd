\name{gfe_backtest}
\alias{gfe_backtest}
\alias{plot.gfe_backtest}
\title{Check long-run estimates against known histories}
\description{
Hides all but a short window of each long history, and compares what each method recovers with
the truth.
}
\usage{
gfe_backtest(fit, line, weights = NULL, window = 2:3, periods = NULL, fill = NULL,
  true_covariates = FALSE, cohort = NULL, cuts = 4, seed = 0, n_jobs = -1,
  progress = NULL, population = NULL)

\method{plot}{gfe_backtest}(x, ...)
}
\arguments{
  \item{fit}{A fit from \code{\link{gfe}}.}
  \item{line}{The poverty line on the outcome's scale: a column (\code{"z"} or \code{~z}), an expression such
    as \code{~asinh(z)}, a number, or a data frame of key columns (the period, and perhaps an
    area) and one column of values.}
  \item{weights}{Survey weights: \code{"w"}, \code{~w}, an expression such as \code{~size * w}, or one value per
    row.}
  \item{window}{The lengths of the window left visible; each unit gets one at random.}
  \item{periods}{The periods of a long history. By default, the longest that 500 units, or half of all units,
    share.}
  \item{fill}{As in \code{\link{poverty_dynamics}}.}
  \item{true_covariates}{Whether to reveal covariates, lines and weights in hidden periods.}
  \item{cohort}{Columns that define cohorts, such as a band of birth years, for a synthetic panel's point
    estimate.}
  \item{cuts}{How many random sets of windows to average over.}
  \item{population}{A condition such as \code{~ age >= 25 & age <= 55}, judged on the completed
    columns. A unit counts in the periods in which it holds, and in measures of whole histories if it
    always does.}
  \item{seed}{The same data and seed give the same result, whatever \code{n_jobs}.}
  \item{n_jobs}{The number of threads; -1 for all cores.}
  \item{progress}{Whether to show a progress bar. By default one shows on long work in a terminal.}
  \item{x}{A backtest.}
  \item{...}{For \code{plot}, graphical parameters such as \code{main} or \code{ylim}.}
}
\details{
A term that only R can evaluate, such as \code{cut(age, breaks)}, cannot follow a moving fill
rule here, and is then refused.
}
\value{
A list with the data frames \code{table} and \code{periods_poor}, and \code{n_units}.
}
\examples{
data <- simulate_panel(1500)
fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
gfe_backtest(fit, line = ~ihs_line, periods = 2010:2013, cuts = 1)
}
