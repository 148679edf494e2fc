# The same figures for ggplot2, which can also overlay a second specification.

specifications <- c("Specification 1", "Specification 2")

# nolint start: object_name_linter. The generic is ggplot2's.

#' Figures for ggplot2
#'
#' The figures of \code{plot}, as ggplot objects to which you can add themes and layers. With
#' \code{other}, a second specification is drawn dotted, and its groups are matched to those of
#' the first by the units that they share.
#'
#' @param object A fit, or a result of the workflow.
#' @param other A second object of the same class.
#' @param labels The two specifications' names in the legend.
#' @param level The level of the bands around the first fit's paths; \code{NULL} draws none.
#' @param kind,observed,score What to draw, as in the result's \code{plot} method.
#' @param ... Refused, so that a misspelt argument is not lost.
#' @return A ggplot object.
#' @examplesIf gfe_available() && requireNamespace("ggplot2", quietly = TRUE)
#' fit <- gfe(ihs_exp ~ edu, simulate_panel(400), groups = 1, id = hh, time = year)
#' ggplot2::autoplot(fit, update(fit, . ~ . + urban), labels = c("Short", "Long"), level = NULL)
#' @exportS3Method ggplot2::autoplot
autoplot.gfe <- function(object, other = NULL, labels = specifications, level = 0.95, ...) {
  overlaid(object, other, labels, ..., .chart = function(x, like) {
    paths_chart(x, if (is.null(like)) level, like)
  })
}

#' @rdname autoplot.gfe
#' @exportS3Method ggplot2::autoplot
autoplot.gfe_dynamics <- function(object, kind = "groups", other = NULL, labels = specifications,
                                  observed = FALSE, ...) {
  overlaid(object, other, labels, ..., .chart = function(x, like) {
    dynamics_chart(x, kind, observed, like)
  })
}

#' @rdname autoplot.gfe
#' @exportS3Method ggplot2::autoplot
autoplot.gfe_validation <- function(object, kind = "rates", other = NULL, labels = specifications,
                                    ...) {
  overlaid(object, other, labels, ..., .chart = function(x, like) validation_chart(x, kind))
}

#' @rdname autoplot.gfe
#' @exportS3Method ggplot2::autoplot
autoplot.gfe_comparison <- function(object, score = "rmse", other = NULL, labels = specifications,
                                    ...) {
  overlaid(object, other, labels, ..., .chart = function(x, like) comparison_chart(x, score))
}

#' @rdname autoplot.gfe
#' @exportS3Method ggplot2::autoplot
autoplot.gfe_result <- function(object, other = NULL, labels = specifications, ...) {
  chart <- switch(
    class(object)[1L],
    gfe_selection = selection_chart, gfe_group_check = group_check_chart,
    gfe_backtest = backtest_chart, gfe_synthetic = synthetic_chart, gfe_matrix = matrix_chart,
    gfe_retention = retention_chart, gfe_sensitivity = sensitivity_chart,
    abort("A ", class(object)[1L], " has no figure of its own. Plot one of its parts.")
  )
  overlaid(object, other, labels, ..., .chart = function(x, like) chart(x))
}

#' @rdname autoplot.gfe
#' @exportS3Method ggplot2::autoplot
autoplot.gfe_matrix <- autoplot.gfe_result

# nolint end

overlaid <- function(object, other, labels, ..., .chart) {
  check_dots(...)
  charts <- list(.chart(object, NULL))
  if (!is.null(other)) {
    if (!identical(class(other), class(object))) {
      abort("other must be a ", class(object)[1L], ", but got ", class(other)[1L], ".")
    }
    if (!is.character(labels) || length(unique(labels)) != 2L) {
      abort("labels must be two different names.")
    }
    charts[[2L]] <- .chart(other, object)
  }
  as_ggplot(charts[[1L]], long_frame(charts, labels))
}

# All series in one data frame. A single panel takes the first specification's title.
long_frame <- function(charts, labels) {
  parts <- Map(function(chart, label) {
    titles <- names(if (length(chart$panels) == 1L) charts[[1L]]$panels else chart$panels)
    do.call(rbind, Map(cbind, chart$panels, panel = titles, specification = label))
  }, charts, labels[seq_along(charts)])
  frame <- do.call(rbind, parts)
  for (name in names(Filter(is.character, frame))) {
    frame[[name]] <- factor(frame[[name]], unique(frame[[name]]))
  }
  rownames(frame) <- NULL
  frame
}

mapped <- function(...) do.call(ggplot2::aes, lapply(list(...), str2lang))

as_percent <- function(shares) paste0(round(100 * shares, 8), "%")

