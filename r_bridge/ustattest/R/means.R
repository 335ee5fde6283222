ustat_means <- function(x, y = NULL, groups = NULL, method = "clx", null = NULL, clusters = NULL,
                        subjects = NULL, nan_policy = "omit", n_resamples = 999, layer = NULL,
                        assay = NULL, alpha = 0.05, metadata = NULL, seed = NULL, key = NULL) {
  samples <- with_assay(list_samples(x, y, list(), groups), assay)
  options <- list(
    method = method, null = null, nan_policy = nan_policy, n_resamples = n_resamples,
    alpha = alpha, rng = or_else(seed, seed_for(null))
  )
  study <- as_study(
    samples, layer, groups, FALSE, clusters, subjects,
    metadata = metadata, key = key
  )
  fields <- ask_python("compare_means", study = study, options = options)
  result <- list(
    statistic = c(statistic = fields$statistic),
    parameter = c(variables = fields$n_variables),
    p.value = fields$pvalue,
    alternative = "the groups differ in at least one mean",
    method = paste0("Test of equal means (", method, ", ", fields$null, " null)"),
    data.name = name_data(
      c(substitute(x), substitute(y)), if (!is.null(groups)) substitute(groups)
    ),
    reject = fields$reject,
    variable = fields$variable,
    notes = fields$notes
  )
  structure(result, class = "htest")
}
