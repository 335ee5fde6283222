\name{install_ustattest}
\alias{install_ustattest}
\alias{ustat_available}
\title{Set up the Python side}
\description{
\code{install_ustattest} puts the Python package into an environment of
its own in \code{tools::R_user_dir("ustattest")}. That one is used from then on, unless
\env{RETICULATE_PYTHON} names another Python or one is loaded already.

\code{ustat_available} says whether the Python side can be loaded.
}
\usage{
install_ustattest(source, python = Sys.which("python3"))

ustat_available()
}
\arguments{
\item{source}{The path or URL of a wheel. Or the path or git URL of the ustattest repository,
  which needs a C compiler.}
\item{python}{Python 3.11 or later, built with a shared library as reticulate needs it.}
}
\value{The new Python's path, invisibly; and \code{TRUE} or \code{FALSE}.}
\examples{
\dontrun{
install_ustattest("~/ustattest")
}
ustat_available()
}
