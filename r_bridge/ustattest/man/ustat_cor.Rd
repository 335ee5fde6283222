\name{ustat_cor}
\alias{ustat_cor}
\alias{ustat_correlated}
\title{A correlation matrix}
\description{By default the same as \code{cor(x, method = "kendall", use = "pairwise")}.
With \code{covariates} the correlations are partial.
\code{ustat_correlated} tests each pair for a correlation other than 0.}
\usage{
ustat_cor(x, kernel = NULL, nan_policy = NULL, workers = NULL,
  progress = NULL, layer = NULL, covariates = NULL, n_subsets = NULL,
  values = NULL, assay = NULL, y = NULL, partial = FALSE, seed = NULL,
  exclude = NULL, omit_flat_rows = FALSE, ignore = NULL)
ustat_correlated(x, fdr = NULL, ..., kernel = NULL, clusters = NULL,
  subjects = NULL, covariates = NULL, layer = NULL, assay = NULL)
}
\arguments{
\item{seed}{Makes the random draws repeatable.}
\item{x, kernel, nan_policy, workers, progress, layer, covariates, n_subsets, values, assay,
  partial, clusters, subjects}{As in \code{\link{ustat_test}}.}
\item{y}{A second table of the same samples, which may also stand in the second place. Its
  variables are the columns of the result.}
\item{fdr}{A false discovery rate, to get only the pairs found at it.}
\item{...}{Further options, such as \code{partial} or \code{values}.}
\item{exclude, omit_flat_rows, ignore}{As in \code{\link{ustat_test}}.}
}
\value{A matrix, or for \code{ustat_correlated} a data frame of pairs, strongest first. Its attributes
\code{decisions} and \code{reasons} say what was chosen from the data.}
\examples{
if (ustat_available()) print(ustat_cor(airquality[1:4]))
}
