ustat_means <- function(x, y = NULL, groups = NULL, method = "clx", null = NULL, clusters = NULL,
                        subjects = NULL, nan_policy = "omit", n_resamples = 999, layer = NULL,
                        assay = NULL, alpha = 0.05, metadata = NULL, seed = NULL, key = NULL,
                        independent = FALSE, coordinates = NULL, exclude = NULL,
                        omit_flat_rows = FALSE, ignore = NULL) {
  samples <- with_assay(list_samples(x, y, list(), groups), assay)
  options <- list(
    method = method, null = null, nan_policy = nan_policy, n_resamples = n_resamples,
    alpha = alpha, rng = or_else(seed, seed_for(null))
  )
  options <- c(options, deciding_options(independent, coordinates, exclude, omit_flat_rows, ignore))
  study <- as_study(
    samples, layer, groups, FALSE, clusters, subjects,
    metadata = metadata, key = key
  )
  fields <- ask_python("compare_means", study = study, options = options)
  given <- c(substitute(x), substitute(y))
  as_test_of_means(fields, name_data(given, if (!is.null(groups)) substitute(groups)))
}

as_test_of_means <- function(fields, data_name) {
  result <- list(
    statistic = c(statistic = fields$statistic),
    parameter = c(variables = fields$n_variables),
    p.value = fields$pvalue,
    alternative = "the groups differ in at least one mean",
    method = paste0("Test of equal means (", fields$method, ", ", fields$null, " null)"),
    data.name = data_name,
    reject = fields$reject,
    variable = fields$variable,
    decisions = fields$decisions,
    reasons = fields$reasons,
    notes = fields$notes
  )
  with_stored(structure(result, class = c("ustat_means", "htest")), fields$stored)
}
