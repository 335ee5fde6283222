# Python says what each plot shows, and these functions draw it on R's own device.

plot_data <- function(x, kind, top, pair, variables, fdr, ...) {
  options <- list(kind = kind, top = top, fdr = fdr)
  data <- ask_about_pairs(x, "plot", options, ..., pair = pair, variables = as_variables(variables))
  with_plain_dots(data)
}

# Not every device has the character for an ellipsis.
with_plain_dots <- function(data) {
  lapply(data, function(each) if (is.character(each)) gsub("\u2026", "..", each) else each)
}

plot.ustattest <- function(x, kind = "heatmap", top = NULL, pair = NULL, groups = NULL, ...,
                           variables = NULL, main = NULL, col = NULL, cex = 1, fdr = NULL,
                           min_difference = 0, weights = NULL) {
  data <- plot_data(x, kind, top, pair, variables, fdr, min_difference, groups, weights)
  draw <- list(
    heatmap = draw_heatmap, modules = draw_heatmap, network = draw_network, qq = draw_qq,
    scatter = draw_scatter, trend = draw_trend
  )
  do.call(with_style, c(list(draw[[kind]], data, main, col, cex), settings_in(...)))
  invisible(x)
}

settings_in <- function(...) {
  given <- list(...)
  known <- names(given) %in% names(graphics::par(no.readonly = TRUE))
  if (!all(known)) warning("The plot does not use: ", toString(names(given)[!known]), call. = FALSE)
  given[known]
}

or_else <- function(given, usual) if (is.null(given)) usual else given

# The rows and columns that make so many panels largest, if text takes this much of the device.
panel_grid <- function(count, beside = 0, below = 0, each_row = 0) {
  size <- graphics::par("din")
  rows <- ceiling(count / seq_len(count))
  sides <- pmin((size[1] - beside) / seq_len(count), (size[2] - below) / rows - each_row)
  columns <- which.max(sides)
  list(rows = rows[columns], columns = columns, side = max(sides))
}

draw_heatmap <- function(data, main, col) {
  count <- length(data$matrices)
  line <- line_height()
  size <- graphics::par("din")
  labels <- shortened(data$labels, 0.27 * size[1])
  beside <- max(text_width(labels)) + 0.6 * line
  columns <- shortened(data$columns, 0.18 * size[2])
  grid <- panel_grid(count, beside, 4.5 * line, 3 * line)
  # In a small figure, the names of a square's rows also stand for its columns.
  is_square <- identical(data$labels, data$columns)
  if (is_square && grid$side < length(labels) * line) columns <- NULL
  under <- if (length(columns)) max(text_width(columns)) + 0.6 * line else 0
  grid <- panel_grid(count, beside, 4.5 * line, 3 * line + under)
  gap <- max(abs(Filter(is.finite, data$matrices[[count]])), .Machine$double.xmin)
  scales <- list(
    list(limits = c(-1, 1) * data$limit, colours = grDevices::hcl.colors(101, "RdBu", rev = TRUE)),
    list(limits = c(-data$is_signed, 1) * gap, colours = difference_colours(data$is_signed, col))
  )
  cells <- matrix(seq_len(grid$rows * grid$columns), grid$rows, byrow = TRUE)
  cells <- cells[, rep(seq_len(grid$columns), each = 2), drop = FALSE]
  cells[cells > count] <- 0
  cells <- rbind(cells, count + rep(1:2, each = grid$columns))
  widths <- rep((size[1] - beside) / grid$columns + c(beside, numeric(grid$columns - 1)), each = 2)
  room <- sum(utils::tail(widths, grid$columns)) / 2 - line
  captions <- lapply(list(data$measure, data$legend), wrapped, room)
  below <- 1.6 + max(2, lengths(captions))
  heights <- c(rep(1, grid$rows), graphics::lcm(2.54 * (below + 0.9) * line))
  with_panels(cells, heights = heights, widths = widths, main = main, function() {
    for (at in seq_len(count)) {
      is_first <- (at - 1) %% grid$columns == 0
      draw_matrix(
        matrix(data$matrices[[at]], length(labels)), scales[[1 + (at == count)]], data$titles[at],
        if (is_first) labels, columns, c(under, beside * is_first), is_square, most = 1
      )
      from <- data$boxes[-length(data$boxes)] + 0.5
      graphics::rect(from, from, data$boxes[-1] + 0.5, data$boxes[-1] + 0.5)
    }
    Map(draw_colour_bar, scales, captions, below)
  })
}

