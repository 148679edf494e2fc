\name{gfe_odds}
\alias{gfe_odds}
\alias{gfe_probabilities}
\alias{logLik.gfe}
\title{Who is in which group, by the likelihood}
\description{
With \code{estimator = "likelihood"}, each unit has a probability of each group. The odds of a group
follow a multinomial logit on the unit means of the covariates that vary within units, and on any terms
that \code{odds} lists.
}
\usage{
gfe_odds(fit, reference = 1, level = 0.95)

gfe_probabilities(fit, newdata = NULL)

\method{logLik}{gfe}(object, ...)
}
\arguments{
  \item{fit, object}{A fit from \code{\link{gfe}} with \code{estimator = "likelihood"}.}
  \item{reference}{The group against which the log odds of each other group are measured.}
  \item{level}{The level of the intervals.}
  \item{newdata}{Rows of any units, with the outcome and every column of the model.}
  \item{...}{Not used.}
}
\value{
\code{gfe_odds}: a data frame by \code{group} and \code{term}, with the columns of \code{tidy}.

\code{gfe_probabilities}: a data frame of the id and \code{group1}, \code{group2} and so on. Under least
squares these are zero or one.

\code{logLik}: the log-likelihood. \code{BIC} counts the units as its observations.
}
\examples{
fit <- gfe(ihs_exp ~ edu, simulate_panel(600), groups = 2, id = "hh", time = "year",
           estimator = list("likelihood", odds = ~urban))
gfe_odds(fit)
head(gfe_probabilities(fit))
}
