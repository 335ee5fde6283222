as_htest <- function(fields, data_name, call = NULL, kernel = NULL) {
  method <- paste0(
    if (fields$paired) "Paired test" else "Test", " of equal ",
    fields$measure, " (",
    if (fields$design != "independent") paste0(fields$design, ", "),
    fields$variance, ", ", fields$null, " null)",
    if (length(fields$covariates)) paste(", given", toString(fields$covariates))
  )
  where <- paste(fields$pair, collapse = " with ")
  result <- list(
    statistic = stats::setNames(
      fields$statistic, c(sparse = "M", dense = "T", any = "combined")[[fields$alternative]]
    ),
    parameter = c(pairs = fields$n_pairs),
    p.value = fields$pvalue,
    estimate = stats::setNames(fields$estimates, paste(where, "in", fields$groups)),
    alternative = paste(
      if (is.null(fields$term)) "the groups differ in" else paste(fields$term, "affects"),
      "at least one pair", if (!is.null(fields$row)) paste("of", fields$row),
      if (!is.null(fields$between)) "between the two lists"
    ),
    method = method,
    data.name = data_name,
    critical.value = fields$critical_value,
    reject = fields$reject,
    alpha = fields$alpha,
    pair = fields$pair,
    nobs = stats::setNames(fields$nobs, fields$groups),
    n.units = stats::setNames(fields$n_units, fields$groups),
    tests = fields$tests,
    decisions = fields$decisions,
    reasons = fields$reasons,
    notes = fields$notes,
    dropped = fields$dropped,
    term = fields$term,
    seed = fields$seed,
    # What later questions need: Python's versioned form of the result, and any kernel in R.
    stored = list(
      result = fields$stored, kernel = if (inherits(kernel, "ustat_kernel")) kernel, call = call,
      options = as.list(fields$options), labels = fields$labels
    )
  )
  result$alternative <- trimws(gsub(" +", " ", result$alternative))
  structure(result, class = c("ustattest", "htest"))
}

# From Python's kind and fields of any result.
as_result <- function(found, data_name, kernel = NULL) {
  fields <- found$fields
  switch(found$kind,
    Comparison = as_htest(fields, data_name, kernel = kernel),
    LevelComparison = as_levels(fields, data_name, kernel),
    SetComparison = structure(fields, class = "ustat_sets"),
    MeanComparison = as_test_of_means(fields, data_name),
    Estimate = as_correlated(fields, kernel),
    Calibration = as_calibration(fields)
  )
}

stored_in <- function(x) if (inherits(x, "ustat_levels")) attr(x, "stored") else x$stored

ask_about <- function(x, action, ...) {
  if (inherits(x, "ustat_levels") && !action %in% questions_of_levels) of_one_level(x)
  if (!inherits(x, c("ustattest", "ustat_levels"))) {
    input_error("x must be a result of ustat_test(), not a ", class(x)[1], ".")
  }
  kernel <- stored_in(x)$kernel
  stored <- stored_in(x)$result
  ask_python(action, stored = stored, kernel = kernel, own_kernel = kernel$options, ...)
}

# A question about the pairs that these three options mean.
ask_about_pairs <- function(x, action, options, min_difference, groups, weights, ...) {
  options$min_difference <- min_difference
  if (!is.null(weights) && inherits(x, "ustat_levels")) input_error("weights is for one level.")
  options$weights <- weights
  ask_about(x, action, options = options, groups = as_two(groups), ...)
}

ustat_pairs <- function(x, top = NULL, fdr = NULL, min_difference = 0, groups = NULL,
                        weights = NULL, intervals = FALSE, level = 0.95) {
  options <- list(top = top, fdr = fdr, intervals = intervals, alpha = 1 - level)
  noting_cut(ask_about_pairs(x, "pairs", options, min_difference, groups, weights), x, top, fdr)
}

ustat_rows <- function(x, alternative = "sparse", groups = NULL) {
  ask_about(x, "rows", options = list(alternative = alternative), groups = as_two(groups))
}

is_one_name <- function(x) is.character(x) && length(x) == 1 && !is.na(x)

ustat_report <- function(x, file, top = 1000, fdr = NULL, calibrate = TRUE, min_difference = 0,
                         groups = NULL, weights = NULL) {
  if (missing(file) || !is_one_name(file)) {
    input_error("file must be one name to write to, such as \"report.html\".")
  }
  options <- list(path = path.expand(file), top = top)
  if (inherits(x, "ustat_sets")) {
    if (!is.null(fdr)) input_error("For sets, give the false discovery rate as ustat_sets's alpha.")
    ask_python("report", stored = x$stored, call = x$call, options = options)
  } else if (inherits(x, "ustat_levels")) {
    if (!is.null(c(fdr, groups, weights)) || min_difference > 0) {
      input_error("The report of all levels takes only top. For the others, choose one level.")
    }
    ask_about(x, "report", call = stored_in(x)$call, options = options)
  } else {
    call <- if (inherits(x, "ustattest")) x$stored$call
    options <- c(options, list(fdr = fdr, calibrate = calibrate))
    ask_about_pairs(x, "report", options, min_difference, groups, weights, call = call)
  }
  invisible(file)
}

ustat_variables <- function(x, fdr = NULL, min_difference = 0, groups = NULL, weights = NULL) {
  ask_about_pairs(x, "variables", list(fdr = fdr), min_difference, groups, weights)
}

tested_matrices <- function(x, variables) {
  found <- ask_about(x, "matrices", variables = as_variables(variables))
  lapply(found, function(each) {
    matrix(each$values, length(each$rows), dimnames = list(each$rows, each$names))
  })
}
