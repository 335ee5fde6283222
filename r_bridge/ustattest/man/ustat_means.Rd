\name{ustat_means}
\alias{ustat_means}
\title{Test whether two groups have the same means}
\description{For more variables than rows. It permutes if its formula fails on shuffles of the data.}
\usage{
ustat_means(x, y = NULL, groups = NULL, method = "clx", null = NULL,
  clusters = NULL, subjects = NULL, nan_policy = "omit", n_resamples = 999,
  layer = NULL, assay = NULL, alpha = 0.05, metadata = NULL, seed = NULL,
  key = NULL,
  independent = FALSE, coordinates = NULL, exclude = NULL,
  omit_flat_rows = FALSE, ignore = NULL)
}
\arguments{
\item{seed}{Makes the random draws repeatable.}
\item{x, y, groups, n_resamples, layer, assay, alpha, metadata, key}{As in \code{\link{ustat_test}}.}
\item{method}{\code{"clx"}, \code{"bai-saranadasa"} or \code{"srivastava-du"}.}
\item{null}{\code{"permutation"}, or by default the method's formula.}
\item{clusters, subjects}{The rows of each are averaged first.}
\item{nan_policy}{\code{"omit"} drops rows with \code{NA}, and \code{"raise"} refuses them.}
\item{independent, coordinates, exclude, omit_flat_rows, ignore}{As in \code{\link{ustat_test}}.}
}
\value{An \code{htest}, which also has the \code{variable} with the largest t, \code{reject}, \code{notes},
\code{decisions} and \code{reasons}.}
\examples{
if (ustat_available()) print(ustat_means(iris[51:150, ], groups = "Species", null = "permutation"))
}
