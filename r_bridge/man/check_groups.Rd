\name{check_groups}
\alias{check_groups}
\alias{plot.gfe_group_check}
\title{Are the groups distinct types, or slices of a continuum?}
\description{
Hides each unit's first or last wave and fits the model again. That wave is then predicted from the rest
of the unit's history, once with the groups' paths and once with one path and persistent shocks.
}
\usage{
check_groups(fit)

\method{plot}{gfe_group_check}(x, ...)
}
\arguments{
  \item{fit}{A fit from \code{\link{gfe}} with two or more groups, by either estimator.}
  \item{x}{The result of \code{check_groups}.}
  \item{...}{Graphical parameters.}
}
\value{
A list. \code{table} has the two errors and the \code{gain} from the groups with its standard error and
interval, and \code{by_period} the errors by period. \code{verdict} is \code{"distinct"} if the gain is
at least 2\% and its interval lies above zero, or if the density of units' levels has a \code{dip} of 15\% between two peaks. Otherwise it is \code{"continuum"}.
}
\examples{
data <- simulate_panel(1000, continuum = TRUE)
check_groups(gfe(ihs_exp ~ edu, data, groups = 3, id = "hh", time = "year"))
}
