\name{ustat_confirm}
\alias{ustat_confirm}
\title{Test the findings in another cohort}
\description{Tests the pairs and the modules that were found, each one-sided in its direction, and
corrects for those alone. Variables and groups are matched by name.}
\usage{
ustat_confirm(x, newdata, ..., fdr = NULL)
}
\arguments{
\item{x}{A result of \code{\link{ustat_test}}.}
\item{newdata}{The new cohort, or the result of its own test. It must share no sample with the first.}
\item{...}{As in \code{\link{ustat_test}}. The options of the first test carry over.}
\item{fdr}{The false discovery rate in both cohorts; by default the first test's alpha.}
}
\value{A data frame with one row a finding. \code{difference} is the first cohort's, and
\code{new_difference} the new one's. \code{confirmed} says whether \code{qvalue} is at most \code{fdr}.}
\examples{
if (ustat_available()) {
  first <- ustat_test(. ~ Species, iris[c(TRUE, FALSE), ])
  print(ustat_confirm(first, iris[c(FALSE, TRUE), ]))
}
}
