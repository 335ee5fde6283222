\name{plot.ustattest}
\alias{plot.ustattest}
\alias{plot.ustat_sets}
\alias{autoplot.ustattest}
\alias{autoplot.ustat_sets}
\title{Pictures of a result}
\description{
\code{plot} draws on the device, with text of its size. For a journal's column, open one such as
\code{pdf(width = 89 / 25.4, height = 3.5, pointsize = 7)}. \code{autoplot} returns the same as a
\pkg{ggplot2} object, which suits \code{theme_bw(base_size = 7)}.
}
\usage{
\method{plot}{ustattest}(x, kind = "heatmap", top = NULL, pair = NULL, groups = NULL, ...,
  variables = NULL, main = NULL, col = NULL, cex = 1, fdr = NULL,
  min_difference = 0, weights = NULL)

\method{plot}{ustat_sets}(x, kind = NULL, top = NULL, ..., sets = NULL, main = NULL,
  col = NULL, cex = 1)

\method{autoplot}{ustattest}(object, kind = "heatmap", top = NULL, pair = NULL,
  groups = NULL, ..., variables = NULL, col = NULL, fdr = NULL,
  min_difference = 0, weights = NULL)

\method{autoplot}{ustat_sets}(object, kind = NULL, top = NULL, ..., sets = NULL, col = NULL)
}
\arguments{
\item{x, object}{A result of \code{\link{ustat_test}} or \code{\link{ustat_sets}}.}
\item{kind}{\code{"heatmap"} for the matrices and their difference, \code{"modules"} for those
  of \code{\link{ustat_modules}}, \code{"network"} for the pairs that were found,
  \code{"networks"} for the network of each group, \code{"qq"} for the
  statistics of all pairs, \code{"scatter"} for one pair by group, or \code{"trend"} for the
  strongest pairs against the predictor. For sets, \code{"ranking"} or \code{"grid"}.}
\item{top}{How many variables for the heat map (30), or sets (20). For the network, how many of the strongest
  pairs to draw, found or not. If the names do not fit the device, fewer are drawn, and the plot says so.}
\item{pair}{Two names or positions for the scatter; by default the strongest pair.}
\item{fdr}{The false discovery rate at which pairs count as found; by default the test's alpha.}
\item{min_difference, groups, weights}{Which pairs are meant, as in \code{\link{ustat_pairs}}.}
\item{variables, sets}{Those to show, in that order.}
\item{main}{A title.}
\item{col}{One colour for each group or direction. In a heat map they are for the difference.}
\item{cex}{A factor for the size of all text.}
\item{...}{For \code{plot}: the font's \code{family}.}
}
\value{\code{x}, invisibly, or a ggplot.}
\examples{
if (ustat_available()) {
  result <- ustat_test(. ~ Species, iris)
  plot(result, main = "Iris")
  plot(result, "scatter", pair = c(1, 3), col = c("black", "red", "blue"))
}
}
