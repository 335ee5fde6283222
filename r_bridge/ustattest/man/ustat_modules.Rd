\name{ustat_modules}
\alias{ustat_modules}
\alias{ustat_overall}
\alias{ustat_bound}
\title{What was found: modules, direction and size}
\description{
\code{ustat_modules} finds groups of variables whose correlations rose or fell together.
\code{ustat_overall} tests whether one group's correlations are higher, or stronger, on the whole.
\code{ustat_bound} gives a size that no pair's true difference exceeds.
}
\usage{
ustat_modules(x, alpha = NULL, groups = NULL, n_resamples = NULL, seed = NULL)

ustat_overall(x, alpha = NULL, groups = NULL)

ustat_bound(x, alpha = 0.05, groups = NULL)
}
\arguments{
\item{x}{A result of \code{\link{ustat_test}}.}
\item{alpha}{The level; for modules and the overall tests by default that of \code{x}.}
\item{groups}{With more than two groups, the names of the two to contrast.}
\item{n_resamples}{How many shuffles are searched: 199, or more for an \code{alpha} below 0.01.}
\item{seed}{For other shuffles. Without it, the same result always gives the same modules.}
}
\value{
For modules, a data frame of those that are found, with the strongest first. \code{pvalue_fwer} allows
for the search. \code{variables} lists the members, and
\code{reversed} those that move against the others. A module was picked for its \code{difference},
which is therefore too large. Quote the interval from \code{lower} to \code{upper}.

For the overall tests, a data frame with the rows \code{mean}, over all pairs, and \code{strength},
their root mean square with the noise taken out. For the bound, one number.
}
\examples{
if (ustat_available()) {
  result <- ustat_test(. ~ Species, iris)
  print(ustat_overall(result, groups = c("setosa", "versicolor")))
  print(ustat_bound(result))
}
}
