\name{ustat_difference}
\alias{ustat_difference}
\alias{ustat_matrix_test}
\title{Tests within one sample}
\description{\code{ustat_difference} tests whether two correlations of one sample differ, with a
variable in common or without. \code{ustat_matrix_test} tests whether the whole matrix is a given one.
Unlike the tests of Williams and Steiger, they do not assume normal data.}
\usage{
ustat_difference(x, first, second, ...,
  alternative = c("two.sided", "less", "greater"), conf.level = 0.95)

ustat_matrix_test(x, matrix = NULL, ...)
}
\arguments{
\item{x}{A table of observations, or the result of \code{\link{ustat_correlated}}.}
\item{first, second}{Each the names or positions of two variables.}
\item{matrix}{By default the identity. For a matrix of Pearson's r, give \code{kernel = "pearson"}.}
\item{...}{As in \code{\link{ustat_correlated}}, such as \code{kernel} or \code{clusters}.}
\item{alternative}{With \code{"greater"}, whether the first correlation is the larger.}
\item{conf.level}{The confidence level of the interval.}
}
\value{An \code{htest}.}
\examples{
if (ustat_available()) {
  print(ustat_difference(attitude, c("rating", "complaints"), c("rating", "learning")))
  print(ustat_matrix_test(attitude))
}
}
