# What follows a comparison: every two of its groups, and its findings in another cohort.

ustat_contrasts <- function(x, top = NULL, fdr = NULL, min_difference = 0, intervals = FALSE,
                            level = 0.95) {
  options <- list(
    top = top, fdr = fdr, min_difference = min_difference, intervals = intervals, alpha = 1 - level
  )
  found <- ask_about(x, "contrasts", options = options)
  noting_cut(found, x, top, fdr, choose(length(x$nobs), 2))
}

ustat_confirm <- function(x, newdata, ..., fdr = NULL) {
  if (!inherits(x, "ustattest")) {
    input_error("x must be one result of ustat_test(). Of several levels, choose one.")
  }
  if (!inherits(newdata, "ustattest")) newdata <- test_like(x, newdata, list(...))
  for (reason in newdata$reasons) message(reason)
  ask_about(x, "confirm", new = newdata$stored$result, options = list(fdr = fdr))
}

# With the options of the first test, unless others are given.
test_like <- function(x, newdata, given) {
  options <- x$stored$options
  labels <- setdiff(x$stored$labels, c(names(options), names(given)))
  has_own_groups <- !all(nzchar(or_else(names(given), rep("", length(given))))) ||
    any(c("groups", "formula") %in% names(given))
  if (has_own_groups) {
    options[c("groups", "formula", "term")] <- NULL
    labels <- setdiff(labels, "groups")
  }
  if (length(labels)) {
    input_error(
      "The first test got `", labels[1], "` as labels, and not as a column's name. Give those of ",
      "the new data."
    )
  }
  options$exclude <- if (any(options$exclude %in% colnames(newdata))) {
    intersect(options$exclude, colnames(newdata))
  }
  options$values <- or_else(options$values, x$decisions$values)
  options$kernel <- or_else(x$stored$kernel, options$kernel)
  do.call(ustat_test, c(list(newdata), options[setdiff(names(options), names(given))], given))
}
