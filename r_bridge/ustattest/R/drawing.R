# Each kind of plot as a ggplot. A style has the user's colours, and the size of text in points.

# Readers with any common colour blindness can tell these apart. Orange is always the first group.
usual_colours <- c("#D55E00", "#5E3C99", "#009E73", "#56B4E9", "#CC79A7", "#E69F00", "#000000")

colours_for <- function(count, col = NULL) {
  rep_len(if (!is.null(col)) col else if (count > 1) usual_colours else "#0072B2", count)
}

# The first colour is for the high differences.
difference_colours <- function(is_signed, col = NULL) {
  if (is.null(col)) {
    return(grDevices::hcl.colors(101, if (is_signed) "PuOr" else "Oranges", rev = TRUE))
  }
  low <- if (is_signed) c(col, usual_colours[2])[2]
  grDevices::colorRampPalette(if (length(col) > 2) col else c(low, "white", col[1]))(101)
}

# In ggplot2's way of naming a column, without a variable that R CMD check would miss.
mapped <- function(...) do.call(ggplot2::aes, lapply(list(...), as.name))

in_order <- function(names) factor(names, unique(names))

cut_to <- function(texts, length) {
  ends <- substring(texts, nchar(texts) - length %/% 2 + 2)
  short <- ifelse(nchar(texts) > length, paste0(substr(texts, 1, length %/% 2), "..", ends), texts)
  # Names that differ must not come to look the same.
  if (length(unique(short)) < length(unique(texts))) cut_to(texts, length + 2) else short
}

folded <- function(texts, width) {
  vapply(strsplit(texts, "\n"), function(x) paste(strwrap(x, width), collapse = "\n"), "")
}

named_axis <- function(scale, names, angle = 0, ...) {
  guide <- ggplot2::guide_axis(check.overlap = TRUE, angle = angle)
  scale(NULL, breaks = seq_along(names), labels = cut_to(names, 18), guide = guide, ...)
}

by_colour <- function(names, col) {
  colours <- colours_for(max(length(names), 2), col)[seq_along(names)]
  guide <- ggplot2::guide_legend(ncol = 1 + (max(nchar(names)) < 20))
  ggplot2::scale_colour_manual(
    NULL,
    values = stats::setNames(colours, names), labels = function(x) folded(x, 50), guide = guide
  )
}

by_width <- function(caption, largest, most) {
  ggplot2::scale_linewidth(
    folded(caption, 30),
    range = c(0, 1.4), limits = c(0, max(largest, most)), breaks = largest * c(0.5, 1)
  )
}

# The width of the open device in inches, or else that of a page.
page_width <- function() if (grDevices::dev.cur() > 1) grDevices::dev.size()[1] else 7

panels_across <- function(count, inches) {
  ceiling(count / ceiling(count / max(floor(page_width() / inches), 1)))
}

colour_bar <- function(scale, caption, colours, limits) {
  scale(
    folded(caption, 24),
    colours = colours, limits = limits, breaks = unique(signif(0.8 * c(limits, 0), 1)),
    guide = ggplot2::guide_colourbar(title.position = "top")
  )
}

tiles_of <- function(matrices, titles, rows, columns, colours, limits, caption) {
  cells <- expand.grid(
    row = seq_along(rows), column = seq_along(columns),
    panel = in_order(make.unique(folded(titles, 14)))
  )
  cells$value <- unlist(matrices)
  ggplot2::ggplot(cells, mapped(x = "column", y = "row")) +
    ggplot2::geom_raster(mapped(fill = "value")) +
    ggplot2::facet_wrap("panel", nrow = ceiling(length(titles) / 4)) +
    named_axis(ggplot2::scale_x_continuous, columns, 90, expand = c(0, 0)) +
    named_axis(ggplot2::scale_y_reverse, rows, expand = c(0, 0)) +
    colour_bar(ggplot2::scale_fill_gradientn, caption, colours, limits)
}

