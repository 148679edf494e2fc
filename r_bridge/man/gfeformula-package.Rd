\name{gfeformula-package}
\alias{gfeformula-package}
\alias{gfeformula}
\alias{tidy}
\alias{glance}
\alias{augment}
\title{Grouped fixed effects and long-run poverty dynamics}
\description{
Run \code{\link{gfe_setup}} once. Then \code{\link{gfe}} fits a model and
\code{\link{gfe_etable}} sets fits side by side. The workflow runs from
\code{\link{gfe_restrict}} through \code{\link{select_groups}} and \code{\link{gfe_validate}} to
\code{\link{poverty_dynamics}}, and \code{\link{gfe_report}} does all of it in one call.

Every result is a plain list or data frame that works after \code{saveRDS} and \code{readRDS}.
Errors have the class \code{gfe_error} and warnings \code{gfe_warning}. The generics
\code{tidy}, \code{glance} and \code{augment} are those of the generics package.
}
