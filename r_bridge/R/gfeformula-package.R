#' Grouped fixed effects and long-run poverty dynamics
#'
#' Run \code{\link{gfe_setup}} once. Then \code{\link{gfe}} fits a model and
#' \code{\link{gfe_etable}} sets fits side by side. The workflow runs from
#' \code{\link{gfe_restrict}} through \code{\link{select_groups}} and \code{\link{gfe_validate}} to
#' \code{\link{poverty_dynamics}}, and \code{\link{gfe_report}} does all of it in one call.
#'
#' Every result is a plain list or data frame that works after \code{saveRDS} and \code{readRDS}.
#' Errors have the class \code{gfe_error} and warnings \code{gfe_warning}. The generics
#' \code{tidy}, \code{glance} and \code{augment} are those of the generics package.
#'
#' @name gfeformula-package
#' @aliases gfeformula tidy glance augment
#' @importFrom generics augment glance tidy
#' @importFrom stats coef confint deviance df.residual fitted formula logLik model.frame
#' @importFrom stats model.matrix nobs predict residuals sigma terms update vcov weights
#' @rawNamespace export(augment, glance, tidy)
NULL
