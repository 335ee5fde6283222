\name{ustat_calibrate}
\alias{ustat_calibrate}
\title{A test's false-alarm rate on your own data}
\description{Splits the data at random, so that no difference exists, and tests each split.}
\usage{
ustat_calibrate(x, sizes, ..., n_splits = 1000, kernel = NULL,
  clusters = NULL, subjects = NULL, covariates = NULL,
  workers = NULL, progress = NULL, layer = NULL, assay = NULL, seed = NULL)
}
\arguments{
\item{seed}{Makes the random draws repeatable.}
\item{x}{A result of \code{\link{ustat_test}}, whose own rows, clusters or subjects are then dealt
  into groups of the same sizes. It warns if the false alarms are too many. Or one group's table.}
\item{sizes}{For a table, the sizes of the parts: in clusters or subjects if there are any, and else in rows.}
\item{n_splits}{How many splits: for a result 40 by default, and always the same ones. For a table
  \code{\link{set.seed}} governs them.}
\item{..., kernel, clusters, subjects, covariates, workers, progress, layer, assay}{Options of \code{\link{ustat_test}}.}
}
\value{A list of the \code{rejection.rate}, its 95\% \code{conf.int}, all the \code{p.values},
  and whether the rate is clearly \code{too.high}.}
\examples{
if (ustat_available()) print(ustat_calibrate(quakes, c(30, 100), n_splits = 200)[1:2])
}
