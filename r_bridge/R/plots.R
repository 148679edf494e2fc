# The plot() methods. Each returns, invisibly, the data frame that it drew.

states <- c(
  "Poor to poor" = "poor_poor", "Poor to non-poor" = "poor_nonpoor",
  "Non-poor to poor" = "nonpoor_poor", "Non-poor to non-poor" = "nonpoor_nonpoor"
)

plot.gfe <- function(x, level = 0.95, ...) {
  paths <- gfe_paths(x, level)
  labels <- python("labels", fit = pack_fit(x))
  lines <- series_of(paths[[2L]], paths$estimate, labels$groups[paths$group])
  if (!is.null(level)) lines[c("low", "high")] <- paths[c("conf.low", "conf.high")]
  title <- paste0("Group path (", labels$outcome, ")")
  line_chart(stats::setNames(list(lines), title), x$state$time, ...)
  invisible(paths)
}

plot.gfe_selection <- function(x, ...) {
  columns <- c(BIC = "bic", "BIC (BM)" = "bic_bm", "Holdout RMSE" = "rmse")
  columns <- Filter(function(name) !all(is.na(x$table[[name]])), columns)
  panels <- lapply(columns, function(name) series_of(x$table$groups, x$table[[name]]))
  line_chart(panels, "Number of groups", ...)
  invisible(x$table)
}

plot.gfe_group_check <- function(x, ...) {
  columns <- c("One group" = "one_group", "The fit's groups" = "groups")
  lines <- series_by_column(x$by_period, columns)
  line_chart(list("Held-out RMSE" = lines), names(x$by_period)[1L], ...)
  invisible(x$by_period)
}

transition_chart <- function(shares, series, ...) {
  panels <- lapply(states, function(state) series_of(shares[[1L]], shares[[state]], series))
  line_chart(panels, paste("End", names(shares)[1L]), percent = TRUE, ...)
}

plot.gfe_validation <- function(x, kind = c("rates", "transitions", "calibration"), ...) {
  kind <- match.arg(kind)
  frame <- x[[kind]]
  sources <- c("actual", "predicted")
  names(sources) <- c("Actual", if (x$in_sample) "Predicted (in sample)" else "Predicted")
  if (kind == "rates") {
    line_chart(list("Poverty rate" = series_by_column(frame, sources)), names(frame)[1L], TRUE, ...)
  } else if (kind == "transitions") {
    transition_chart(frame, names(sources)[match(frame$source, sources)], ...)
  } else {
    panels <- list("Share poor" = series_of(frame$predicted, frame$actual))
    line_chart(panels, "Predicted probability of poverty", TRUE, diagonal = TRUE, ...)
  }
  invisible(frame)
}

plot.gfe_dynamics <- function(x, kind = "groups", observed = FALSE, ...) {
  kinds <- c("groups", "rates", "welfare", "status", "transitions", "periods_poor", "matrix")
  kind <- match.arg(kind, kinds)
  if (kind == "matrix") {
    return(plot(poverty_matrix(x, observed = observed), ...))
  }
  time <- x$fit$state$time
  if (kind %in% c("groups", "welfare")) {
    labels <- python("labels", fit = pack_fit(x$fit))
    frame <- if (kind == "groups") poverty_rates(x, "group", observed) else mean_welfare(x)
    panels <- list(series_of(frame[[1L]], frame[[3L]], labels$groups[frame$group]))
    names(panels) <- if (kind == "groups") "Poverty rate" else paste("Mean", labels$outcome)
    line_chart(panels, time, percent = kind == "groups", ...)
  } else if (kind == "rates") {
    frame <- poverty_rates(x)
    surveyed <- poverty_rates(x, observed = TRUE)  # may have periods that the fit lacks
    frame$observed <- surveyed$rate[match(frame[[1L]], surveyed[[1L]])]
    lines <- series_by_column(frame, c(Completed = "rate", Observed = "observed"))
    line_chart(list("Poverty rate" = lines), time, percent = TRUE, ...)
  } else if (kind == "status") {
    frame <- poverty_status(x, observed)
    status_chart(frame, ...)
  } else if (kind == "transitions") {
    frame <- poverty_transitions(x, observed = observed)
    transition_chart(frame, "", ...)
  } else {
    frame <- periods_poor(x)
    panels <- list("Share of units" = series_of(frame$periods_poor, frame$share))
    line_chart(panels, "Periods in poverty", percent = TRUE, ...)
  }
  invisible(frame)
}

plot.gfe_matrix <- function(x, ...) {
  size <- nrow(x)
  cells <- list(
    x = seq_len(size), y = seq_len(size), z = t(x[, ]), zlim = 0:1, ylim = c(size + 0.5, 0.5),
    col = grDevices::hcl.colors(100L, "Blues 3", rev = TRUE), axes = FALSE,
    xlab = names(dimnames(x))[2L], ylab = names(dimnames(x))[1L]
  )
  do.call(graphics::image, utils::modifyList(cells, list(...)))
  for (side in 1:2) graphics::axis(side, seq_len(size), rownames(x), tick = FALSE)
  shares <- ifelse(is.na(x), "", sprintf("%.0f%%", 100 * x))
  graphics::text(col(x), row(x), shares, col = ifelse(x > 0.5, "white", "black"))
  invisible(x)
}

status_chart <- function(frame, ...) {
  names <- c(extreme = "Extreme", poor = "Poor", nonpoor = "Non-poor")[names(frame)[-1L]]
  bars <- list(
    height = t(frame[-1L]), names.arg = as.character(frame[[1L]]), border = NA, yaxt = "n",
    col = series_colours(length(names)), xlab = names(frame)[1L], ylab = "Share of units"
  )
  do.call(graphics::barplot, utils::modifyList(bars, list(...)))
  vertical_axis(percent = TRUE)
  draw_legend(names, fill = bars$col, border = NA)
}

plot.gfe_backtest <- function(x, ...) {
  methods <- c(Truth = "truth", "Plug-in" = "plugin", Posterior = "posterior")
  others <- setdiff(names(x$periods_poor)[-1L], methods)
  methods <- c(methods, stats::setNames(nm = others))
  lines <- series_by_column(x$periods_poor, methods[methods %in% names(x$periods_poor)])
  line_chart(list("Share of units" = lines), "Periods in poverty", percent = TRUE, ...)
  invisible(x$periods_poor)
}

plot.gfe_synthetic <- function(x, ...) {
  ends <- split(x$bounds, x$bounds$bound)
  periods <- x$transitions[[1L]]
  panels <- lapply(states, function(state) {
    rbind(
      if (!is.null(x$actual)) series_of(periods, x$actual[[state]], "Actual"),
      series_of(
        periods, x$transitions[[state]], "Synthetic panel", ends$lower[[state]], ends$upper[[state]]
      )
    )
  })
  line_chart(panels, paste("End", names(x$transitions)[1L]), percent = TRUE, ...)
  invisible(x$transitions)
}

plot.gfe_comparison <- function(x, score = c("rmse", "mae", "tv"), ...) {
  score <- match.arg(score)
  errors <- x$by_period
  panels <- list(series_of(errors[[1L]], errors[[score]], errors$method))
  names(panels) <- paste(toupper(score), "of transition shares")
  line_chart(panels, paste("End", names(errors)[1L]), ...)
  invisible(errors)
}
