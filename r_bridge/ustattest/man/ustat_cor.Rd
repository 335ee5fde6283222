\name{ustat_cor}
\alias{ustat_cor}
\title{A correlation matrix}
\description{By default the same as \code{cor(x, method = "kendall", use = "pairwise")}.
With \code{covariates} the correlations are partial.}
\usage{
ustat_cor(x, kernel = NULL, nan_policy = "pairwise", workers = NULL,
  progress = NULL, layer = NULL, covariates = NULL, n_subsets = NULL,
  values = NULL, assay = NULL)
}
\arguments{
\item{x, kernel, nan_policy, workers, progress, layer, covariates, n_subsets, values, assay}{As in \code{\link{ustat_test}}.}
}
\value{A matrix.}
\examples{
if (ustat_available()) print(ustat_cor(airquality[1:4]))
}
