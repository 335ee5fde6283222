\name{ustat_report}
\alias{ustat_report}
\title{A report to send to a colleague}
\description{
Writes one HTML file that opens anywhere and loads nothing from the network. It has the finding in
words, the modules, the plots, tables of pairs and variables that can be sorted, searched and
downloaded, a paragraph for a methods section, and the call.
}
\usage{
ustat_report(x, file, top = 1000, fdr = NULL, calibrate = TRUE,
  min_difference = 0, groups = NULL, weights = NULL)
}
\arguments{
\item{x}{A result of \code{\link{ustat_test}} or \code{\link{ustat_sets}}.}
\item{file}{The file to write.}
\item{top}{How many rows each table has.}
\item{calibrate}{Whether a finding is checked by \code{\link{ustat_calibrate}}.}
\item{min_difference, groups, weights}{Which pairs are meant, as in \code{\link{ustat_pairs}}.}
\item{fdr}{The false discovery rate at which pairs count as found; by default the test's alpha.}
}
\value{\code{file}, invisibly.}
\examples{
if (ustat_available()) {
  ustat_report(ustat_test(. ~ Species, iris), tempfile(fileext = ".html"))
}
}
