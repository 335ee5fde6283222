# Each kind of plot as a ggplot. A style has the user's colours, the size of text in points, and
# that of the page in inches.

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

named_axis <- function(scale, names, angle = 0, ..., letters = 24) {
  guide <- ggplot2::guide_axis(angle = angle)
  scale(NULL, breaks = seq_along(names), labels = cut_to(names, letters), guide = guide, ...)
}

# Names shrink until each has room, but not below what journals accept.
fitting_size <- function(style, pitch) min(0.8 * style$size, max(pitch / 1.05, 5))

# Text in the style's size is folded to a share of the page's width.
across_page <- function(texts, style, share = 1) {
  folded(texts, share * 72 * style$page[1] / (0.55 * style$size))
}

heading <- function(text, style) ggplot2::labs(subtitle = across_page(text, style))

by_colour <- function(names, col, fewest = 2) {
  colours <- colours_for(max(length(names), fewest), col)[seq_along(names)]
  guide <- ggplot2::guide_legend(ncol = 1 + (max(nchar(names)) < 20))
  ggplot2::scale_colour_manual(
    NULL,
    values = stats::setNames(colours, names), labels = function(x) folded(x, 50), guide = guide
  )
}

colour_bar <- function(scale, caption, colours, limits, order = 1) {
  unit <- 10^floor(log10(max(abs(limits))))
  scale(
    folded(caption, 26),
    colours = colours, limits = limits, breaks = unique(trunc(c(limits, 0) / unit) * unit),
    guide = ggplot2::guide_colourbar(title.position = "top", order = order)
  )
}

tiles_of <- function(matrices, titles, data, colours, limits, style, letters = 24) {
  across <- or_else(data[["across"]], 1)
  cells <- expand.grid(
    row = seq_along(data$labels), column = seq_along(data$columns),
    panel = in_order(make.unique(across_page(titles, style, 0.8 / across)))
  )
  cells$value <- unlist(matrices)
  room <- (72 * style$page - c(50, 170)) / c(across, ceiling(length(titles) / across))
  size <- fitting_size(style, min(room / lengths(data[c("columns", "labels")])))
  ggplot2::ggplot(cells, mapped(x = "column", y = "row")) +
    ggplot2::geom_raster(mapped(fill = "value")) +
    ggplot2::facet_wrap("panel", ncol = across) +
    named_axis(ggplot2::scale_x_continuous, data$columns, 90, expand = c(0, 0)) +
    named_axis(ggplot2::scale_y_reverse, data$labels, expand = c(0, 0), letters = letters) +
    colour_bar(ggplot2::scale_fill_gradientn, data$measure, colours, limits) +
    heading(data$title, style) +
    # Square panels lie in the middle of the page, so a text that starts at their edge may not fit.
    ggplot2::theme(
      axis.text = ggplot2::element_text(size = size),
      plot.subtitle = ggplot2::element_text(hjust = 0.5)
    )
}

dots_on <- function(cells, found) {
  ggplot2::geom_point(
    data = cells[found, ], shape = 21, size = 1.1, stroke = 0.3, fill = "black", colour = "white"
  )
}

# A ggplot has one scale of fills. So the difference gets its colours here, and its legend from
# points that cannot be seen.
gg_heatmap <- function(data, style) {
  usual <- grDevices::hcl.colors(101, "RdBu", rev = TRUE)
  ends <- c(-1, 1) * data$limit
  plot <- tiles_of(data$matrices, data$titles, data, usual, ends, style)
  gaps <- plot$data[as.integer(plot$data$panel) == length(data$titles), ]
  limits <- c(-data$is_signed, 1) * max(abs(Filter(is.finite, gaps$value)), 1e-300)
  colours <- difference_colours(data$is_signed, style$col)
  fills <- colours[1 + round(100 * (gaps$value - limits[1]) / diff(limits))]
  boxes <- data.frame(from = data$boxes[-length(data$boxes)] + 0.5, to = data$boxes[-1] + 0.5)
  corners <- mapped(xmin = "from", xmax = "to", ymin = "from", ymax = "to")
  plot +
    ggplot2::geom_raster(data = gaps, fill = replace(fills, is.na(fills), "grey50")) +
    ggplot2::geom_point(mapped(colour = "value"), gaps, alpha = 0, na.rm = TRUE) +
    colour_bar(ggplot2::scale_colour_gradientn, data$legend, colours, limits, 2) +
    dots_on(gaps, data$found) +
    ggplot2::geom_rect(corners, boxes, fill = NA, colour = "black", inherit.aes = FALSE) +
    if (identical(data$labels, data$columns)) ggplot2::coord_fixed()
}

