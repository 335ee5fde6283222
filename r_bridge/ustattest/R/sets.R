ustat_sets <- function(x, y = NULL, ..., sets, between = FALSE, groups = NULL, kernel = NULL,
                       paired = FALSE, clusters = NULL, subjects = NULL, covariates = NULL,
                       alpha = 0.05, nan_policy = "pairwise", n_resamples = 100000,
                       workers = NULL, progress = NULL, layer = NULL, n_subsets = NULL,
                       values = NULL, assay = NULL, serial = FALSE, formula = NULL, term = NULL,
                       metadata = NULL, partial = FALSE) {
  reject_unknown(...)
  if (missing(sets)) input_error("Give the sets of variables as sets.")
  call <- list(call = call_text("ustat_sets", sys.call()))
  if (inherits(x, "ustattest")) {
    if (!all(names(match.call())[-1] %in% c("x", "sets", "between", "groups", "n_resamples"))) {
      input_error("A result has its study already. Give only sets, between, groups, n_resamples.")
    }
    options <- list(between = between, n_resamples = n_resamples)
    found <- ask_about(x, "sets", sets = as_sets(sets), groups = as_two(groups), options = options)
    return(structure(c(found, call), class = "ustat_sets"))
  }
  samples <- with_assay(list_samples(x, y, list(...), c(groups, formula)), assay)
  options <- list(
    between = between, alpha = alpha, nan_policy = nan_policy, n_resamples = n_resamples,
    n_subsets = n_subsets, values = values, serial = serial, formula = formula_text(formula),
    term = term, partial = partial, rng = draw_seed()
  )
  found <- ask_python(
    "compare_sets",
    study = as_study(
      samples, layer, groups, paired, clusters, subjects, covariates, values, metadata
    ),
    sets = as_sets(sets),
    options = c(options, shared_options(kernel, workers, progress)),
    kernel = kernel
  )
  structure(c(found, call), class = "ustat_sets")
}

as_sets <- function(sets) {
  if (!is.list(sets)) {
    return(as_labels(sets, "sets"))
  }
  if (is.data.frame(sets) && is.list(sets[["variables"]])) {
    sets <- stats::setNames(unclass(sets$variables), paste("module", sets$module))
  } else if (is.data.frame(sets) && !all(vapply(sets, is.numeric, TRUE))) {
    return(list(table = as_table(sets)))
  }
  if (is.null(complete_names(sets)) || anyDuplicated(names(sets))) {
    input_error("Give each set in the list a name of its own.")
  }
  list(members = lapply(sets, function(x) if (is.numeric(x)) x else as.character(x)))
}

print.ustat_sets <- function(x, top = 10, ...) {
  writeLines(ask_python("summary", stored = x$stored, options = list(top = top)))
  invisible(x)
}

as.data.frame.ustat_sets <- function(x, row.names = NULL, # nolint: object_name_linter.
                                     optional = FALSE, ...) {
  x$table
}

plot.ustat_sets <- function(x, kind = NULL, top = NULL, ...) {
  data <- ask_python("plot_sets", stored = x$stored, options = list(kind = kind, top = top))
  if (is.null(data$remarks)) draw_set_grid(data) else draw_set_ranking(data)
  invisible(x)
}

draw_set_ranking <- function(data) {
  old <- graphics::par(mar = c(4.5, 1.5 + 0.4 * max(nchar(data$labels)), 2.5, 1))
  on.exit(graphics::par(old))
  colour <- plain_colour
  at <- graphics::barplot(
    rev(data$differences),
    names.arg = rev(data$labels), horiz = TRUE, las = 1, cex.names = 0.8, border = colour,
    col = ifelse(rev(data$found), colour, "white"), xlab = data$measure, main = data$title,
    xlim = c(0, (1 + 0.025 * max(nchar(data$remarks))) * max(data$differences, na.rm = TRUE))
  )
  graphics::text(rev(data$differences), at, rev(data$remarks), pos = 4, cex = 0.7)
}

draw_set_grid <- function(data) {
  old <- graphics::par(no.readonly = TRUE)
  on.exit(graphics::par(old))
  graphics::layout(matrix(1:2), heights = c(1, graphics::lcm(2.4)))
  count <- length(data$labels)
  found <- which(matrix(data$found, count), arr.ind = TRUE)
  panel <- list(labels = data$labels, titles = data$title, matrices = list(data$differences))
  marks <- function() {
    graphics::points(found[, 1], count + 1 - found[, 2], pch = 21, bg = "black", col = "white")
  }
  draw_panel(panel, 1, "Oranges", c(0, max(data$differences, na.rm = TRUE)), data$measure, marks)
}