draw_matrix <- function(values, scale, title, rows, columns, margins, is_square, ...) {
  edges <- lapply(dim(values), function(count) 0:count + 0.5)
  open_panel(
    range(edges[[2]]), rev(range(edges[[1]])), title,
    more = margins, xaxs = "i", yaxs = "i", is_square = is_square, ...
  )
  values <- t(pmin(pmax(values, scale$limits[1]), scale$limits[2]))
  ends <- c(max(edges[[2]]), max(edges[[1]]))
  graphics::rect(0.5, 0.5, ends[1], ends[2], col = "grey60")
  graphics::image(edges[[2]], edges[[1]], values, scale$limits, col = scale$colours, add = TRUE)
  graphics::box()
  if (length(rows)) name_axis(2, rows)
  if (length(columns)) name_axis(1, columns)
}

# `below` is the room for the numbers and the caption, in lines.
draw_colour_bar <- function(scale, caption, below = 3.6) {
  graphics::par(mai = line_height() * c(below, 1.5, 0.2, 1.5))
  steps <- seq(scale$limits[1], scale$limits[2], length.out = length(scale$colours))
  graphics::image(steps, 1, matrix(steps), col = scale$colours, axes = FALSE, ann = FALSE)
  end <- if (scale$limits[2] == 1) 1 else signif(0.8 * scale$limits[2], 1)
  graphics::axis(1, c(if (scale$limits[1] < 0) -end, 0, end))
  graphics::box()
  write_lines(caption, 1, 1.4)
}

draw_network <- function(data, main, col) {
  x <- data$x
  y <- data$y
  colours <- colours_for(max(length(data$legend), 2), col)[seq_along(data$legend)]
  kinds <- c(length(data$legend), length(data$lists))
  legend <- fitted_legend(
    c(data$legend, data$lists),
    col = c(colours, "grey50", "#009E73"), lwd = rep(c(2, NA), kinds), pch = rep(c(NA, 16), kinds)
  )
  limits <- list(range(x) + c(-1, 1) * data$margin, range(y) + c(-0.5, 0.5))
  open_panel(limits[[1]], limits[[2]], or_else(main, data$title), more = c(legend$height, 0))
  scale <- min(1 / graphics::xinch() / 0.7, 1.2)
  turn <- seq(0, 2 * pi, length.out = 30)
  for (edge in seq_along(data$first)) {
    ends <- c(data$first[edge], data$second[edge]) + 1
    loop <- cbind(x[ends[1]] + 0.14 * cos(turn), y[ends[1]] + 0.14 * sin(turn))
    graphics::lines(
      if (ends[1] == ends[2]) loop else cbind(x[ends], y[ends]),
      col = colours[data$side[edge] + 1], lwd = 0.7 + 2.5 * scale * data$strength[edge],
      lty = if (data$found[edge]) "solid" else "dotted"
    )
  }
  sizes <- sqrt(scale * pmin(pmax(data$degree, 0.6), 12))
  fills <- ifelse(data$is_second, "#009E73", ifelse(data$hub, "black", "grey50"))
  graphics::points(x, y, pch = 16, cex = sizes, col = fills)
  at <- order(-data$degree)
  lifts <- ifelse(data$above, 0.2, -0.2) * sizes * line_height()
  labels <- shortened(data$labels, graphics::par("pin")[1] / 5)
  write_scattered(x[at], y[at], labels[at], lifts[at], 1 + data$hub[at])
  draw_legend(legend)
}

draw_qq <- function(data, main, col) {
  open_numbered(
    range(data$expected), range(0, data$observed, data$critical_value, finite = TRUE),
    or_else(main, data$title), c("expected statistic", "observed statistic")
  )
  graphics::abline(0, 1, col = "grey50")
  graphics::abline(h = data$critical_value, lty = "dashed")
  graphics::points(data$expected, data$observed, pch = 20, col = colours_for(1, col))
  graphics::legend(
    "bottomright", c("no difference", "critical value"),
    col = c("grey50", "black"), lty = c("solid", "dashed"), bty = "n"
  )
}

