\name{ustat_save}
\alias{ustat_save}
\alias{ustat_load}
\title{Save a result, or open one}
\description{
The file is the same in R, in Python and on the command line. It holds JSON and plain arrays, so
opening it runs no code.
}
\usage{
ustat_save(x, file, data = TRUE)

ustat_load(file, kernel = NULL)
}
\arguments{
\item{x}{A result of \code{\link{ustat_test}}, \code{\link{ustat_sets}}, \code{\link{ustat_means}},
  \code{\link{ustat_correlated}} or \code{\link{ustat_calibrate}}.}
\item{file}{The file's name. The usual ending is \code{.ustat}.}
\item{data}{Whether the file holds the observations, which further questions need. Without them it
  keeps the verdict and the found pairs, and names no samples.}
\item{kernel}{The result's kernel, if it came from \code{\link{ustat_kernel}}. Without it, such a
  result shows its strongest pairs, and refuses a new pass over the matrix.}
}
\value{\code{ustat_load} returns the result. One sample's estimate opens as the table of
\code{\link{ustat_correlated}}, with all its pairs.}
\examples{
if (ustat_available()) {
  file <- tempfile(fileext = ".ustat")
  ustat_save(ustat_test(. ~ Species, iris), file)
  ustat_pairs(ustat_load(file))
}
}