# A ggplot has one scale of fills. So the difference gets its colours here, and its legend from
# points that cannot be seen.
gg_heatmap <- function(data, style) {
  usual <- grDevices::hcl.colors(101, "RdBu", rev = TRUE)
  ends <- c(-1, 1) * data$limit
  plot <- tiles_of(data$matrices, data$titles, data$labels, data$columns, usual, ends, data$measure)
  gaps <- plot$data[as.integer(plot$data$panel) == length(data$titles), ]
  limits <- c(-data$is_signed, 1) * max(abs(Filter(is.finite, gaps$value)), 1e-300)
  colours <- difference_colours(data$is_signed, style$col)
  fills <- colours[1 + round(100 * (gaps$value - limits[1]) / diff(limits))]
  boxes <- data.frame(from = data$boxes[-length(data$boxes)] + 0.5, to = data$boxes[-1] + 0.5)
  corners <- mapped(xmin = "from", xmax = "to", ymin = "from", ymax = "to")
  plot +
    ggplot2::geom_raster(data = gaps, fill = replace(fills, is.na(fills), "grey50")) +
    ggplot2::geom_point(mapped(colour = "value"), gaps, alpha = 0, na.rm = TRUE) +
    colour_bar(ggplot2::scale_colour_gradientn, data$legend, colours, limits) +
    ggplot2::geom_rect(corners, boxes, fill = NA, colour = "black", inherit.aes = FALSE) +
    if (identical(data$labels, data$columns)) ggplot2::coord_fixed()
}

gg_network <- function(data, style) {
  nodes <- data.frame(
    x = data$x, y = data$y, label = cut_to(data$labels, 14), size = pmax(data$degree, 0.6),
    fill = ifelse(data$is_second, "#009E73", ifelse(data$hub, "black", "grey50"))
  )
  edges <- data.frame(
    x = data$x[data$first + 1], y = data$y[data$first + 1], xend = data$x[data$second + 1],
    yend = data$y[data$second + 1], way = data$legend[data$side + 1],
    line = ifelse(data$found, "solid", "dotted")
  )
  ggplot2::ggplot(nodes[order(-data$degree), ], mapped(x = "x", y = "y")) +
    ggplot2::geom_segment(
      mapped(xend = "xend", yend = "yend", colour = "way", linetype = "line"), edges
    ) +
    ggplot2::geom_point(mapped(size = "size", fill = "fill"), shape = 21, stroke = 0) +
    ggrepel::geom_text_repel(
      mapped(label = "label"),
      size = 0.8 * style$size / ggplot2::.pt, box.padding = 0.12, point.size = 2,
      max.overlaps = Inf, seed = 1,
      segment.colour = "grey70", segment.size = 0.2
    ) +
    by_colour(data$legend, style$col) +
    ggplot2::scale_linetype_identity() +
    ggplot2::scale_fill_identity() +
    ggplot2::scale_size_area(max_size = 3, guide = "none") +
    ggplot2::scale_x_continuous(NULL, NULL, expand = ggplot2::expansion(0.12)) +
    ggplot2::scale_y_continuous(NULL, NULL, expand = ggplot2::expansion(0.12)) +
    ggplot2::ggtitle(data$title)
}

gg_networks <- function(data, style) {
  angles <- pi / 2 - 2 * pi * (seq_along(data$labels) - 1) / length(data$labels)
  is_left <- cos(angles) < -1e-9
  nodes <- data.frame(
    x = cos(angles), y = sin(angles), label = cut_to(data$labels, 12), hjust = 1 * is_left,
    angle = 180 * (angles / pi + is_left)
  )
  estimates <- unlist(data$estimates)
  edges <- data.frame(
    x = nodes$x[data$first + 1], y = nodes$y[data$first + 1], xend = nodes$x[data$second + 1],
    yend = nodes$y[data$second + 1], size = abs(estimates),
    way = ifelse(estimates < 0, "negative", "positive"),
    alpha = ifelse(data$found, 1, if (any(data$found)) 0.25 else 0.45),
    panel = in_order(rep(make.unique(sub("\n", " ", data$titles)), each = length(data$first)))
  )
  reach <- c(-1, 1) * (1.15 + 0.075 * max(nchar(nodes$label)))
  ggplot2::ggplot(edges, mapped(x = "x", y = "y")) +
    ggplot2::geom_segment(
      mapped(xend = "xend", yend = "yend", colour = "way", linewidth = "size", alpha = "alpha")
    ) +
    ggplot2::geom_point(data = nodes, size = 0.8) +
    ggplot2::geom_text(
      mapped(label = "label", angle = "angle", hjust = "hjust"),
      transform(nodes, x = 1.07 * nodes$x, y = 1.07 * nodes$y),
      size = 0.8 * style$size / ggplot2::.pt
    ) +
    ggplot2::facet_wrap("panel", ncol = panels_across(length(data$titles), 2.4)) +
    by_colour(c("positive", "negative"), or_else(style$col, c("#B2182B", "#2166AC"))) +
    by_width(data$measure, data$largest, max(edges$size)) +
    ggplot2::scale_alpha_identity() +
    ggplot2::scale_x_continuous(NULL, NULL, limits = reach) +
    ggplot2::scale_y_continuous(NULL, NULL, limits = reach) +
    ggplot2::coord_fixed() +
    ggplot2::ggtitle(data$title)
}

