\name{select_groups}
\alias{select_groups}
\alias{plot.gfe_selection}
\alias{print.gfe_result}
\alias{summary.gfe_result}
\title{Choose the number of groups}
\description{
Compares numbers of groups by how well each predicts units' last waves, or by BIC. The six best
are searched again, and the winner is fitted on all rows.
}
\usage{
select_groups(formula, data, groups = 1:10, id, time, holdout = 1, criterion = NULL,
  weights = NULL, group_slopes = NULL, vcov = "auto", search = "default",
  seed = 0, n_jobs = -1, progress = NULL, cluster = NULL,
  calendar = NULL, estimator = "least_squares")

\method{plot}{gfe_selection}(x, ...)
}
\arguments{
  \item{formula}{\code{outcome ~ covariates | absorbed effects}, as in \code{\link{gfe}}.}
  \item{data}{A data frame, tibble or data.table with one row per unit and period.}
  \item{groups}{The numbers of groups to compare.}
  \item{id}{The column of the unit, as \code{"hh"} or \code{~hh}, or several, as \code{~dwelling + hh}.}
  \item{time}{The column of the period: numbers, dates, text such as \code{"2019Q3"}, or an ordered factor.
    It may be several, as \code{c("year", "quarter")}.}
  \item{estimator}{\code{"least_squares"}, \code{"likelihood"}, or settings such as
    \code{list("likelihood", paths = "parallel", shocks = "normal", odds = ~ rural + edu)}. See \code{\link{gfe_odds}}.}
  \item{calendar}{How to read period codes that could mean several things, such as 20182: \code{"years"},
    \code{"halves"}, \code{"quarters"}, \code{"months"}, \code{"waves"} (each period is one step) or \code{"numbers"}.}
  \item{holdout}{How many of each unit's last waves to hold out; 0 for none.}
  \item{criterion}{\code{"rmse"} (the default with a holdout), \code{"bic_bm"} (the default without) or
    \code{"bic"}.}
  \item{weights}{Analytic weights, for the fits and the RMSE.}
  \item{group_slopes}{As in \code{\link{gfe}}.}
  \item{vcov, cluster}{As in \code{\link{gfe}}.}
  \item{search}{As in \code{\link{gfe}}.}
  \item{seed}{The same data and seed give the same result, whatever \code{n_jobs}.}
  \item{n_jobs}{The number of threads; -1 for all cores.}
  \item{progress}{Whether to show a progress bar. By default one shows on long work in a terminal.}
  \item{x}{A selection.}
  \item{...}{For \code{plot}, graphical parameters such as \code{main} or \code{ylim}.}
}
\value{
A list with the data frames \code{table}, \code{first_pass} and \code{passes}, the \code{best}
number, its \code{fit}, the \code{criterion}, and the held-out rows scored (\code{n_test}) and
left out (\code{n_unsupported}). Like every result of the workflow it has \code{print} and
\code{summary} methods, and \code{summary(x)$tables} holds the printed tables as data frames.
}
\examples{
choice <- select_groups(ihs_exp ~ edu, simulate_panel(1500), 1:2, id = "hh", time = "year")
choice$table
plot(choice)
}
