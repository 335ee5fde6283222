# Python says what each plot shows, and these functions draw it on R's own device.

plot.ustattest <- function(x, kind = "heatmap", top = NULL, pair = NULL, groups = NULL, ...) {
  options <- list(kind = kind, top = top)
  data <- ask_about(x, "plot", options = options, pair = pair, groups = as_two(groups))
  draw <- list(
    heatmap = draw_heatmap, modules = draw_heatmap, network = draw_network, qq = draw_qq,
    scatter = draw_scatter, trend = draw_trend
  )
  draw[[kind]](data)
  invisible(x)
}

# Readers with any common colour blindness can tell these apart. Orange is always the first group.
group_colours <- function(count) {
  rep_len(c("#D55E00", "#5E3C99", "#009E73", "#56B4E9", "#CC79A7", "#E69F00", "#000000"), count)
}
plain_colour <- "#0072B2"

draw_heatmap <- function(data) {
  panels <- length(data$matrices)
  old <- graphics::par(no.readonly = TRUE)
  on.exit(graphics::par(old))
  # Each panel has its colour bar below it. A device that is not wide gets two rows of them.
  inches <- graphics::par("din")
  rows <- if (inches[1] > 1.5 * inches[2]) 1 else 2
  cells <- array(seq_len(2 * rows * ceiling(panels / rows)), c(2, ceiling(panels / rows), rows))
  cells <- matrix(aperm(cells, c(1, 3, 2)), 2 * rows)
  graphics::layout(cells, heights = rep(c(1, graphics::lcm(1.6)), rows))
  gap <- max(abs(Filter(is.finite, data$matrices[[panels]])), .Machine$double.xmin)
  boxes <- function() {
    from <- data$boxes[-length(data$boxes)] + 0.5
    to <- data$boxes[-1] + 0.5
    graphics::rect(from, length(data$labels) + 1 - from, to, length(data$labels) + 1 - to)
  }
  for (panel in seq_len(panels - 1)) {
    draw_panel(data, panel, "RdBu", c(-1, 1) * data$limit, data$measure, boxes)
  }
  if (data$is_signed) {
    draw_panel(data, panels, "PuOr", c(-gap, gap), data$legend, boxes)
  } else {
    draw_panel(data, panels, "Oranges", c(0, gap), data$legend)
  }
}

draw_panel <- function(data, panel, palette, limits, measure, marks = function() NULL) {
  at <- seq_along(data$labels)
  columns <- if (is.null(data$columns)) data$labels else data$columns
  colours <- grDevices::hcl.colors(101, palette, rev = TRUE)
  values <- pmin(pmax(matrix(data$matrices[[panel]], length(at)), limits[1]), limits[2])
  room <- 1.2 + 0.35 * max(nchar(data$labels))
  graphics::par(mar = c(room, room, 2.5, 0.5), pty = "s")
  graphics::image(
    0:length(columns) + 0.5, c(0, at) + 0.5, t(values)[, rev(at), drop = FALSE], limits,
    col = colours, axes = FALSE, ann = FALSE
  )
  graphics::title(data$titles[panel])
  graphics::axis(1, seq_along(columns), columns, las = 2, tick = FALSE, cex.axis = 0.7, line = -0.7)
  graphics::axis(2, at, rev(data$labels), las = 2, tick = FALSE, cex.axis = 0.7, line = -0.7)
  graphics::box()
  marks()

  steps <- seq(limits[1], limits[2], length.out = length(colours))
  graphics::par(mar = c(3.4, room + 1, 0.2, 1.5), pty = "m", mgp = c(2, 0.7, 0))
  graphics::image(steps, 1, matrix(steps), col = colours, yaxt = "n", xlab = measure, ylab = "")
}

