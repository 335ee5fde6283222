# Tests within one sample, on its data or on the result of ustat_correlated().

ask_of_sample <- function(action, x, more, ...) {
  if (!is.raw(attr(x, "ustattest"))) x <- do.call(ustat_correlated, c(list(x), more))
  kernel <- attr(x, "kernel")
  stored <- attr(x, "ustattest")
  ask_python(action, stored = stored, kernel = kernel, own_kernel = kernel$options, ...)
}

ustat_difference <- function(x, first, second, ..., alternative = c("two.sided", "less", "greater"),
                             conf.level = 0.95) { # nolint: object_name_linter.
  alternative <- match.arg(alternative)
  options <- list(alternative = chartr(".", "-", alternative), alpha = 1 - conf.level)
  pairs <- lapply(list(first, second), as_variables)
  found <- ask_of_sample("difference", x, list(...), pairs = pairs, options = options)
  names <- vapply(pairs, paste, "", collapse = " with ")
  result <- list(
    statistic = c(t = found$statistic), parameter = c(df = found$df), p.value = found$pvalue,
    conf.int = structure(c(found$lower, found$upper), conf.level = conf.level),
    estimate = stats::setNames(c(found$estimate1, found$estimate2), names),
    null.value = c("difference in correlation" = 0), alternative = alternative,
    method = paste("Test of two dependent", found$measure), data.name = short_name(substitute(x))
  )
  structure(result, class = "htest")
}

ustat_matrix_test <- function(x, matrix = NULL, ...) {
  study <- if (!is.null(matrix)) as_study(list(matrix), NULL)
  found <- ask_of_sample("matrix_test", x, list(...), study = study)
  result <- list(
    statistic = c(F = found$statistic),
    parameter = c("num df" = found$df, "denom df" = found$df_denom),
    p.value = found$pvalue,
    alternative = paste("they are not all", if (is.null(matrix)) "0" else "the given ones"),
    method = paste("Test of a matrix of", found$measure), data.name = short_name(substitute(x))
  )
  structure(result, class = "htest")
}
