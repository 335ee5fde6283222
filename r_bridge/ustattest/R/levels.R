# One test in each level of a column: a named list of results, which also answers as a whole.

questions_of_levels <- c("pairs", "summary", "report", "save", "plot_sets")

as_levels <- function(fields, data_name, kernel) {
  results <- lapply(names(fields$levels), function(level) {
    name <- paste0(data_name, ", where ", fields$by, " is ", level)
    as_htest(fields$levels[[level]], name, kernel = kernel)
  })
  structure(
    stats::setNames(results, names(fields$levels)),
    table = fields$table, n_pairs = fields$n_pairs, seed = fields$seed,
    stored = list(result = fields$stored, kernel = if (inherits(kernel, "ustat_kernel")) kernel),
    class = "ustat_levels"
  )
}

print.ustat_levels <- function(x, top = 10, ...) {
  writeLines(ask_about(x, "summary", options = list(top = top)))
  invisible(x)
}

summary.ustat_levels <- function(object, ...) object

as.data.frame.ustat_levels <- function(x, row.names = NULL, # nolint: object_name_linter.
                                       optional = FALSE, ...) {
  attr(x, "table")
}

tidy.ustat_levels <- function(x, component = "levels", ...) { # nolint: object_name_linter.
  is_levels <- match.arg(component, c("levels", "pairs")) == "levels"
  if (is_levels) in_broom_names(attr(x, "table")) else tidy.ustattest(x, "pairs", ...)
}

autoplot.ustat_levels <- function(object, kind = NULL, # nolint: object_name_linter.
                                  top = NULL, ..., col = NULL) {
  reject_unused(...)
  with_legend_below(plot_of_levels(object, kind, top, usual_style(col)))
}

plot.ustat_levels <- function(x, kind = NULL, top = NULL, ..., main = NULL, col = NULL, cex = 1) {
  style <- device_style(col, cex)
  print_plot(plot_of_levels(x, kind, top, style), style, main, ...)
  invisible(x)
}

plot_of_levels <- function(x, kind, top, style) {
  bars_or_grid(ask_about(x, "plot_sets", options = list(kind = kind, top = top)), style)
}

`$.ustat_levels` <- function(x, name) {
  if (name %in% names(x)) {
    return(x[[name]])
  }
  if (name == "p.value") min(attr(x, "table")$pvalue_fwer, na.rm = TRUE) else of_one_level(x)
}

coef.ustat_levels <- function(object, ...) of_one_level(object)

confint.ustat_levels <- function(object, parm, level = 0.95, ...) of_one_level(object)

of_one_level <- function(object) {
  input_error("This is about one level. Choose it, as in x[[\"", names(object)[1], "\"]].")
}
