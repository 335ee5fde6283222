\name{ustat_kernel}
\alias{ustat_kernel}
\alias{ustat_kernels}
\alias{ustat_check_kernel}
\title{Kernels}
\description{
\code{ustat_kernel} makes a kernel from an R function, which is called on R's main thread alone.
\code{ustat_kernels} lists the kernels that can be chosen by name, those of Python plugins too.
\code{ustat_check_kernel} stops at the first promise that a kernel breaks, such as its symmetry,
and else says how it is summed. A function in R is called on every subset of the rows, so for order 4
or 5 use \code{kernel = "distance"}, \code{"hoeffding"} or a plugin in Python.
}
\usage{
ustat_kernel(f, order, symmetric = FALSE, correlation = normalize,
  normalize = FALSE, ranks = FALSE, name = NULL, normal_scores = FALSE,
  uniform_scores = FALSE)

ustat_kernels()

ustat_check_kernel(kernel, data = NULL)
}
\arguments{
\item{f}{A function of two matrices, \code{x} and \code{y}, with \code{order} rows. Each column
  holds one set of observations, and \code{f} returns one number for each. It never sees \code{NA}.
  Averaged over the orders of the rows, it must not change when \code{x} and \code{y} are swapped.}
\item{order}{How many observations the function takes.}
\item{symmetric}{Whether their order never matters, which saves time.}
\item{correlation}{Whether the estimates lie between -1 and 1.}
\item{normalize}{Whether to divide by the root of each variable's estimate with itself.}
\item{ranks}{Whether only the order of each variable's values matters.}
\item{normal_scores}{Whether \code{f} gets each variable's normal scores within its group.}
\item{uniform_scores}{Whether it gets the ranks there, divided by their number plus one.}
\item{kernel}{A kernel, or its name.}
\item{data}{A complete table to try it on, if it cannot take normal values.}
\item{name}{For results and errors.}
}
\value{A kernel for \code{\link{ustat_test}} and \code{\link{ustat_cor}}, or a data frame.}
\examples{
rho <- ustat_kernel(
  function(x, y) 3 * sign(x[1, ] - x[2, ]) * sign(y[1, ] - y[3, ]),
  order = 3, normalize = TRUE, name = "rho"
)
if (ustat_available()) {
  print(ustat_cor(mtcars[1:3], kernel = rho))
  print(ustat_kernels())
}
}
