\name{gfe}
\alias{gfe}
\alias{update.gfe}
\alias{with_vcov}
\title{Fit grouped fixed effects}
\description{
Each unit follows the time path of one of a few latent groups. The groups, their paths and the
slopes minimise the sum of squared residuals.
}
\usage{
gfe(formula, data, groups, id, time, weights = NULL, group_slopes = NULL,
  vcov = "auto", search = "default", start = NULL, seed = 0, n_jobs = -1,
  progress = NULL, cluster = NULL,
  calendar = NULL, estimator = "least_squares")

\method{update}{gfe}(object, formula., ...)

with_vcov(fit, vcov, cluster = NULL)
}
\arguments{
  \item{formula}{\code{outcome ~ covariates | absorbed effects}. See Details.}
  \item{data}{A data frame, tibble or data.table with one row per unit and period.}
  \item{groups}{The number of groups; \code{\link{select_groups}} helps to choose it.}
  \item{id}{The column of the unit, as \code{"hh"} or \code{~hh}, or several, as \code{~dwelling + hh}.}
  \item{time}{The column of the period: numbers, dates, text such as \code{"2019Q3"}, or an ordered factor.
    It may be several, as \code{c("year", "quarter")}.}
  \item{estimator}{\code{"least_squares"}, \code{"likelihood"}, or settings such as
    \code{list("likelihood", paths = "parallel", shocks = "normal", odds = ~ rural + edu)}. See \code{\link{gfe_odds}}.}
  \item{calendar}{How to read period codes that could mean several things, such as 20182: \code{"years"},
    \code{"halves"}, \code{"quarters"}, \code{"months"}, \code{"waves"} (each period is one step) or \code{"numbers"}.}
  \item{weights}{Analytic weights, for the search as well as the final least squares: \code{"w"}, \code{~w}, an
    expression such as \code{~size * w}, or one value per row.}
  \item{group_slopes}{Terms of the formula whose slope differs by group, as in \code{~age}.}
  \item{vcov}{The kind of standard error. \code{"auto"} allows for the error in the estimated
    groups by a short bootstrap. \code{"bootstrap"} or \code{list("bootstrap", draws = 500)} takes
    more draws, and \code{"fixed_t"} is Pollard's formula. \code{"cluster"}, \code{"iid"},
    \code{"hetero"}, \code{~a} and \code{~a + b} take the groups as known, and warn where that
    makes them much too small.}
  \item{cluster}{The column by which \code{"auto"}, \code{"bootstrap"} and \code{"cluster"}
    cluster, as \code{~psu} or \code{"psu"}; \code{~a^b} combines two. By default \code{id} or, in
    \code{with_vcov}, the \code{cluster} that the fit was given.}
  \item{search}{\code{"default"}, \code{"fast"}, \code{"thorough"} or \code{"paper"}, or a list of one of these
    and changes to it: \code{n_starts}, \code{rounds} and \code{effort}, or for \code{"paper"}
    \code{n_starts}, \code{itermax}, \code{neighmax} and \code{max_local_iters}. \code{NULL}
    takes \code{start} as given.}
  \item{start}{A grouping from which the search also starts: a column, another fit, or a data frame such as
    \code{\link{gfe_membership}} returns.}
  \item{seed}{The same data and seed give the same result, whatever \code{n_jobs}.}
  \item{n_jobs}{The number of threads; -1 for all cores.}
  \item{progress}{Whether to show a progress bar. By default one shows on long work in a terminal.}
  \item{object}{A fit.}
  \item{formula.}{Changes to the formula. Each side of the bar is updated by itself, and without a bar the effects
    stay.}
  \item{...}{Arguments of \code{gfe} to change. Unless \code{data} is among them, the fit's own data are
    used.}
  \item{fit}{A fit from \code{\link{gfe}}.}
}
\details{
Terms mean what they mean in \code{lm}, and are named as there. As in fixest, \code{age^2} is
the square, \code{a^b} after the bar combines two effects, \code{i(x, ref = 1)} makes dummies,
and \code{l(x, 1)}, \code{f(x, 1)} and \code{d(x)} are the lag, lead and difference by unit and
calendar period. So are \code{lag} and \code{lead}, unless you have defined them yourself. A dot
stands for every column but the outcome, id, time, weights and effects. The paths carry the
level, so there is no intercept and \code{- 1} changes nothing.

Rows with a missing value are dropped and counted. Columns with haven's value labels are
numbers, as in \code{lm}, and codes that they declare missing are missing. Groups are numbered
from the highest mean path down.
}
\value{
A list of class \code{gfe}, which includes the data; see \link{gfe-methods}. \code{with_vcov}
gives the same fit with other standard errors and no new search.
}
\examples{
data <- simulate_panel(1500)
fit <- gfe(ihs_exp ~ female + age + I(age^2) + factor(edu) | department, data,
           groups = 3, id = "hh", time = "year")
summary(fit)
update(fit, . ~ . + urban, groups = 2)
with_vcov(fit, "auto", cluster = ~province)
}
