\name{poverty_rates}
\alias{poverty_rates}
\alias{mean_welfare}
\alias{poverty_status}
\alias{poverty_transitions}
\alias{poverty_mobility}
\alias{periods_poor}
\alias{time_poor}
\alias{chronic_poverty}
\alias{poverty_spells}
\alias{poverty_fgt}
\alias{poverty_foster}
\alias{completed_panel}
\alias{poverty_intervals}
\title{Measures of poverty on the completed panel}
\description{
Shares run from 0 to 1.
}
\usage{
poverty_rates(dynamics, by = NULL, observed = FALSE)

mean_welfare(dynamics, by = "group")

poverty_status(dynamics, observed = FALSE)

poverty_transitions(dynamics, horizon = NULL, observed = FALSE)

poverty_mobility(dynamics, horizon = NULL, observed = FALSE)

periods_poor(dynamics)

time_poor(dynamics)

chronic_poverty(dynamics, min_periods = NULL)

poverty_spells(dynamics)

poverty_fgt(dynamics, alpha = 1)

poverty_foster(dynamics, alpha = 0, min_periods = NULL)

completed_panel(dynamics, level = 0.95)

poverty_intervals(dynamics, draws = 200, level = 0.95, horizon = NULL,
  min_periods = NULL, cluster = NULL, strata = NULL, n_jobs = -1, progress = NULL)
}
\arguments{
  \item{dynamics}{The result of \code{\link{poverty_dynamics}}.}
  \item{by}{\code{"group"}, a column of the data, or \code{NULL}.}
  \item{observed}{Whether only surveyed rows count.}
  \item{horizon}{Calendar steps between the two periods. By default each wave is paired with the
    next, and a column \code{gap} gives the steps where they differ.}
  \item{min_periods}{The periods in poverty that make it chronic. By default, more than half.}
  \item{alpha}{0 for the headcount, 1 for the gap, 2 for severity.}
  \item{level}{The level of the intervals.}
  \item{draws}{Bootstrap samples. Each searches for groups again.}
  \item{cluster}{The column of sampling units to draw whole, or \code{~a^b}. By default, the fit's.}
  \item{strata}{The column of strata to draw within.}
  \item{n_jobs}{The number of threads; -1 for all cores.}
  \item{progress}{Whether to show a progress bar. By default one shows on long work in a terminal.}
}
\value{
\code{poverty_rates}, \code{mean_welfare}, \code{poverty_status} and \code{poverty_fgt}
(Foster-Greer-Thorbecke) give data frames by period; \code{poverty_transitions} and
\code{poverty_mobility} by end period; \code{periods_poor} by the number of periods in poverty;
and \code{poverty_spells} by the length of spell.

\code{chronic_poverty} is one share. \code{time_poor} (never, sometimes, always, share of time)
and \code{poverty_foster} (chronic, transient, total) are named vectors.

\code{completed_panel} has every unit in every period, with its welfare and probability of
poverty. \code{poverty_intervals} has the estimate, standard error and bootstrap interval by
measure and period.
}
\examples{
data <- simulate_panel(1500)
fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
dynamics <- poverty_dynamics(fit, line = ~ihs_line, weights = ~weight)
head(poverty_rates(dynamics, by = "group"))
poverty_transitions(dynamics, horizon = 10)
chronic_poverty(dynamics, min_periods = 4)
}
