# What each result's figure shows, apart from whether base graphics or ggplot2 draws it.

states <- c(
  "Poor to poor" = "poor_poor", "Poor to non-poor" = "poor_nonpoor",
  "Non-poor to poor" = "nonpoor_poor", "Non-poor to non-poor" = "nonpoor_nonpoor"
)

series_of <- function(x, y, series = "", low = NA_real_, high = NA_real_) {
  data.frame(x = x, y = y, series = series, low = low, high = high)
}

# One series for each of `columns`, whose names are those of the legend.
series_by_column <- function(frame, columns) {
  do.call(rbind, Map(function(column, name) {
    series_of(frame[[1L]], frame[[column]], name)
  }, columns, names(columns)))
}

# `panels` is a list of series, named by the vertical axis. `source` is the table behind them.
chart_of <- function(source, panels, xlabel, percent = FALSE, diagonal = FALSE, form = "lines") {
  if (!all(vapply(panels, function(lines) any(is.finite(c(lines$y, lines$low))), TRUE))) {
    abort("This result has no values to draw for that kind of plot. See its summary().")
  }
  list(
    source = source, panels = panels, xlabel = xlabel, percent = percent, diagonal = diagonal,
    form = form
  )
}

one_panel <- function(title, series) stats::setNames(list(series), title)

# With `like`, groups are named after that fit's groups with which they share their units.
fit_labels <- function(fit, like) {
  python("labels", fit = pack_fit(fit), like = if (!is.null(like)) pack_fit(like))
}

paths_chart <- function(x, level, like = NULL) {
  paths <- gfe_paths(x, level)
  labels <- fit_labels(x, like)
  lines <- series_of(paths[[2L]], paths$estimate, labels$groups[paths$group])
  if (!is.null(level)) lines[c("low", "high")] <- paths[c("conf.low", "conf.high")]
  chart_of(paths, one_panel(paste0("Group path (", labels$outcome, ")"), lines), x$state$time)
}

selection_chart <- function(x) {
  columns <- c(BIC = "bic", "BIC (BM)" = "bic_bm", "Holdout RMSE" = "rmse")
  columns <- Filter(function(name) !all(is.na(x$table[[name]])), columns)
  panels <- lapply(columns, function(name) series_of(x$table$groups, x$table[[name]]))
  chart_of(x$table, panels, "Number of groups")
}

group_check_chart <- function(x) {
  columns <- c("One group" = "one_group", "The fit's groups" = "groups")
  lines <- series_by_column(x$by_period, columns)
  chart_of(x$by_period, list("Held-out RMSE" = lines), names(x$by_period)[1L])
}

transition_chart <- function(shares, series) {
  panels <- lapply(states, function(state) series_of(shares[[1L]], shares[[state]], series))
  chart_of(shares, panels, paste("End", names(shares)[1L]), percent = TRUE)
}

validation_chart <- function(x, kind) {
  kind <- match.arg(kind, c("rates", "transitions", "calibration"))
  frame <- x[[kind]]
  sources <- c("actual", "predicted")
  names(sources) <- c("Actual", if (x$in_sample) "Predicted (in sample)" else "Predicted")
  switch(
    kind,
    rates = chart_of(
      frame, list("Poverty rate" = series_by_column(frame, sources)), names(frame)[1L], TRUE
    ),
    transitions = transition_chart(frame, names(sources)[match(frame$source, sources)]),
    calibration = chart_of(
      frame, list("Share poor" = series_of(frame$predicted, frame$actual)),
      "Predicted probability of poverty", percent = TRUE, diagonal = TRUE
    )
  )
}

dynamics_chart <- function(x, kind, observed, like = NULL) {
  kinds <- c("groups", "rates", "welfare", "status", "transitions", "periods_poor", "matrix")
  kind <- match.arg(kind, kinds)
  if (observed && kind %in% c("rates", "welfare", "periods_poor")) {
    caution('observed has no bearing on the plot "', kind, '", which shows the completed panel.')
  }
  share <- paste("Share of", if (is.null(x[["unit_name"]])) "units" else x$unit_name)
  switch(
    kind,
    rates = rates_chart(x),
    status = status_chart(poverty_status(x, observed), share),
    transitions = transition_chart(poverty_transitions(x, observed = observed), ""),
    matrix = matrix_chart(poverty_matrix(x, observed = observed)),
    periods_poor = {
      frame <- periods_poor(x)
      panels <- one_panel(share, series_of(frame$periods_poor, frame$share))
      chart_of(frame, panels, "Periods in poverty", percent = TRUE)
    },
    by_group_chart(x, kind == "groups", observed, like$fit)
  )
}

