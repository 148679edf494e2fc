\name{gfe_delta}
\alias{gfe_delta}
\alias{gfe_wald}
\title{Functions and joint tests of the slopes}
\description{
\code{gfe_delta} gives a function of the slopes with its standard error, by the delta method or,
under the bootstrap, from the draws. \code{gfe_wald} tests restrictions jointly.
}
\usage{
gfe_delta(fit, functions, level = 0.95)

gfe_wald(fit, hypotheses = NULL)
}
\arguments{
  \item{fit}{A fit from \code{\link{gfe}}.}
  \item{functions}{Arithmetic on coefficient names, as text. Names of the vector label the rows.}
  \item{level}{The level of the intervals.}
  \item{hypotheses}{Equations such as \code{"a = 2 * b"}. By default, all slopes are zero.}
}
\value{
A data frame: the columns of \code{tidy}, or the F \code{statistic}, \code{df1}, \code{df2} and
\code{pvalue}.
}
\examples{
data <- simulate_panel(1500)
fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
gfe_delta(fit, c(ratio = "female / edu"))
gfe_wald(fit, c("female = 0", "edu = 0.2"))
}
