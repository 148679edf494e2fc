\name{gfe_restrict}
\alias{gfe_restrict}
\title{Restrict the sample to whole units}
\description{
Keeps the units that are seen often enough and meet a condition in every wave.
}
\usage{
gfe_restrict(data, id, time, min_waves = 1, always = NULL, complete = NULL,
  calendar = NULL)
}
\arguments{
  \item{data}{A data frame, tibble or data.table with one row per unit and period.}
  \item{id}{The column of the unit, as \code{"hh"} or \code{~hh}, or several, as \code{~dwelling + hh}.}
  \item{time}{The column of the period: numbers, dates, text such as \code{"2019Q3"}, or an ordered factor.
    It may be several, as \code{c("year", "quarter")}.}
  \item{calendar}{How to read period codes that could mean several things, such as 20182: \code{"years"},
    \code{"halves"}, \code{"quarters"}, \code{"months"}, \code{"waves"} (each period is one step) or \code{"numbers"}.}
  \item{min_waves}{The fewest waves that a unit may have.}
  \item{always}{A condition as a one-sided formula, or a list of them. A wave in which it is NA fails it.}
  \item{complete}{Columns that a row must have to count as a wave.}
}
\value{
The rows kept, in their order. The attribute \code{removed} counts the units and rows that each
rule removed, and a fit's summary repeats it.
}
\examples{
sample <- gfe_restrict(simulate_panel(500), id = "hh", time = "year", min_waves = 4,
                       always = ~ age >= 25 & age <= 50)
str(attr(sample, "removed"))
}
