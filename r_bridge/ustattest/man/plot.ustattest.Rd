\name{plot.ustattest}
\alias{plot.ustattest}
\title{Pictures of a comparison}
\description{Draws on the current device.}
\usage{
\method{plot}{ustattest}(x, kind = "heatmap", top = NULL, pair = NULL, groups = NULL, ...)
}
\arguments{
\item{x}{A result of \code{\link{ustat_test}}.}
\item{kind}{\code{"heatmap"} for the matrices and their difference, \code{"modules"} for those
  of \code{\link{ustat_modules}},
  \code{"network"} for the strongest pairs, \code{"qq"} for the statistics of all pairs,
  \code{"scatter"} for one pair by group, or \code{"trend"} for the strongest pairs against the
  predictor.}
\item{top}{How many variables for the heat map (30), or pairs for the network (40).}
\item{pair}{Two names or positions for the scatter; by default the strongest pair.}
\item{groups}{For the modules of more than two groups, the names of two.}
\item{...}{Not used.}
}
\value{\code{x}, invisibly.}
\examples{
if (ustat_available()) {
  result <- ustat_test(. ~ Species, iris)
  plot(result)
  plot(result, "scatter", pair = c(1, 3))
}
}
