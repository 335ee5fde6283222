# The networks as a ggplot. Places on the circle are complex numbers.

# Points along each link. It bends towards the centre, so that one between neighbours shows too.
arcs_of <- function(data, places) {
  arcs <- expand.grid(
    t = seq(0, 1, length.out = 25), edge = seq_along(data$first), panel = seq_along(data$titles)
  )
  start <- places[data$first[arcs$edge] + 1]
  end <- places[data$second[arcs$edge] + 1]
  middle <- (start + end) / 2 * pmax(0.7 - Mod(start - end) / 4, 0)
  points <- (1 - arcs$t)^2 * start + 2 * arcs$t * (1 - arcs$t) * middle + arcs$t^2 * end
  at <- (arcs$panel - 1) * length(data$first) + arcs$edge
  data.frame(
    x = Re(points), y = Im(points), edge = arcs$edge, size = unlist(data$sizes)[at],
    way = data$legend[unlist(data$sides)[at] + 1],
    alpha = ifelse(data$found[arcs$edge], 1, if (any(data$found)) 0.25 else 0.4),
    panel = in_order(make.unique(data$titles)[arcs$panel])
  )
}

without_frame <- function() {
  blank <- ggplot2::element_blank()
  ggplot2::theme(
    axis.text = blank, axis.title = blank, axis.ticks = blank, panel.border = blank,
    panel.background = blank, panel.grid = blank, legend.box = "vertical",
    legend.margin = ggplot2::margin(), legend.spacing = ggplot2::unit(2, "pt")
  )
}

gg_network <- function(data, style) {
  if (!length(data$labels)) {
    return(ggplot2::ggplot() + heading(data$title, style) + without_frame())
  }
  angles <- pi / 2 - 2 * pi * (seq_along(data$labels) - 0.5) / length(data$labels)
  down <- ceiling(length(data$titles) / data$across)
  radius <- max(min((72 * style$page - c(10, 14 * style$size)) / c(data$across, down)) / 2, 40)
  longest <- max(nchar(data$labels))
  size <- fitting_size(style, min(1.2 * pi * radius / length(angles), 0.75 * radius / longest))
  letters <- max(min(longest, floor(0.42 * radius / (0.55 * size))), min(longest, 6))
  reach <- c(-1, 1) * 1.08 / max(1 - 0.55 * size * letters / radius, 0.5)
  is_left <- cos(angles) < 0
  kinds <- if (length(data$lists)) data$lists else "all"
  nodes <- data.frame(
    x = cos(angles), y = sin(angles), label = cut_to(data$labels, letters), hjust = 1 * is_left,
    angle = 180 * (angles / pi + is_left), kind = kinds[data$is_second + 1]
  )
  arcs <- arcs_of(data, exp(1i * angles))
  edge <- mapped(group = "edge", colour = "way", linewidth = "size", alpha = "alpha")
  ggplot2::ggplot(arcs, mapped(x = "x", y = "y")) +
    ggplot2::geom_path(edge) +
    ggplot2::geom_point(mapped(fill = "kind"), nodes, shape = 21, size = 0.9, stroke = 0.3) +
    ggplot2::geom_text(
      mapped(label = "label", angle = "angle", hjust = "hjust"),
      cbind(1.06 * nodes[1:2], nodes[-(1:2)]),
      size = size / ggplot2::.pt
    ) +
    (if (nzchar(data$titles[1])) ggplot2::facet_wrap("panel", ncol = data$across)) +
    by_colour(data$legend, or_else(style$col, if (data$are_signs) c("#B2182B", "#2166AC"))) +
    ggplot2::scale_fill_manual(
      NULL,
      values = stats::setNames(c("black", "white")[seq_along(kinds)], kinds),
      guide = if (length(data$lists)) "legend" else "none"
    ) +
    ggplot2::scale_linewidth_continuous(
      across_page(data$measure, style, 0.55),
      range = c(0, 1.1), limits = c(0, max(data$largest, arcs$size)),
      breaks = data$largest * c(0.5, 1)
    ) +
    ggplot2::scale_alpha_identity() +
    ggplot2::coord_fixed(xlim = reach, ylim = reach, expand = FALSE, clip = "off") +
    heading(data$title, style) +
    without_frame()
}
