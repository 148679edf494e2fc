\name{profile_groups}
\alias{profile_groups}
\alias{summary_statistics}
\title{Describe the groups and the sample}
\description{
\code{profile_groups} describes each group by its units' first waves. \code{summary_statistics}
gives weighted means and standard deviations.
}
\usage{
profile_groups(fit, weights = NULL, columns = NULL)

summary_statistics(data, columns, id, time, weights = NULL, baseline = NULL,
  calendar = NULL)
}
\arguments{
  \item{fit}{A fit from \code{\link{gfe}}.}
  \item{weights}{Survey weights: \code{"w"}, \code{~w}, an expression such as \code{~size * w}, or one value per
    row.}
  \item{columns}{The columns to describe, as names or \code{~a + b}. For profiles, by default the outcome and the
    covariates.}
  \item{data}{A data frame, tibble or data.table with one row per unit and period.}
  \item{id}{The column of the unit, as \code{"hh"} or \code{~hh}, or several, as \code{~dwelling + hh}.}
  \item{time}{The column of the period: numbers, dates, text such as \code{"2019Q3"}, or an ordered factor.
    It may be several, as \code{c("year", "quarter")}.}
  \item{calendar}{How to read period codes that could mean several things, such as 20182: \code{"years"},
    \code{"halves"}, \code{"quarters"}, \code{"months"}, \code{"waves"} (each period is one step) or \code{"numbers"}.}
  \item{baseline}{Columns to describe in each unit's first wave, so that a unit counts once.}
}
\value{
A data frame. A categorical column gives the share of each level.
}
\examples{
data <- simulate_panel(1500)
fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
profile_groups(fit, weights = ~weight)
summary_statistics(data, ~exp_pc, id = "hh", time = "year", baseline = ~ age + female)
}
