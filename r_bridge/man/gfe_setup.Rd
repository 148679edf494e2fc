\name{gfe_setup}
\alias{gfe_setup}
\title{Set up the Python environment}
\description{
Finds or creates the Python environment that does the computing, and remembers it for later
sessions. Run it once, and again after updating the checkout. With no arguments it shows which
Python is in use.
}
\usage{
gfe_setup(source = NULL, python = NULL)
}
\arguments{
  \item{source}{The folder of a gfe-formula checkout, or its git URL.}
  \item{python}{The path of a Python 3.11 or later. With \code{source}, the one to build the environment from;
    alone, one that already has gfe-formula.}
}
\details{
A checkout's own \code{.venv} is used if it has the package. Otherwise the source goes to
\code{py_require} where reticulate has that, or is installed with pip under
\code{tools::R_user_dir("gfeformula")}. The environment variable \code{RETICULATE_PYTHON}
overrides the choice.
}
\value{
The interpreter's path or the requirement, invisibly.
}
\examples{
\dontrun{
gfe_setup("~/gfe-formula")
}
gfe_setup()
}
