ustat_test <- function(x, ...) UseMethod("ustat_test")

ustat_test.default <- function(x, y = NULL, ..., groups = NULL, kernel = NULL,
                               variance = "stabilized", null = NULL, row = NULL, paired = FALSE,
                               clusters = NULL, subjects = NULL, serial = FALSE, covariates = NULL,
                               alpha = 0.05, pseudo_variance = 4 / 9, nan_policy = NULL,
                               n_resamples = 999, workers = NULL, progress = NULL, layer = NULL,
                               alternative = "sparse", n_subsets = NULL, values = NULL,
                               assay = NULL, formula = NULL, term = NULL, metadata = NULL,
                               between = NULL, partial = FALSE, seed = NULL, subset = NULL,
                               na.action = NULL, # nolint: object_name_linter.
                               features = NULL, key = NULL,
                               independent = FALSE, coordinates = NULL, exclude = NULL,
                               omit_flat_rows = FALSE, ignore = NULL, by = NULL) {
  reject_unknown(...)
  samples <- with_assay(list_samples(x, y, list(...), c(groups, formula)), assay)
  options <- list(
    variance = variance, null = null, row = row, serial = serial, alpha = alpha,
    pseudo_variance = pseudo_variance, nan_policy = policy_for(na.action, nan_policy),
    n_resamples = n_resamples,
    alternative = alternative, n_subsets = n_subsets, values = values,
    between = as_between(between), partial = partial,
    formula = formula_text(formula), term = term,
    rng = or_else(seed, seed_for(null, alternative, n_subsets))
  )
  found <- ask_python(
    "compare",
    study = as_study(
      samples, layer, groups, paired, clusters, subjects, covariates, values, metadata,
      rows_in(substitute(subset), samples, parent.frame()), features, formula, key, by
    ),
    options = c(
      options, shared_options(kernel, workers, progress),
      deciding_options(independent, coordinates, exclude, omit_flat_rows, ignore)
    ),
    kernel = kernel
  )
  given <- c(substitute(x), substitute(y), as.list(substitute(list(...)))[-1])
  data_name <- name_data(given, if (!is.null(groups)) substitute(groups))
  with_call(as_result(found, data_name, kernel), "ustat_test", match.call())
}

ustat_matrices <- function(x, y = NULL, ..., groups = NULL, paired = FALSE, covariates = NULL,
                           null = NULL, row = NULL, alpha = 0.05, n_resamples = 999,
                           alternative = "sparse", workers = NULL, progress = NULL,
                           clusters = NULL, formula = NULL, term = NULL, metadata = NULL,
                           between = NULL, seed = NULL, variables = NULL, key = NULL,
                           ignore = NULL, nobs = NULL) {
  reject_unknown(...)
  if (inherits(x, "ustattest")) {
    return(tested_matrices(x, or_else(variables, y)))
  }
  if (!is.null(variables)) input_error("variables is for a result. Cut the matrices themselves.")
  samples <- c(list(x), if (!is.null(y)) list(y), list(...))
  options <- list(
    null = null, row = row, alpha = alpha, n_resamples = n_resamples,
    alternative = alternative, formula = formula_text(formula), term = term, ignore = ignore,
    between = as_between(between), rng = or_else(seed, seed_for(null, alternative)), nobs = nobs
  )
  if (!is.null(nobs)) {
    samples <- list_samples(x, y, list(...), NULL)
    if (!is.null(groups)) names(samples) <- groups
    if (!is.null(names(nobs)) && setequal(names(nobs), names(samples))) {
      options$nobs <- nobs[names(samples)]
    }
    groups <- NULL
  }
  found <- ask_python(
    "compare_matrices",
    study = as_study(
      samples, NULL, groups, paired, clusters, NULL, covariates, NULL, metadata,
      key = key
    ),
    options = c(options, shared_options(NULL, workers, progress)[-1])
  )
  given <- c(substitute(x), substitute(y), as.list(substitute(list(...)))[-1])
  data_name <- name_data(given, if (!is.null(groups)) substitute(groups))
  with_call(as_result(found, data_name), "ustat_matrices", match.call())
}

# The arguments are not evaluated, as they may name the data's columns.
names_of <- function(...) names(substitute(list(...)))

reject_weights <- function(...) {
  if ("weights" %in% names_of(...)) {
    input_error("Weights are not supported. Without them, the test is about the rows as they are.")
  }
}

reject_unknown <- function(...) {
  reject_weights(...)
  unknown <- setdiff(names_of(...), "")
  if (length(unknown)) {
    ours <- c(method = "kernel", conf.level = "alpha", use = "nan_policy", na.rm = "nan_policy")
    known <- intersect(unknown, names(ours))
    hints <- sprintf(" In place of `%s`, use `%s`.", known, ours[known])
    input_error(
      "Unknown argument: ", toString(unknown), ".", paste(hints, collapse = ""),
      " See ?ustat_test for the options."
    )
  }
}