gg_qq <- function(data, style) {
  ggplot2::ggplot(data.frame(data[c("expected", "observed")])) +
    ggplot2::geom_abline(colour = "grey50") +
    ggplot2::geom_hline(yintercept = Filter(is.finite, data$critical_value), linetype = "dashed") +
    ggplot2::geom_point(
      mapped(x = "expected", y = "observed"),
      colour = colours_for(1, style$col)
    ) +
    ggplot2::labs(x = "Expected statistic", y = "Observed statistic") +
    heading(paste0(data$title, ". Solid line: no difference. Dashed: critical value."), style)
}

gg_scatter <- function(data, style) {
  count <- length(data$titles)
  across <- ceiling(count / ceiling(count / max(floor(style$page[1] / 1.7), 1)))
  panels <- in_order(make.unique(across_page(data$titles, style, 0.9 / across)))
  points <- data.frame(x = unlist(data$x), y = unlist(data$y), panel = rep(panels, lengths(data$x)))
  levels <- max(length(unique(points$x)), length(unique(points$y)))
  millimetres <- min((style$page - c(0.4, 0.9)) / c(across, ceiling(count / across))) * 25.4
  largest <- millimetres / min(levels, 12)
  points$size <- if (is.null(data$sizes)) 0.9 else 0.2 + largest * sqrt(unlist(data$sizes))
  ends <- matrix(as.numeric(unlist(data$lines)), ncol = 4, byrow = TRUE)
  lines <- data.frame(ends, panel = panels[lengths(data$lines) > 0])
  margin <- ggplot2::expansion(max(0.05, if (!is.null(data$sizes)) 0.55 / max(levels - 1, 1)))
  letters <- min(ceiling(count / across) * millimetres / 25.4 * 72 / (0.6 * style$size), 40)
  plot <- ggplot2::ggplot(points, mapped(x = "x", y = "y")) +
    ggplot2::geom_point(mapped(colour = "panel", size = "size"), alpha = 0.6, shape = 16) +
    ggplot2::geom_segment(mapped(x = "X1", xend = "X2", y = "X3", yend = "X4"), lines) +
    ggplot2::facet_wrap("panel", ncol = across) +
    ggplot2::scale_size_identity() +
    ggplot2::scale_colour_manual(values = colours_for(max(count, 2), style$col), guide = "none") +
    ggplot2::scale_x_continuous(folded(data$labels[1], 40), expand = margin) +
    ggplot2::scale_y_continuous(folded(data$labels[2], letters), expand = margin) +
    heading(data[["title"]], style) +
    ggplot2::theme(
      aspect.ratio = 1, panel.spacing.x = ggplot2::unit(1.3 * style$size, "pt"),
      plot.subtitle = ggplot2::element_text(hjust = 0.5)
    )
  if (is.null(data$counts) || levels > 7) {
    return(plot)
  }
  size <- fitting_size(style, millimetres / levels) / ggplot2::.pt
  plot + ggplot2::geom_text(label = unlist(data$counts), size = size)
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
    (if (data$is_joined) ggplot2::geom_line()) +
    ggplot2::geom_pointrange(mapped(ymin = "lower", ymax = "upper"), size = 0.2) +
    ggplot2::facet_wrap("panel") +
    ggplot2::scale_x_continuous(
      data$labels[1], if (has_ticks) seq_along(data$ticks) - 1 else ggplot2::waiver(),
      labels = if (has_ticks) cut_to(data$ticks, 12) else ggplot2::waiver(),
      expand = ggplot2::expansion(0.25), guide = ggplot2::guide_axis(check.overlap = TRUE)
    ) +
    ggplot2::ylab(sub(",.*", "", data$labels[2])) +
    heading(paste0(data$labels[2], ", with 95% intervals"), style) +
    by_colour(data$legend, style$col, fewest = 1) +
    if (length(data$legend) == 1) ggplot2::guides(colour = "none")
}

gg_bars <- function(data, style) {
  colour <- colours_for(1, style$col)
  bars <- data.frame(size = data$sizes, at = seq_along(data$labels))
  fills <- ifelse(data$found, colour, "white")
  ggplot2::ggplot(bars, mapped(x = "size", y = "at")) +
    ggplot2::geom_col(orientation = "y", width = 0.7, fill = fills, colour = colour) +
    named_axis(ggplot2::scale_y_reverse, data$labels, letters = 32) +
    ggplot2::xlab(folded(data$measure, 40)) +
    heading(data$title, style)
}

gg_grid <- function(data, style) {
  limits <- c(-data$is_signed, 1) * max(abs(data$values), na.rm = TRUE)
  colours <- difference_colours(data$is_signed, style$col)
  plot <- tiles_of(data$values, "", data, colours, limits, style, letters = 44)
  plot + dots_on(plot$data, data$found) + ggplot2::facet_null()
}
