\name{coef.ustattest}
\alias{coef.ustattest}
\alias{update.ustattest}
\alias{tidy.ustattest}
\alias{tidy.ustat_sets}
\alias{as.igraph.ustattest}
\title{A result for other tools}
\description{
\code{coef} gives the difference of every tested pair, and \code{update} runs the test again with
other arguments. As for \code{lm}, that needs the table which the test was run on. \code{tidy} gives a table with \pkg{broom}'s names, and \code{as.igraph} the pairs
that were found as a graph.
}
\usage{
\method{coef}{ustattest}(object, ..., groups = NULL)

\method{update}{ustattest}(object, formula., ..., evaluate = TRUE)

\method{tidy}{ustattest}(x, component = "test", ..., conf.int = FALSE,
  conf.level = 0.95)

\method{tidy}{ustat_sets}(x, ...)

\method{as.igraph}{ustattest}(x, fdr = x$alpha, ...)
}
\arguments{
\item{x, object}{A result of \code{\link{ustat_test}} or \code{\link{ustat_sets}}.}
\item{formula.}{A change to the formula, as in \code{. ~ . + age}.}
\item{evaluate}{Whether to run the new call, or only to return it.}
\item{component}{\code{"test"}, \code{"pairs"}, \code{"rows"}, \code{"variables"},
  \code{"modules"} or \code{"overall"}.}
\item{conf.int, conf.level}{Whether each pair gets its own interval, and its level.}
\item{groups}{With more than two groups, the names of the two to contrast.}
\item{fdr}{The false discovery rate.}
\item{...}{For \code{update}, the arguments to change. For \code{tidy} and \code{as.igraph}, those
  of \code{\link{ustat_pairs}} or the like.}
}
\value{A named vector, a result, a table whose \code{estimate} is the difference, or a graph.}
\examples{
if (ustat_available()) {
  result <- ustat_test(. ~ Species, iris)
  print(coef(result))
  print(update(result, subset = Species != "setosa"))
}
}
