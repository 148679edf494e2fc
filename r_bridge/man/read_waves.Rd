\name{read_waves}
\alias{read_waves}
\alias{from_wide}
\title{Make a panel from one file per wave, or one column per wave}
\description{
\code{read_waves} stacks the waves. Names that differ only in case are one column, and labelled
categories are matched by their codes. Warnings name the columns that some waves lack, and the codes
whose labels differ.

\code{from_wide} reshapes a table whose names end in the wave, as \code{income_15} and
\code{income2016} do.
}
\usage{
read_waves(files, time = "wave", columns = NULL, ...)

from_wide(data, id, time = "wave", columns = NULL)
}
\arguments{
  \item{files}{A pattern such as \code{"sumaria-*.dta"}, a vector of paths, or a list of data frames. If
    they have names, these become the column \code{time}.}
  \item{time}{The name for the new column of the wave. If it is a word for a year, \code{from_wide}
    reads suffixes of two digits as years from 1950 to 2049.}
  \item{columns}{For \code{read_waves}, the columns to keep. For \code{from_wide}, the variables to
    reshape, without their suffixes. By default, all.}
  \item{...}{How to read the files: \code{encoding}, \code{sep}, \code{decimal}, \code{thousands},
    \code{dayfirst}, \code{sheet}, \code{header} and \code{missing}, as in the manual's page on reading data.}
  \item{data}{A data frame, or the path of a file, with one row per unit.}
  \item{id}{The column of the unit, as \code{"hh"} or \code{~hh}, or several, as \code{~dwelling + hh}.}
}
\value{
A data frame with one row per unit and wave. A fully labelled column of a file is a factor, with its
codes in the attribute \code{labels}. The attribute \code{differences} lists what the waves disagree on.
}
\examples{
wide <- data.frame(hh = 1:2, income_15 = c(310, 540), income_16 = c(350, NA))
from_wide(wide, id = "hh", time = "year")
}