by_group_chart <- function(x, is_rate, observed, like) {
  labels <- fit_labels(x$fit, like)
  frame <- if (is_rate) poverty_rates(x, "group", observed) else mean_welfare(x)
  title <- if (is_rate) "Poverty rate" else paste("Mean", labels$outcome)
  lines <- series_of(frame[[1L]], frame[[3L]], labels$groups[frame$group])
  chart_of(frame, one_panel(title, lines), x$fit$state$time, percent = is_rate)
}

rates_chart <- function(x) {
  frame <- poverty_rates(x)
  surveyed <- poverty_rates(x, observed = TRUE) # may have periods that the fit lacks
  frame$observed <- surveyed$rate[match(frame[[1L]], surveyed[[1L]])]
  lines <- series_by_column(frame, c(Completed = "rate", Observed = "observed"))
  chart_of(frame, list("Poverty rate" = lines), x$fit$state$time, percent = TRUE)
}

status_chart <- function(frame, share) {
  columns <- c(Extreme = "extreme", Poor = "poor", "Non-poor" = "nonpoor")
  bars <- series_by_column(frame, columns[columns %in% names(frame)])
  chart_of(frame, one_panel(share, bars), names(frame)[1L], percent = TRUE, form = "bars")
}

# Each origin is a series, and each destination a place on the horizontal axis.
matrix_chart <- function(x) {
  cells <- series_of(colnames(x)[col(x)], as.vector(x), rownames(x)[row(x)])
  sides <- names(dimnames(x))
  chart_of(x, one_panel(sides[1L], cells), sides[2L], form = "cells")
}

retention_chart <- function(x) {
  drawn <- function(columns) {
    series_by_column(x$table, Filter(function(name) !all(is.na(x$table[[name]])), columns))
  }
  panels <- list(
    Retention = drawn(c("Stayed, of those due" = "retention")),
    "Poverty rate" = drawn(c(
      "Stayed (last wave)" = "poor_stayed", "Left (last wave)" = "poor_left",
      "New entrants" = "poor_entrants", Continuing = "poor_continuing"
    ))
  )
  chart_of(x$table, Filter(Negate(is.null), panels), names(x$table)[1L], percent = TRUE)
}

# Each assumption is a row of dots.
sensitivity_chart <- function(x) {
  columns <- c("Ever poor" = "ever_poor", "Chronically poor" = "chronic", Exit = "exit")
  columns <- Filter(function(name) !all(is.na(x$table[[name]])), columns)
  panels <- lapply(columns, function(name) series_of(x$table$assumption, x$table[[name]]))
  chart_of(x$table, panels, "Share", form = "dots")
}

backtest_chart <- function(x) {
  methods <- c(Truth = "truth", "Plug-in" = "plugin", Posterior = "posterior")
  others <- setdiff(names(x$periods_poor)[-1L], methods)
  methods <- c(methods, stats::setNames(nm = others))
  lines <- series_by_column(x$periods_poor, methods[methods %in% names(x$periods_poor)])
  chart_of(x$periods_poor, list("Share of units" = lines), "Periods in poverty", percent = TRUE)
}

synthetic_chart <- function(x) {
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
  chart_of(x$transitions, panels, paste("End", names(x$transitions)[1L]), percent = TRUE)
}

comparison_chart <- function(x, score) {
  score <- match.arg(score, c("rmse", "mae", "tv"))
  errors <- x$by_period
  lines <- series_of(errors[[1L]], errors[[score]], errors$method)
  title <- paste(toupper(score), "of transition shares")
  chart_of(errors, one_panel(title, lines), paste("End", names(errors)[1L]))
}
