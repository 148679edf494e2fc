\name{gfe_membership}
\alias{gfe_membership}
\alias{gfe_paths}
\alias{gfe_fixef}
\alias{gfe_diagnostics}
\alias{fixef.gfe}
\title{Groups, paths, effects and diagnostics}
\description{
The parts of a fit besides its slopes. \code{nlme::fixef} also works on a fit.
}
\usage{
gfe_membership(fit)

gfe_paths(fit, level = 0.95)

gfe_fixef(fit)

gfe_diagnostics(fit)
}
\arguments{
  \item{fit}{A fit from \code{\link{gfe}}.}
  \item{level}{The level of the pointwise intervals; \code{NULL} skips them and the standard errors.}
}
\value{
\code{gfe_membership}: a data frame of the id and \code{group}.

\code{gfe_paths}: a data frame by group and period, with the \code{estimate} (NA in an empty
cell), its standard error and interval, and the rows \code{n} in the cell.

\code{gfe_fixef}: a named vector for each absorbed effect, with mean zero over the rows used.

\code{gfe_diagnostics}: a list of the rows dropped by reason, each start's objective, thin and
empty cells, dropped terms, seconds and warnings.
}
\examples{
data <- simulate_panel(1500)
fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
table(gfe_membership(fit)$group)
head(gfe_paths(fit))
gfe_diagnostics(fit)$start_objectives
}