as_ggplot <- function(chart, frame) {
  if (chart$form == "dots") {
    return(dot_plot(chart, frame))
  }
  is_split <- length(chart$panels) > 1L
  layers <- switch(
    chart$form,
    lines = line_layers(frame, chart$diagonal), bars = bar_layers(frame), cells = cell_layers()
  )
  facets <- if (is_split) {
    ggplot2::facet_wrap("panel", scales = "free_y")
  } else if (chart$form != "lines" && nlevels(frame$specification) > 1L) {
    ggplot2::facet_wrap("specification")
  }
  whole <- function(limits) Filter(function(at) at == round(at), pretty(limits))
  ggplot2::ggplot(frame) + layers + facets + list(
    if (chart$percent) ggplot2::scale_y_continuous(labels = as_percent),
    if (chart$diagonal) ggplot2::scale_x_continuous(labels = as_percent),
    if (is.integer(frame$x)) ggplot2::scale_x_continuous(breaks = whole),
    ggplot2::labs(
      x = chart$xlabel, y = if (!is_split) names(chart$panels),
      colour = NULL, fill = NULL, shape = NULL, linetype = NULL
    ),
    ggplot2::theme_minimal(),
    ggplot2::theme(legend.position = "bottom", legend.box = "vertical")
  )
}

dot_plot <- function(chart, frame) {
  named <- if (nlevels(frame$specification) > 1L) "legend" else "none"
  each <- mapped(x = "y", y = "x", colour = "specification", shape = "specification")
  ggplot2::ggplot(frame) + list(
    ggplot2::geom_point(each, na.rm = TRUE),
    ggplot2::facet_wrap("panel", nrow = 1L, scales = "free_x"),
    ggplot2::scale_x_continuous(labels = as_percent, n.breaks = 4L),
    ggplot2::scale_y_discrete(limits = rev),
    ggplot2::scale_colour_manual(values = series_colours(2L), guide = named),
    ggplot2::scale_shape_manual(values = markers[1:2], guide = named),
    ggplot2::labs(x = chart$xlabel, y = NULL, colour = NULL, shape = NULL),
    ggplot2::theme_minimal(),
    ggplot2::theme(legend.position = "bottom", panel.spacing = ggplot2::unit(1.5, "lines"))
  )
}

line_layers <- function(frame, diagonal) {
  count <- nlevels(frame$series)
  first <- frame[as.integer(frame$specification) == 1L, ]
  banded <- first[first$series %in% first$series[is.finite(first$low)], ]
  guide <- function(needed) if (needed) "legend" else "none"
  named <- guide(any(nzchar(levels(frame$series))))
  each <- mapped(x = "x", y = "y", colour = "series", group = "interaction(series, specification)")
  list(
    if (diagonal) ggplot2::geom_abline(colour = "grey60"),
    if (nrow(banded)) {
      ggplot2::geom_ribbon(
        mapped(x = "x", ymin = "low", ymax = "high", fill = "series", group = "series"),
        banded, alpha = 0.18, na.rm = TRUE, show.legend = FALSE
      )
    },
    ggplot2::geom_line(utils::modifyList(each, mapped(linetype = "specification")), na.rm = TRUE),
    ggplot2::geom_point(utils::modifyList(each, mapped(shape = "series")), na.rm = TRUE),
    ggplot2::scale_discrete_manual(
      c("colour", "fill"), values = stats::setNames(series_colours(count), levels(frame$series)),
      guide = named
    ),
    ggplot2::scale_shape_manual(values = rep_len(markers, count), guide = named),
    ggplot2::scale_linetype_manual(
      values = c("solid", "dotted"), guide = guide(nlevels(frame$specification) > 1L)
    )
  )
}

bar_layers <- function(frame) {
  list(
    ggplot2::geom_col(
      mapped(x = "x", y = "y", fill = "series"), position = ggplot2::position_stack(reverse = TRUE),
      na.rm = TRUE
    ),
    ggplot2::scale_fill_manual(values = series_colours(nlevels(frame$series)))
  )
}

cell_layers <- function() {
  list(
    ggplot2::geom_tile(mapped(x = "x", y = "series", fill = "y"), show.legend = FALSE),
    ggplot2::geom_text(mapped(
      x = "x", y = "series", label = "ifelse(is.na(y), '', sprintf('%.0f%%', 100 * y))",
      colour = "I(ifelse(y > 0.5 & !is.na(y), 'white', 'black'))"
    )),
    ggplot2::scale_fill_gradientn(colours = blues(), limits = 0:1),
    ggplot2::scale_y_discrete(limits = rev)
  )
}