name_data <- function(samples, groups) {
  name <- paste(vapply(samples, short_name, ""), collapse = " and ")
  if (is.null(groups)) name else paste(name, "by", short_name(groups))
}

# The groups, if the right of the formula is one grouping. Numbers are, if each has enough rows.
grouping_in <- function(formula, data, kept, metadata) {
  term <- only_term(formula)
  is_in_metadata <- any(all.vars(term) %in% names(metadata))
  if (!can_be_groups(term, is_in_metadata)) {
    return(NULL)
  }
  groups <- tryCatch(
    eval(term, if (is_in_metadata) metadata else data, environment(formula)),
    error = function(error) input_error("The groups cannot be found: ", conditionMessage(error))
  )
  if (is_in_metadata) {
    return(if (!is_measurement(groups, NULL)) all.vars(term))
  }
  if (!is_measurement(groups, kept)) groups
}

can_be_groups <- function(term, is_in_metadata) {
  !is.null(term) && !is_trend(term) && (!is_in_metadata || is.name(term))
}

is_measurement <- function(groups, kept) {
  is_number <- is.numeric(groups) || inherits(groups, c("Date", "POSIXt"))
  is_number && any(table(if (is.null(kept)) groups else groups[kept]) < 6)
}

only_term <- function(formula) {
  labels <- term_labels(formula[-2])
  term <- if (length(labels) == 1) str2lang(labels)
  if (!is_call_of(term, ":")) term
}

is_trend <- function(term) is_call_of(term, c("ordered", "as.ordered"))

is_call_of <- function(x, functions) is.call(x) && deparse1(x[[1]]) %in% functions

# The groups' column and the variables describe another cohort too.
with_formula <- function(result, formula, has_groups, variables, data_name = NULL) {
  if (inherits(result, "ustat_levels")) {
    result[] <- lapply(unclass(result), with_formula, formula, has_groups, variables)
    return(result)
  }
  if (!is.null(data_name)) result$data.name <- paste(data_name, "by", deparse1(formula[[3]]))
  if (is.name(formula[[3]]) && has_groups) {
    result$stored$options$groups <- as.character(formula[[3]])
  }
  if (!identical(formula[[2]], quote(.))) result$stored$options$features <- variables
  result
}

ustat_test.formula <- function(formula, data, ..., layer = NULL, assay = NULL, subset = NULL) {
  if (length(formula) != 3 || missing(data)) {
    input_error("Use a formula with both sides, and give its data: ustat_test(. ~ group, data).")
  }
  reject_weights(...)
  data_name <- short_name(substitute(data))
  data <- with_assay(data, assay)
  layer <- layer_for(data, layer, list(...)$values)
  if (inherits(data, "Seurat")) data <- seurat_layer(data, layer)
  known <- if (inherits(data, "ustat_annotated")) data
  table <- observations_of(data, layer)
  if (!is.data.frame(table) && is.null(sample_data_of(data))) {
    table <- as.data.frame(as.matrix(table))
  }
  about_rows <- if (is.null(sample_data_of(data))) table else sample_data_of(data)
  kept <- rows_in(substitute(subset), list(about_rows), parent.frame())
  metadata <- list(...)$metadata
  groups <- if (is.null(list(...)$term)) grouping_in(formula, about_rows, kept, metadata)
  variables <- NULL
  if (!is.null(colnames(table))) {
    variables <- setdiff(formula_columns(formula[[2]], colnames(table)), all.vars(formula[[3]]))
    table <- table[, colnames(table) %in% variables, drop = FALSE]
  }
  # Other options may name a variable. Any other column may be a key, or say whose a row is.
  named <- c(unlist(lapply(list(...), column_names_in)), if (is.null(groups)) all.vars(formula))
  named <- c(named, setdiff(names(about_rows), colnames(table)))
  if (is.null(sample_data_of(data))) about_rows <- about_rows[names(about_rows) %in% named]
  table <- annotated(table, about_rows, known$notes, known$total, is_assay(data))
  model <- if (is.null(groups)) formula[-2]
  result <- ustat_test.default(table, groups = groups, formula = model, subset = kept, ...)
  result <- with_formula(result, formula, !is.null(groups), variables, data_name)
  with_call(result, "ustat_test", match.call())
}

ustat_clx <- function(x, ..., standardize = FALSE) {
  variance <- if (standardize) "clx-standardized" else "clx"
  result <- ustat_test(x, ..., kernel = "covariance", variance = variance)
  with_call(result, "ustat_clx", match.call())
}