gg_qq <- function(data, style) {
  ggplot2::ggplot(data.frame(data[c("expected", "observed")])) +
    ggplot2::geom_abline(colour = "grey50") +
    ggplot2::geom_hline(yintercept = Filter(is.finite, data$critical_value), linetype = "dashed") +
    ggplot2::geom_point(
      mapped(x = "expected", y = "observed"),
      colour = colours_for(1, style$col)
    ) +
    ggplot2::labs(x = "expected statistic", y = "observed statistic", title = data$title)
}

gg_scatter <- function(data, style) {
  points <- data.frame(
    x = unlist(data$x), y = unlist(data$y), group = in_order(rep(data$titles, lengths(data$x))),
    size = if (is.null(data$sizes)) 1 else 0.2 + 4 * sqrt(unlist(data$sizes))
  )
  ggplot2::ggplot(points, mapped(x = "x", y = "y", colour = "group", size = "size")) +
    ggplot2::geom_point(na.rm = TRUE) +
    ggplot2::scale_size_identity() +
    by_colour(data$titles, style$col) +
    ggplot2::labs(x = folded(data$labels[1], 40), y = folded(data$labels[2], 40))
}

gg_trend <- function(data, style) {
  lines <- lapply(strsplit(data$titles, "\n"), cut_to, 22)
  titles <- make.unique(vapply(lines, paste, "", collapse = "\n"))
  cells <- data.frame(
    x = data$x, y = unlist(data$estimates), lower = unlist(data$lower), upper = unlist(data$upper),
    line = data$legend[data$line + 1], panel = in_order(rep(titles, each = length(data$x)))
  )
  has_ticks <- length(data$ticks) > 0
  ggplot2::ggplot(cells, mapped(x = "x", y = "y", colour = "line")) +
    ggplot2::geom_line() +
    ggplot2::geom_pointrange(mapped(ymin = "lower", ymax = "upper"), size = 0.2) +
    ggplot2::facet_wrap("panel") +
    ggplot2::scale_x_continuous(
      data$labels[1], if (has_ticks) seq_along(data$ticks) - 1 else ggplot2::waiver(),
      labels = if (has_ticks) cut_to(data$ticks, 12) else ggplot2::waiver(),
      expand = ggplot2::expansion(0.25), guide = ggplot2::guide_axis(check.overlap = TRUE)
    ) +
    ggplot2::ylab(data$labels[2]) +
    by_colour(data$legend, style$col) +
    if (length(data$legend) == 1) ggplot2::guides(colour = "none")
}

gg_bars <- function(data, style) {
  colour <- colours_for(1, style$col)
  bars <- data.frame(size = data$sizes, at = seq_along(data$labels))
  fills <- ifelse(data$found, colour, "white")
  ggplot2::ggplot(bars, mapped(x = "size", y = "at")) +
    ggplot2::geom_col(orientation = "y", width = 0.7, fill = fills, colour = colour) +
    named_axis(ggplot2::scale_y_reverse, data$labels) +
    ggplot2::labs(x = folded(data$measure, 40), title = data$title)
}

gg_grid <- function(data, style) {
  found <- which(matrix(data$found, length(data$labels)), arr.ind = TRUE)
  limits <- c(-data$is_signed, 1) * max(abs(data$values), na.rm = TRUE)
  colours <- difference_colours(data$is_signed, style$col)
  tiles_of(data$values, "", data$labels, data$columns, colours, limits, data$measure) +
    ggplot2::geom_point(data = data.frame(row = found[, 1], column = found[, 2])) +
    ggplot2::facet_null() +
    ggplot2::ggtitle(data$title)
}