draw_network <- function(data) {
  old <- graphics::par(mar = c(0.5, 0.5, 2.5, 0.5))
  on.exit(graphics::par(old))
  x <- data$x
  y <- data$y
  graphics::plot(
    range(x) + c(-1, 1) * data$margin, range(y) + c(-1, 0.5),
    type = "n", asp = 1, axes = FALSE, ann = FALSE
  )
  graphics::title(data$title, cex.main = 1)
  colours <- group_colours(length(data$legend))
  turn <- seq(0, 2 * pi, length.out = 30)
  for (edge in seq_along(data$first)) {
    ends <- c(data$first[edge], data$second[edge]) + 1
    loop <- cbind(x[ends[1]] + 0.14 * cos(turn), y[ends[1]] + 0.14 * sin(turn))
    graphics::lines(
      if (ends[1] == ends[2]) loop else cbind(x[ends], y[ends]),
      col = colours[data$side[edge] + 1], lwd = 1 + 2.5 * data$strength[edge],
      lty = if (data$found[edge]) "solid" else "dotted"
    )
  }
  inches <- min(0.9, 1 / graphics::xinch())
  sizes <- sqrt(inches * pmin(pmax(data$degree, 0.6), 12))
  fills <- ifelse(data$is_second, plain_colour, ifelse(data$hub, "black", "grey50"))
  graphics::points(x, y, pch = 16, cex = sizes, col = fills)
  graphics::text(
    x, y + ifelse(data$above, 1, -1) * graphics::yinch(0.06 + 0.04 * sizes), data$labels,
    cex = max(0.35, 0.85 * inches) + 0.15 * data$hub, font = 1 + data$hub
  )
  graphics::legend(
    "bottom", data$legend,
    col = colours, lwd = 2, bty = "n", cex = 0.8, ncol = min(3, length(colours))
  )
}

draw_qq <- function(data) {
  colours <- c(plain_colour, "black")
  graphics::plot(
    data$expected, data$observed,
    ylim = range(0, data$observed, data$critical_value, finite = TRUE), pch = 20, col = colours[1],
    xlab = "expected statistic", ylab = "observed statistic", main = data$title
  )
  graphics::abline(0, 1, col = "grey50")
  graphics::abline(h = data$critical_value, col = colours[2], lty = "dashed")
  graphics::legend(
    "bottomright", c("no difference", "critical value"),
    col = c("grey50", colours[2]), lty = c("solid", "dashed"), bty = "n"
  )
}

draw_scatter <- function(data) {
  group <- rep(seq_along(data$x), lengths(data$x))
  colours <- group_colours(length(data$x))
  counted <- !is.null(data$counts)
  shapes <- rep_len(if (counted) 16 else c(16, 17, 15, 18), length(data$x))
  sizes <- if (counted) 0.2 + 3 * sqrt(unlist(data$sizes)) else 1
  graphics::plot(
    unlist(data$x), unlist(data$y),
    col = colours[group], pch = shapes[group], cex = sizes,
    xlab = data$labels[1], ylab = data$labels[2]
  )
  if (counted && length(group) <= 150) {
    graphics::text(unlist(data$x), unlist(data$y), unlist(data$counts), pos = 3, cex = 0.6)
  }
  graphics::legend(
    "bottom", data$titles,
    col = colours, pch = shapes, bty = "n", inset = 1, xpd = TRUE, ncol = 2
  )
}

draw_trend <- function(data) {
  old <- graphics::par(mfrow = grDevices::n2mfrow(length(data$titles)), mar = c(4, 4, 3, 1))
  on.exit(graphics::par(old))
  colours <- if (length(data$legend) > 1) group_colours(length(data$legend)) else plain_colour
  for (panel in seq_along(data$titles)) {
    y <- data$estimates[[panel]]
    graphics::plot(
      data$x, y,
      ylim = range(data$lower[[panel]], data$upper[[panel]], finite = TRUE), pch = 16,
      col = colours[data$line + 1], xlab = data$labels[1], ylab = data$labels[2],
      main = data$titles[panel], xaxt = if (length(data$ticks)) "n" else "s"
    )
    if (length(data$ticks)) graphics::axis(1, seq_along(data$ticks) - 1, data$ticks)
    graphics::segments(
      data$x, data$lower[[panel]], data$x, data$upper[[panel]],
      col = colours[data$line + 1]
    )
    for (line in unique(data$line)) {
      graphics::lines(data$x[data$line == line], y[data$line == line], col = colours[line + 1])
    }
  }
  if (length(data$legend) > 1) {
    graphics::legend("topright", data$legend, col = colours, lwd = 1, bty = "n", cex = 0.8)
  }
}
