\name{ustat_power}
\alias{ustat_power}
\title{How large a study must be}
\description{
Give two of \code{difference}, \code{nobs} and \code{power}, and get the third. It is for the default
test on independent rows, when one pair of variables changed.
}
\usage{
ustat_power(difference = NULL, n_variables = NULL, nobs = NULL, power = NULL,
  baseline = 0, ratio = 1, alpha = 0.05, pilot = NULL)
}
\arguments{
\item{difference}{In Kendall's tau, first group minus second.}
\item{n_variables}{How many variables are tested; by default those of the pilot.}
\item{nobs}{The rows of the first group.}
\item{power}{The chance that the changed pair is found, after allowing for all pairs.}
\item{baseline}{The pair's tau in the second group.}
\item{ratio}{The second group's rows, as a multiple of the first's.}
\item{alpha}{The level of the test.}
\item{pilot}{A table of one group, whose variances replace those of normal data.}
}
\value{One number. Round a number of rows up.}
\examples{
if (ustat_available()) ustat_power(difference = 0.3, n_variables = 100, power = 0.8)
}
