\name{ustat_report}
\alias{ustat_report}
\title{A report to send to a colleague}
\description{
Writes one HTML file that opens anywhere and loads nothing from the network. It has the verdict, the
notes, the plots, a table of pairs that can be sorted and searched, a paragraph for a methods
section, and the versions and seed.
}
\usage{
ustat_report(x, file, top = 1000)
}
\arguments{
\item{x}{A result of \code{\link{ustat_test}}.}
\item{file}{The file to write.}
\item{top}{How many pairs the table has.}
}
\value{\code{file}, invisibly.}
\examples{
if (ustat_available()) {
  ustat_report(ustat_test(. ~ Species, iris), tempfile(fileext = ".html"))
}
}
