\name{gfe-methods}
\alias{gfe-methods}
\alias{print.gfe}
\alias{summary.gfe}
\alias{coef.gfe}
\alias{vcov.gfe}
\alias{confint.gfe}
\alias{nobs.gfe}
\alias{df.residual.gfe}
\alias{fitted.gfe}
\alias{residuals.gfe}
\alias{formula.gfe}
\alias{predict.gfe}
\alias{plot.gfe}
\alias{tidy.gfe}
\alias{glance.gfe}
\alias{augment.gfe}
\alias{print.gfe_summary}
\title{Methods for a fit}
\description{
The usual methods. Those that only read the fit, such as \code{summary}, \code{coef},
\code{vcov} and \code{tidy}, work without Python.
}
\usage{
\method{print}{gfe}(x, digits = 4, ...)

\method{summary}{gfe}(object, vcov = NULL, ...,
  cluster = NULL)

\method{coef}{gfe}(object, ...)

\method{vcov}{gfe}(object, vcov = NULL, complete = TRUE, ...,
  cluster = NULL)

\method{confint}{gfe}(object, parm, level = 0.95, vcov = NULL, ...,
  cluster = NULL)

\method{nobs}{gfe}(object, ...)

\method{df.residual}{gfe}(object, ...)

\method{fitted}{gfe}(object, ...)

\method{residuals}{gfe}(object, ...)

\method{formula}{gfe}(x, ...)

\method{predict}{gfe}(object, newdata = NULL, ...)

\method{plot}{gfe}(x, level = 0.95, ...)

\method{tidy}{gfe}(x, conf.int = FALSE, conf.level = 0.95, vcov = NULL, ...,
  cluster = NULL)

\method{glance}{gfe}(x, ...)

\method{augment}{gfe}(x, newdata = NULL, ...)
}
\arguments{
  \item{x}{A fit.}
  \item{digits}{Significant digits to print.}
  \item{...}{For \code{plot}, graphical parameters such as \code{main} or \code{ylim}.}
  \item{object}{A fit.}
  \item{vcov, cluster}{Another kind of standard error, or other clusters, as in \code{\link{gfe}}.}
  \item{complete}{Ignored: collinear terms are always left out.}
  \item{parm}{The coefficients, by name or position.}
  \item{level}{The level of the intervals; for \code{plot}, \code{NULL} draws no bands.}
  \item{newdata}{A data frame with the id, the time and the columns of the formula's right side. Lags are looked
    up within it.}
  \item{conf.int}{Whether to add intervals.}
  \item{conf.level}{Their level.}
}
\value{
\code{fitted}, \code{residuals} and \code{predict} give one value per row, NA on dropped rows
and, with a warning, for a unit, period or category that the fit has not seen. \code{augment}
adds \code{.group}, \code{.fitted} and \code{.resid} to the data. \code{df.residual} is the
degrees of freedom of the fit's t tests: at most the number of clusters less one, and fewer
where the errors rest on bootstrap draws. \code{summary}
has the printed \code{text} and the unrounded \code{tables}. \code{plot} draws the group paths
and returns them invisibly.
}
\examples{
data <- simulate_panel(1500)
fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
tidy(fit, conf.int = TRUE)
glance(fit)
predict(fit, transform(head(data), edu = 3))
plot(fit)
}
