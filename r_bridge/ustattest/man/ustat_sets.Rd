\name{ustat_sets}
\alias{ustat_sets}
\alias{print.ustat_sets}
\alias{as.data.frame.ustat_sets}
\title{Which sets of variables changed}
\description{The dense test on the pairs of each set, such as a pathway or a brain network.}
\usage{
ustat_sets(x, y = NULL, ..., sets, between = FALSE, groups = NULL,
  kernel = NULL, paired = FALSE, clusters = NULL, subjects = NULL,
  covariates = NULL, alpha = 0.05, nan_policy = NULL,
  n_resamples = 100000, workers = NULL, progress = NULL, layer = NULL,
  n_subsets = NULL, values = NULL, assay = NULL, serial = FALSE,
  formula = NULL, term = NULL, metadata = NULL, partial = FALSE, seed = NULL,
  key = NULL,
  independent = FALSE, coordinates = NULL, exclude = NULL,
  omit_flat_rows = FALSE, ignore = NULL)

\method{print}{ustat_sets}(x, top = 10, ...)

\method{as.data.frame}{ustat_sets}(x, row.names = NULL, optional = FALSE, ...)
}
\arguments{
\item{seed}{Makes the random draws repeatable.}
\item{x, y, ..., groups, kernel, paired, clusters, subjects, covariates, nan_policy, workers, progress, layer, n_subsets, values, assay, serial, formula, term, metadata, key, partial}{
  As in \code{\link{ustat_test}}. \code{x} may also be a result of that or of
  \code{\link{ustat_matrices}}, whose study is then used; \code{groups} may then name two of its
  groups. For the methods, \code{x} is the result.}
\item{sets}{A named list of variables' names or positions, one label per variable, a data frame
  of variables and their sets, the table of \code{\link{ustat_modules}}, or the path of a GMT file.}
\item{between}{Whether to test the block between every two sets too.}
\item{alpha}{The false discovery rate of the summary and the plot.}
\item{n_resamples}{The most shuffles for one set. \code{\link{set.seed}} governs them, but
  the same result of \code{\link{ustat_test}} always gives the same table.}
\item{top}{How many sets to show.}
\item{row.names, optional}{Not used.}
\item{independent, coordinates, exclude, omit_flat_rows, ignore}{As in \code{\link{ustat_test}}.}
}
\value{
A list whose \code{table} has each \code{set}, strongest first, with its \code{n_variables},
\code{statistic}, \code{pvalue}, \code{qvalue}, each group's mean correlation and their signed
\code{difference}. \code{mean_difference} is the mean absolute difference of its pairs.
\code{direction} says whether a group's correlations are stronger or higher, where a test found that.
}
\examples{
if (ustat_available()) {
  parts <- list(engine = c("cyl", "disp", "hp"), pace = c("mpg", "wt", "qsec"))
  print(suppressWarnings(ustat_sets(mtcars, groups = "am", sets = parts, between = TRUE)))
}
}
