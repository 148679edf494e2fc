# Charts in base graphics, in the palette of the Python figures.

# Okabe and Ito's colours, without the yellow that vanishes on paper.
colours <- c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
markers <- c(16L, 15L, 17L, 18L, 6L, 3L, 4L)

series_colours <- function(count) {
  if (count <= length(colours)) colours[seq_len(count)] else grDevices::hcl.colors(count)
}

blues <- function() grDevices::hcl.colors(100L, "Blues 3", rev = TRUE)

# `...` goes to the function that sets up the plot.
draw_chart <- function(chart, ...) {
  forms <- list(lines = line_chart, bars = bar_chart, cells = cell_chart, dots = dot_chart)
  forms[[chart$form]](chart, ...)
  invisible(chart$source)
}

line_chart <- function(chart, ...) {
  panels <- chart$panels
  names <- unique(unlist(lapply(panels, `[[`, "series")))
  if (length(panels) > 1L) {
    shape <- if (length(panels) == 4L) c(2L, 2L) else c(1L, length(panels))
    old <- graphics::par(mfrow = shape, mar = c(4.1, 4.6, 2.6, 1.1))
    on.exit(graphics::par(old))
  }
  named <- character()
  for (title in names(panels)) {
    draw_panel(panels[[title]], names, c(chart$xlabel, title), chart$percent, ...)
    if (chart$diagonal) graphics::abline(0, 1, col = "grey60")
    # Each series is named above the first panel that has it.
    new <- which(names %in% setdiff(panels[[title]]$series, named))
    named <- c(named, names[new])
    if (any(nzchar(names[new]))) {
      draw_legend(
        names[new], col = series_colours(length(names))[new], lty = 1L,
        pch = rep_len(markers, length(names))[new], most = if (length(panels) > 1L) 2L else 5L
      )
    }
  }
}

draw_panel <- function(lines, names, titles, percent, ...) {
  labels <- if (is.character(lines$x) || is.factor(lines$x)) unique(as.character(lines$x))
  if (!is.null(labels)) lines$x <- match(lines$x, labels)
  frame <- list(
    x = range(lines$x, na.rm = TRUE), y = range(lines[c("y", "low", "high")], finite = TRUE),
    type = "n", xlab = titles[1L], ylab = titles[2L], bty = "l", yaxt = "n",
    xaxt = if (is.null(labels)) "s" else "n"
  )
  do.call(plot, utils::modifyList(frame, list(...)))
  if (!is.null(labels)) graphics::axis(1L, seq_along(labels), labels)
  graphics::abline(h = vertical_axis(percent), col = "grey92")
  palette <- series_colours(length(names))
  for (k in seq_along(names)) {
    own <- lines[lines$series == names[k], ]
    known <- is.finite(own$low) & is.finite(own$high)
    # A band is broken where a cell has no standard error.
    for (run in split(own[known, ], cumsum(!known)[known])) {
      shade <- grDevices::adjustcolor(palette[k], 0.18)
      graphics::polygon(c(run$x, rev(run$x)), c(run$low, rev(run$high)), col = shade, border = NA)
    }
    marker <- markers[(k - 1L) %% length(markers) + 1L]
    graphics::lines(own$x, own$y, type = "o", col = palette[k], pch = marker, cex = 0.7, lwd = 1.5)
  }
}

bar_chart <- function(chart, ...) {
  frame <- chart$source
  bars <- list(
    height = t(frame[-1L]), names.arg = as.character(frame[[1L]]), border = NA, yaxt = "n",
    col = series_colours(ncol(frame) - 1L), xlab = chart$xlabel, ylab = names(chart$panels)
  )
  do.call(graphics::barplot, utils::modifyList(bars, list(...)))
  vertical_axis(percent = TRUE)
  draw_legend(unique(chart$panels[[1L]]$series), fill = bars$col, border = NA)
}

cell_chart <- function(chart, ...) {
  x <- chart$source
  places <- seq_len(nrow(x))
  cells <- list(
    x = places, y = places, z = t(x[, ]), zlim = 0:1, ylim = c(nrow(x) + 0.5, 0.5), col = blues(),
    axes = FALSE, xlab = chart$xlabel, ylab = names(chart$panels)
  )
  do.call(graphics::image, utils::modifyList(cells, list(...)))
  for (side in 1:2) graphics::axis(side, places, rownames(x), tick = FALSE)
  shares <- ifelse(is.na(x), "", sprintf("%.0f%%", 100 * x))
  graphics::text(col(x), row(x), shares, col = ifelse(x > 0.5, "white", "black"))
}

# The rows' names stand once, in the outer margin. A line marks the first row's value.
dot_chart <- function(chart, ...) {
  rows <- chart$panels[[1L]]$x
  places <- rev(seq_along(rows))
  old <- graphics::par(c("mfrow", "mar", "omi"))
  on.exit(graphics::par(old))
  graphics::par(mfrow = c(1L, length(chart$panels)), mar = c(4.1, 1.1, 2.6, 1.1))
  graphics::par(omi = c(0, max(graphics::strwidth(rows, "inches")) + 0.1, 0, 0))
  for (title in names(chart$panels)) {
    shares <- chart$panels[[title]]$y
    dots <- list(
      x = shares, y = places, ylim = c(0.5, length(rows) + 0.5), pch = markers[1L],
      col = colours[1L], axes = FALSE, xlab = chart$xlabel, ylab = "", main = title
    )
    do.call(plot, utils::modifyList(dots, list(...)))
    graphics::abline(h = places, v = shares[1L], col = "grey70", lty = 3L)
    graphics::axis(1L, graphics::axTicks(1L), as_percent(graphics::axTicks(1L)))
    if (title == names(chart$panels)[1L]) graphics::axis(2L, places, rows, FALSE, las = 1L)
  }
}

vertical_axis <- function(percent) {
  ticks <- graphics::axTicks(2L)
  graphics::axis(2L, ticks, if (percent) paste0(100 * ticks, "%") else TRUE, las = 1L)
  ticks
}

# Just above the plot, where it can hide no data.
draw_legend <- function(names, ..., most = 5L) {
  graphics::legend(
    "bottom", legend = paste(names, "  "), inset = c(0, 1), xpd = NA, bty = "n", cex = 0.8,
    ncol = min(length(names), most), seg.len = 1.5, ...
  )
}
