# Python says what each plot shows, and drawing.R makes a ggplot of that.

or_else <- function(given, usual) if (is.null(given)) usual else given

# Not every device has the characters for an ellipsis and a dash.
with_plain_dots <- function(data) {
  plain <- function(texts) gsub("\u2013", "-", gsub("\u2026", "..", texts))
  lapply(data, function(each) if (is.character(each)) plain(each) else each)
}

plot_of_pairs <- function(x, kind, top, pair, variables, fdr, style, ...) {
  options <- list(kind = kind, top = top, fdr = fdr, figsize = style$page)
  data <- ask_about_pairs(x, "plot", options, ..., pair = pair, variables = as_variables(variables))
  draw <- list(
    heatmap = gg_heatmap, modules = gg_heatmap, network = gg_network, qq = gg_qq,
    networks = gg_network, scatter = gg_scatter, trend = gg_trend
  )
  draw[[kind]](with_plain_dots(data), style)
}

plot_of_sets <- function(x, kind, top, sets, style) {
  options <- list(kind = kind, top = top, sets = sets)
  bars_or_grid(ask_python("plot_sets", stored = x$stored, options = options), style)
}

bars_or_grid <- function(data, style) {
  draw <- if (is.null(data$remarks)) gg_grid else gg_bars
  draw(with_plain_dots(data), style)
}

with_legend_below <- function(plot) plot + ggplot2::theme(legend.position = "bottom")

autoplot.ustattest <- function(object, kind = "heatmap", # nolint: object_name_linter.
                               top = NULL, pair = NULL, groups = NULL, ..., variables = NULL,
                               col = NULL, fdr = NULL, min_difference = 0, weights = NULL) {
  reject_unused(...)
  style <- usual_style(col)
  with_legend_below(
    plot_of_pairs(object, kind, top, pair, variables, fdr, style, min_difference, groups, weights)
  )
}

autoplot.ustat_sets <- function(object, kind = NULL, top = NULL, ..., # nolint: object_name_linter.
                                sets = NULL, col = NULL) {
  reject_unused(...)
  with_legend_below(plot_of_sets(object, kind, top, sets, usual_style(col)))
}

# Text has the size that the device was opened with.
device_style <- function(col, cex) {
  list(col = col, size = cex * graphics::par("ps"), page = grDevices::dev.size())
}

# A ggplot does not know where it will be printed, so it is made for R's usual page.
usual_style <- function(col) list(col = col, size = 11, page = c(7, 7))

print_plot <- function(plot, style, main, family = "", ...) {
  if (...length()) warning("The plot does not use: ", toString(names(list(...))), call. = FALSE)
  if (!is.null(main)) plot <- plot + ggplot2::ggtitle(main)
  own <- do.call(ggplot2::theme, unclass(plot$theme))
  plot <- plot + ggplot2::theme_bw(style$size, family) + ggplot2::theme(
    panel.grid = ggplot2::element_blank(), plot.title.position = "plot",
    legend.key.size = ggplot2::unit(1.4 * style$size, "pt")
  )
  print(with_legend_below(plot + own))
}

plot.ustattest <- function(x, kind = "heatmap", top = NULL, pair = NULL, groups = NULL, ...,
                           variables = NULL, main = NULL, col = NULL, cex = 1, fdr = NULL,
                           min_difference = 0, weights = NULL) {
  style <- device_style(col, cex)
  plot <- plot_of_pairs(x, kind, top, pair, variables, fdr, style, min_difference, groups, weights)
  print_plot(plot, style, main, ...)
  invisible(x)
}

plot.ustat_sets <- function(x, kind = NULL, top = NULL, ..., sets = NULL, main = NULL, col = NULL,
                            cex = 1) {
  style <- device_style(col, cex)
  print_plot(plot_of_sets(x, kind, top, sets, style), style, main, ...)
  invisible(x)
}
