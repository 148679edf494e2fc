\name{simulate_panel}
\alias{simulate_panel}
\title{Simulate a rotating panel}
\description{
Households in four known groups, seen for three to six consecutive years between 2007 and 2019.
No row is real.
}
\usage{
simulate_panel(units = 14886, seed = 0, continuum = FALSE)
}
\arguments{
  \item{units}{The number of households.}
  \item{seed}{The seed. R's own random numbers are not used.}
  \item{continuum}{Give each household a level of its own in place of a group, as in real surveys. There is
    then no \code{true_group}.}
}
\value{
A data frame: \code{hh} and \code{year}; spending \code{exp_pc}, \code{line} and
\code{food_line}, and their asinh as \code{ihs_exp}, \code{ihs_line} and \code{ihs_food_line};
\code{weight}; \code{department} and \code{province}; traits of the head and the dwelling; and
\code{true_group}.
}
\examples{
head(simulate_panel(100))
}
