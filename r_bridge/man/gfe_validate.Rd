\name{gfe_validate}
\alias{gfe_validate}
\alias{plot.gfe_validation}
\title{Validate predictions of poverty}
\description{
Refits without each unit's last waves, and scores the predictions of their poverty. The fit's
grouping is not reused.
}
\usage{
gfe_validate(fit, line, weights = NULL, holdout = 1, method = "posterior")

\method{plot}{gfe_validation}(x, kind = c("rates", "transitions", "calibration"),
  ...)
}
\arguments{
  \item{fit}{A fit from \code{\link{gfe}}.}
  \item{line}{The poverty line on the outcome's scale: a column (\code{"z"} or \code{~z}), an expression such
    as \code{~asinh(z)}, a number, or a data frame of key columns (the period, and perhaps an
    area) and one column of values.}
  \item{weights}{Survey weights: \code{"w"}, \code{~w}, an expression such as \code{~size * w}, or one value per
    row.}
  \item{holdout}{How many last waves to hold out. With 0 the comparison is in sample.}
  \item{method}{\code{"posterior"}, the predictive model, or \code{"plugin"}, which sets the fitted value
    against the line.}
  \item{x}{A validation.}
  \item{kind}{What to draw.}
  \item{...}{For \code{plot}, graphical parameters such as \code{main} or \code{ylim}.}
}
\value{
A list with the named vector \code{metrics}; the data frames \code{rates}, \code{transitions},
\code{by_period}, \code{calibration} and \code{predictions}; \code{method} and \code{in_sample}.
}
\examples{
data <- simulate_panel(1500)
fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
check <- gfe_validate(fit, line = ~ihs_line, weights = ~weight)
check$metrics
plot(check)
}