draw_scatter <- function(data, main, col) {
  group <- rep(seq_along(data$x), lengths(data$x))
  colours <- colours_for(length(data$x), col)
  counted <- !is.null(data$counts)
  shapes <- rep_len(if (counted) 16 else c(16, 17, 15, 18), length(data$x))
  sizes <- if (counted) 0.2 + 2.5 * sqrt(unlist(data$sizes)) else 1
  x <- unlist(data$x)
  y <- unlist(data$y)
  legend <- fitted_legend(data$titles, col = colours, pch = shapes)
  limits <- lapply(list(x, y), grDevices::extendrange, f = 0.06 * counted)
  open_numbered(limits[[1]], limits[[2]], or_else(main, ""), data$labels, below = legend$height)
  graphics::points(x, y, col = colours[group], pch = shapes[group], cex = sizes)
  if (counted && length(group) <= 150) {
    at <- order(-unlist(data$counts))
    write_scattered(x[at], y[at], unlist(data$counts)[at], 0.2 * sizes[at] * line_height())
  }
  draw_legend(legend)
}

draw_trend <- function(data, main, col) {
  colours <- colours_for(length(data$legend), col)
  legend <- fitted_legend(if (length(data$legend) > 1) data$legend, col = colours, lwd = 1)
  grid <- panel_grid(length(data$titles), below = legend$height, each_row = line_height())
  cells <- matrix(seq_len(grid$rows * grid$columns), grid$rows, byrow = TRUE)
  xlim <- if (length(data$ticks)) c(-0.4, length(data$ticks) - 0.6) else range(data$x)
  with_panels(cells, main = main, below = legend$height, function() {
    for (at in seq_along(data$titles)) {
      y <- data$estimates[[at]]
      ylim <- range(data$lower[[at]], data$upper[[at]], y, finite = TRUE)
      open_numbered(xlim, ylim, data$titles[at], data$labels, data$ticks, most = 1)
      own <- colours[data$line + 1]
      graphics::segments(data$x, data$lower[[at]], data$x, data$upper[[at]], col = own)
      for (line in split(seq_along(y), data$line)) {
        graphics::lines(data$x[line], y[line], type = "o", pch = 16, col = own[line])
      }
    }
    draw_legend(legend)
  })
}

plot.ustat_sets <- function(x, kind = NULL, top = NULL, ..., sets = NULL, main = NULL, col = NULL,
                            cex = 1) {
  data <- set_plot_data(x, kind, top, sets)
  draw <- if (is.null(data$remarks)) draw_set_grid else draw_set_ranking
  do.call(with_style, c(list(draw, data, main, col, cex), settings_in(...)))
  invisible(x)
}

set_plot_data <- function(x, kind, top, sets) {
  options <- list(kind = kind, top = top, sets = sets)
  with_plain_dots(ask_python("plot_sets", stored = x$stored, options = options))
}

draw_set_ranking <- function(data, main, col) {
  colour <- colours_for(1, col)
  line <- line_height()
  at <- seq_along(data$labels)
  labels <- shortened(data$labels, 0.33 * graphics::par("fin")[1])
  beside <- max(text_width(labels)) + 0.6 * line
  room <- graphics::par("fin")[1] - beside - 1.4 * line
  is_short <- max(text_width(data$remarks)) < room / 2
  remarks <- if (is_short) data$remarks else sub(".*; ", "", data$remarks)
  longest <- max(data$differences, na.rm = TRUE) / (1 - (max(text_width(remarks)) + line) / room)
  open_panel(
    c(0, longest), c(length(at) + 0.5, 0.5), or_else(main, data$title), c(data$measure, ""),
    c(1.5 * line, beside),
    xaxs = "i"
  )
  fills <- ifelse(data$found, colour, "white")
  graphics::rect(0, at - 0.35, data$differences, at + 0.35, col = fills, border = colour)
  graphics::axis(1)
  shown <- name_axis(2, labels)
  graphics::text(data$differences[shown], shown, remarks[shown], pos = 4, offset = 0.3)
}

draw_set_grid <- function(data, main, col) {
  count <- length(data$labels)
  labels <- shortened(data$labels, 0.27 * min(graphics::par("din")))
  limits <- c(0, max(data$differences, na.rm = TRUE))
  scale <- list(limits = limits, colours = difference_colours(FALSE, col))
  heights <- c(1, graphics::lcm(2.54 * 4.5 * line_height()))
  with_panels(matrix(1:2), heights = heights, function() {
    margins <- rep(max(text_width(labels)) + 0.6 * line_height(), 2)
    values <- matrix(data$differences, count)
    draw_matrix(values, scale, or_else(main, data$title), labels, labels, margins, TRUE)
    found <- which(matrix(data$found, count), arr.ind = TRUE)
    graphics::points(found, pch = 21, bg = "black", col = "white")
    draw_colour_bar(scale, wrapped(data$measure, graphics::par("din")[1] - line_height()))
  })
}
