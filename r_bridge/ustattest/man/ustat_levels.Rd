\name{ustat_levels}
\alias{ustat_levels}
\alias{print.ustat_levels}
\alias{summary.ustat_levels}
\alias{as.data.frame.ustat_levels}
\alias{plot.ustat_levels}
\title{One test in each level of a column}
\description{With \code{by}, \code{\link{ustat_test}} returns a list with one result for each level.
\code{\link{ustat_pairs}}, \code{\link{ustat_report}}, \code{\link{ustat_save}} and \code{broom::tidy}
also take the whole list, and then correct for all levels.}
\usage{
\method{print}{ustat_levels}(x, top = 10, ...)

\method{summary}{ustat_levels}(object, ...)

\method{as.data.frame}{ustat_levels}(x, row.names = NULL, optional = FALSE, ...)

\method{plot}{ustat_levels}(x, kind = NULL, top = NULL, ..., main = NULL, col = NULL, cex = 1)
}
\arguments{
\item{x, object}{A result of \code{ustat_test} with \code{by}.}
\item{top}{How many pairs to show.}
\item{kind}{\code{"grid"}, the default, shows the strongest pairs in every level, and
  \code{"ranking"} the number of pairs that are found in each.}
\item{main, col, cex}{As in \code{\link{plot.ustattest}}.}
\item{row.names, optional, ...}{Not used.}
}
\value{The data frame has one row a level. \code{pvalue_fwer} allows for the other levels, and
\code{skipped} says why a level was not tested. \code{x$p.value} is the p-value for all levels together.}
\examples{
if (ustat_available()) print(ustat_test(. ~ Species, cbind(iris, half = c("a", "b")), by = "half"))
}
