\name{poverty_dynamics}
\alias{poverty_dynamics}
\alias{plot.gfe_dynamics}
\title{Complete the panel and measure poverty}
\description{
Completes every unit over every period. Raw columns are filled first and the formula applied
afterwards. The measures are in \code{\link{poverty_rates}}.
}
\usage{
poverty_dynamics(fit, line, weights = NULL, fill = NULL, method = "posterior",
  series = "observed", food_line = NULL, scale = NULL, draws = NULL, seed = 0,
  population = NULL)

\method{plot}{gfe_dynamics}(x, kind = "groups", observed = FALSE, ...)
}
\arguments{
  \item{fit}{A fit from \code{\link{gfe}}.}
  \item{line}{The poverty line on the outcome's scale: a column (\code{"z"} or \code{~z}), an expression such
    as \code{~asinh(z)}, a number, or a data frame of key columns (the period, and perhaps an
    area) and one column of values.}
  \item{weights}{Survey weights: \code{"w"}, \code{~w}, an expression such as \code{~size * w}, or one value per
    row.}
  \item{fill}{A named list of rules for periods outside the survey: \code{"carry"} (the default),
    \code{"first"}, \code{"interpolate"}, \code{"trend"}, \code{list("trend", rate)}, or a data
    frame of values by period or by unit and period.}
  \item{method}{\code{"posterior"}, the predictive model, or \code{"plugin"}, which sets the fitted value
    against the line.}
  \item{series}{\code{"observed"} keeps observed welfare where there is any; \code{"fitted"} (plug-in only) does
    not.}
  \item{food_line}{A lower line, which splits off extreme poverty.}
  \item{scale}{The outcome's transform, for poverty gaps: \code{"asinh"}, \code{"log"}, \code{"log1p"} or
    \code{"level"}. An outcome written as \code{log(x)} or \code{asinh(x)} needs none.}
  \item{draws}{Simulated histories per unit. By default, about a million in all.}
  \item{population}{A condition such as \code{~ age >= 25 & age <= 55}, judged on the completed
    columns. A unit counts in the periods in which it holds, and in measures of whole histories if it
    always does.}
  \item{seed}{The seed of those draws.}
  \item{x}{The dynamics.}
  \item{kind}{\code{"groups"}, \code{"rates"}, \code{"welfare"}, \code{"status"}, \code{"transitions"} or
    \code{"periods_poor"}.}
  \item{observed}{Whether rates by group, status and transitions are those of the surveyed rows.}
  \item{...}{For \code{plot}, graphical parameters such as \code{main} or \code{ylim}.}
}
\value{
A list with the \code{method}, the \code{rules} applied to each column, the estimated
\code{persistence}, and the \code{fit} and \code{arguments} from which the panel is completed
again in a later session.
}
\examples{
data <- simulate_panel(1500)
fit <- gfe(ihs_exp ~ female + edu, data, groups = 2, id = "hh", time = "year")
dynamics <- poverty_dynamics(fit, line = ~ihs_line, weights = ~weight)
chronic_poverty(dynamics)
plot(dynamics, "periods_poor")
}
