# The plot() methods. Each returns, invisibly, the data frame that it drew.

#' @rdname gfe-methods
#' @export
plot.gfe <- function(x, level = 0.95, ...) draw_chart(paths_chart(x, level), ...)

#' @rdname select_groups
#' @export
plot.gfe_selection <- function(x, ...) draw_chart(selection_chart(x), ...)

#' @rdname check_groups
#' @export
plot.gfe_group_check <- function(x, ...) draw_chart(group_check_chart(x), ...)

#' @rdname gfe_validate
#' @export
plot.gfe_validation <- function(x, kind = c("rates", "transitions", "calibration"), ...) {
  draw_chart(validation_chart(x, kind), ...)
}

#' @rdname poverty_dynamics
#' @export
plot.gfe_dynamics <- function(x, kind = "groups", observed = FALSE, ...) {
  draw_chart(dynamics_chart(x, kind, observed), ...)
}

#' @rdname poverty_retention
#' @export
plot.gfe_retention <- function(x, ...) draw_chart(retention_chart(x), ...)

#' @rdname poverty_sensitivity
#' @export
plot.gfe_sensitivity <- function(x, ...) draw_chart(sensitivity_chart(x), ...)

#' @rdname poverty_matrix
#' @export
plot.gfe_matrix <- function(x, ...) draw_chart(matrix_chart(x), ...)

#' @rdname gfe_backtest
#' @export
plot.gfe_backtest <- function(x, ...) draw_chart(backtest_chart(x), ...)

#' @rdname synthetic_panel
#' @export
plot.gfe_synthetic <- function(x, ...) draw_chart(synthetic_chart(x), ...)

#' @rdname synthetic_panel
#' @export
plot.gfe_comparison <- function(x, score = c("rmse", "mae", "tv"), ...) {
  draw_chart(comparison_chart(x, score), ...)
}
