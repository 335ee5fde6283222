ustat_sets <- function(x, y = NULL, ..., sets, between = FALSE, groups = NULL, kernel = NULL,
                       paired = FALSE, clusters = NULL, subjects = NULL, covariates = NULL,
                       alpha = 0.05, nan_policy = NULL, n_resamples = 100000,
                       workers = NULL, progress = NULL, layer = NULL, n_subsets = NULL,
                       values = NULL, assay = NULL, serial = FALSE, formula = NULL, term = NULL,
                       metadata = NULL, partial = FALSE, seed = NULL, key = NULL,
                       independent = FALSE, coordinates = NULL, exclude = NULL,
                       omit_flat_rows = FALSE, ignore = NULL) {
  reject_unknown(...)
  if (missing(sets)) input_error("Give the sets of variables as sets.")
  call <- list(call = call_text("ustat_sets", sys.call()))
  if (inherits(x, "ustattest")) {
    allowed <- c("sets", "between", "groups", "n_resamples", "seed")
    if (!all(names(match.call())[-1] %in% c("x", allowed))) {
      input_error("A result has its study already. Give only ", toString(allowed), ".")
    }
    options <- list(between = between, n_resamples = n_resamples, rng = seed)
    found <- ask_about(x, "sets", sets = as_sets(sets), groups = as_two(groups), options = options)
    return(structure(c(found, call), class = "ustat_sets"))
  }
  samples <- with_assay(list_samples(x, y, list(...), c(groups, formula)), assay)
  options <- list(
    between = between, alpha = alpha, nan_policy = nan_policy, n_resamples = n_resamples,
    n_subsets = n_subsets, values = values, serial = serial, formula = formula_text(formula),
    term = term, partial = partial, rng = or_else(seed, draw_seed())
  )
  found <- ask_python(
    "compare_sets",
    study = as_study(
      samples, layer, groups, paired, clusters, subjects, covariates, values, metadata,
      key = key
    ),
    sets = as_sets(sets),
    options = c(
      options, shared_options(kernel, workers, progress),
      deciding_options(independent, coordinates, exclude, omit_flat_rows, ignore)
    ),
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
