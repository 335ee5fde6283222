as_two <- function(groups) if (!is.null(groups)) as.character(groups)

ustat_overall <- function(x, alpha = NULL, groups = NULL) {
  found <- ask_about(x, "overall", options = list(alpha = alpha), groups = as_two(groups))
  rownames(found) <- found$measure
  found[-1]
}

ustat_modules <- function(x, alpha = NULL, groups = NULL, n_resamples = NULL, seed = NULL) {
  options <- list(alpha = alpha, n_resamples = n_resamples, rng = seed)
  found <- ask_about(x, "modules", options = options, groups = as_two(groups))
  table <- found$table
  for (name in c("variables", "reversed")) {
    table[[name]] <- structure(as.list(found[[name]]), class = c("ustat_members", "AsIs"))
  }
  table
}

ustat_bound <- function(x, alpha = 0.05, groups = NULL) {
  ask_about(x, "bound", options = list(alpha = alpha), groups = as_two(groups))
}

ustat_power <- function(difference = NULL, n_variables = NULL, nobs = NULL, power = NULL,
                        baseline = 0, ratio = 1, alpha = 0.05, pilot = NULL) {
  options <- list(
    difference = difference, n_variables = n_variables, nobs = nobs, power = power,
    baseline = baseline, ratio = ratio, alpha = alpha
  )
  study <- if (!is.null(pilot)) as_study(list(pilot), NULL)
  ask_python("solve_power", study = study, options = options)
}

ustat_correlated <- function(x, fdr = NULL, ..., kernel = NULL, clusters = NULL, subjects = NULL,
                             covariates = NULL, layer = NULL, assay = NULL) {
  options <- c(list(...), shared_options(kernel, list(...)$workers, list(...)$progress))
  tables <- with_assay(list(x), assay)
  study <- as_study(tables, layer, NULL, FALSE, clusters, subjects, covariates, options$values)
  found <- ask_python("correlated", study = study, fdr = fdr, options = options, kernel = kernel)
  for (reason in found$reasons) message(reason)
  as_correlated(found, kernel)
}

as_correlated <- function(found, kernel = NULL) {
  table <- structure(found$table, decisions = found$decisions, reasons = found$reasons)
  if (inherits(kernel, "ustat_kernel")) attr(table, "kernel") <- kernel
  with_stored(table, found$stored)
}
