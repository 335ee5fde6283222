\name{ustat_pairs}
\alias{ustat_pairs}
\alias{ustat_contrasts}
\alias{ustat_rows}
\alias{as.data.frame.ustattest}
\alias{confint.ustattest}
\alias{summary.ustattest}
\alias{ustat_variables}
\title{Where the groups differ}
\description{The pairs and the variables whose correlations differ most, strongest first.}
\usage{
ustat_pairs(x, top = NULL, fdr = NULL, min_difference = 0, groups = NULL,
  weights = NULL, intervals = FALSE, level = 0.95)

ustat_contrasts(x, top = NULL, fdr = NULL, min_difference = 0,
  intervals = FALSE, level = 0.95)

ustat_rows(x, alternative = "sparse", groups = NULL)

\method{as.data.frame}{ustattest}(x, row.names = NULL, optional = FALSE, ...)

\method{confint}{ustattest}(object, parm, level = 0.95, simultaneous = FALSE, top = NULL,
  fdr = NULL, groups = NULL, ..., min_difference = 0, weights = NULL)

\method{summary}{ustattest}(object, top = 10, ..., alpha = NULL, fdr = NULL,
  min_difference = 0, groups = NULL, weights = NULL)

ustat_variables(x, fdr = NULL, min_difference = 0, groups = NULL,
  weights = NULL)
}
\arguments{
\item{x, object}{A result of \code{\link{ustat_test}}.}
\item{top}{How many pairs, or \code{"all"}. Without this or \code{fdr} it is 100, and a message says so.
  \code{confint} then gives all pairs, with the order and the names of \code{coef}.}
\item{alpha}{Adds simultaneous intervals with the confidence 1 - alpha.}
\item{fdr}{A false discovery rate, to get all the pairs found at it.}
\item{min_difference}{Tests each pair for a difference larger than this, and not only than 0.}
\item{groups}{With more than two groups, the names of the two to contrast.}
\item{weights}{\code{"hubs"} finds more pairs where the changes gather on some variables.}
\item{alternative}{\code{"dense"} tests each variable's pairs as a whole.}
\item{intervals}{Whether to add each pair's own confidence interval.}
\item{level}{The confidence level.}
\item{simultaneous}{Whether the intervals are to hold all together. Only then do they allow for the
  pairs having been picked as the strongest.}
\item{parm}{Names or positions of pairs, as in \code{coef}.}
\item{row.names, optional}{Not used.}
\item{...}{For \code{as.data.frame}: \code{top} and \code{fdr}.}
}
\value{
A data frame. That of \code{ustat_contrasts} has the pairs of every two groups, with one correction
for all. That of \code{ustat_variables} has each variable's test, its found pairs in each
direction, its module, and tests of its \code{mean} correlation (its expected influence) and its
\code{strength}. A summary prints the verdict in words, and holds the data frames
\code{pairs}, \code{study} and \code{tests}, which suit \code{knitr::kable}. \code{difference} is first minus second,
or for more groups highest minus lowest. \code{pvalue} is the pair's or the variable's own,
\code{pvalue_fwer} is adjusted for all tests, and \code{qvalue} is Benjamini and Hochberg's.
\code{shrunken} is the difference to expect in new data, and \code{change} says whether the second
group has gained, lost or reversed the correlation, or has it stronger or weaker.
}
\examples{
if (ustat_available()) {
  result <- ustat_test(. ~ Species, iris)
  print(summary(result))
  print(ustat_pairs(result, fdr = 0.05))
  print(ustat_rows(result))
  print(confint(result, top = 1, simultaneous = TRUE))
}
}