ustat_cor <- function(x, kernel = NULL, nan_policy = NULL, workers = NULL, progress = NULL,
                      layer = NULL, covariates = NULL, n_subsets = NULL, values = NULL,
                      assay = NULL, y = NULL, partial = FALSE, seed = NULL, exclude = NULL,
                      omit_flat_rows = FALSE, ignore = NULL) {
  # As in cor(x, y), a table in the second place is the second table.
  if (is.null(y) && !is.null(dim(kernel))) {
    y <- kernel
    kernel <- NULL
  }
  tables <- with_assay(c(list(x), if (!is.null(y)) list(y)), assay)
  options <- list(
    nan_policy = nan_policy, n_subsets = n_subsets, values = values, partial = partial,
    exclude = exclude, omit_flat_rows = omit_flat_rows, ignore = ignore,
    rng = or_else(seed, seed_for(NULL, n_subsets = n_subsets))
  )
  options <- c(options, shared_options(kernel, workers, progress))
  study <- as_study(tables, layer, covariates = covariates, values = values)
  found <- ask_python("corr", study = study, options = options, kernel = kernel)
  is_named <- function(x) !is.null(if (is.null(sample_data_of(x))) colnames(x) else rownames(x))
  named <- vapply(tables, is_named, TRUE)[c(1, length(tables))]
  names <- if (any(named)) replace(list(found$rows, found$names), !named, list(NULL))
  matrix(found$values, length(found$rows), dimnames = names)
}

ustat_calibrate <- function(x, sizes, ..., n_splits = 1000, kernel = NULL, clusters = NULL,
                            subjects = NULL, covariates = NULL, workers = NULL, progress = NULL,
                            layer = NULL, assay = NULL, seed = NULL) {
  if (inherits(x, "ustattest")) {
    if (!all(names(match.call())[-1] %in% c("x", "n_splits", "seed"))) {
      input_error("A result has its study already. Give only n_splits and seed.")
    }
    options <- c(list(rng = seed), if (!missing(n_splits)) list(n_splits = n_splits))
    return(as_calibration(ask_about(x, "calibrate_result", options = options)))
  }
  x <- with_assay(x, assay)
  options <- list(..., n_splits = n_splits, rng = or_else(seed, draw_seed()))
  options$between <- as_between(options$between)
  options <- c(options, shared_options(kernel, workers, progress))
  study <- as_study(list(x), layer, NULL, FALSE, clusters, subjects, covariates, options$values)
  found <- ask_python("calibrate", study = study, sizes = sizes, options = options, kernel = kernel)
  as_calibration(found)
}

as_calibration <- function(found) {
  result <- list(
    rejection.rate = found$rejection_rate, conf.int = found$conf_int, p.values = found$pvalues,
    too.high = found$too_high, decisions = found$decisions
  )
  with_stored(structure(result, class = c("ustat_calibration", "list")), found$stored)
}

deciding_options <- function(independent, coordinates, exclude, omit_flat_rows, ignore) {
  if (!is.null(dim(coordinates))) coordinates <- as.data.frame(coordinates)
  list(
    independent = independent, exclude = exclude, omit_flat_rows = omit_flat_rows, ignore = ignore,
    coordinates = if (is.list(coordinates)) unname(as.list(coordinates)) else coordinates
  )
}

shared_options <- function(kernel, workers, progress) {
  if (is.function(kernel)) {
    input_error("Turn the function into a kernel first: ustat_kernel(f, order = 2).")
  }
  list(
    kernel = if (inherits(kernel, "ustat_kernel")) kernel$options else kernel,
    workers = workers,
    progress = if (is.null(progress) && interactive()) TRUE else progress
  )
}

# Drawn from R's stream, so that set.seed governs resampling.
draw_seed <- function() sample.int(.Machine$integer.max, 1L)

seed_for <- function(null, alternative = "sparse", n_subsets = NULL) {
  resampled <- any(c(null, alternative) %in% c("permutation", "bootstrap", "dense", "any"))
  if (resampled || !is.null(n_subsets)) draw_seed()
}

# With do.call the expression is the data themselves, so only its first line is deparsed.
short_name <- function(expression) {
  if (is.character(expression)) expression[1] else deparse(expression, 60L, nlines = 1L)
}

# The call is for update(), and its text for the report. A first argument needs no name.
with_call <- function(result, name, call) {
  # With its package named, it also runs where the result is read and that is not attached.
  call[[1]] <- str2lang(paste0("ustattest::", name))
  names(call)[2] <- ""
  if (inherits(result, "ustat_levels")) {
    if (!is.null(attr(result, "seed"))) call$seed <- as.numeric(attr(result, "seed"))
    attr(result, "stored")$call <- call_text(name, call)
    return(result)
  }
  result$call <- call
  if (!is.null(result$seed)) call$seed <- as.numeric(result$seed)
  result$stored$call <- call_text(name, call)
  result
}

# For the report. With do.call the data stand in the call, and are left out here.
call_text <- function(name, call) {
  shown <- function(x) if (is.language(x) || (is.atomic(x) && length(x) < 13)) x else quote(data)
  deparse1(as.call(c(as.name(name), lapply(as.list(call)[-1], shown))))
}
