\name{ustat_test}
\alias{ustattest}
\alias{ustat_test}
\alias{ustat_test.default}
\alias{ustat_test.formula}
\alias{ustat_clx}
\alias{ustat_matrices}
\title{Test whether groups have the same correlation matrix}
\description{
The statistic M is the largest standardised squared difference of any pair of variables.
\code{ustat_clx} is the test of Cai, Liu and Xia for equal covariance matrices.
\code{ustat_matrices} takes one ready-made correlation matrix a subject. Given a result, it
returns the list of the groups' matrices that were tested.
}
\usage{
ustat_test(x, ...)

\method{ustat_test}{default}(x, y = NULL, ..., groups = NULL, kernel = NULL,
  variance = "stabilized", null = NULL, row = NULL, paired = FALSE,
  clusters = NULL, subjects = NULL, serial = FALSE, covariates = NULL,
  alpha = 0.05, pseudo_variance = 4/9, nan_policy = NULL,
  n_resamples = 999, workers = NULL, progress = NULL, layer = NULL,
  alternative = "sparse", n_subsets = NULL, values = NULL, assay = NULL,
  formula = NULL, term = NULL, metadata = NULL, between = NULL, partial = FALSE,
  seed = NULL, subset = NULL, na.action = NULL, features = NULL, key = NULL,
  independent = FALSE, coordinates = NULL, exclude = NULL,
  omit_flat_rows = FALSE, ignore = NULL, by = NULL)

\method{ustat_test}{formula}(formula, data, ..., layer = NULL, assay = NULL, subset = NULL)

ustat_clx(x, ..., standardize = FALSE)

ustat_matrices(x, y = NULL, ..., groups = NULL, paired = FALSE,
  covariates = NULL, null = NULL, row = NULL, alpha = 0.05,
  n_resamples = 999, alternative = "sparse", workers = NULL, progress = NULL,
  clusters = NULL, formula = NULL, term = NULL, metadata = NULL, between = NULL,
  seed = NULL, variables = NULL, key = NULL, ignore = NULL, nobs = NULL)
}
\arguments{
\item{by}{A column's name or one label per row, such as the cell type. The same test is run in each
  of its levels: see \code{\link{ustat_levels}}.}
\item{nobs}{For one published matrix of Pearson correlations a group: the number of observations
  behind each. They are compared by Fisher's z, which assumes normal data.}
\item{x, y}{Samples with observations in rows: matrices, data frames, tibbles or \pkg{Matrix}
  objects. An \code{ExpressionSet}, a \code{SummarizedExperiment}, a
  \code{SingleCellExperiment} or a \code{Seurat} object is transposed. \code{x} may be a list of samples, whose names then name the groups. Columns are
  matched by name. Ordered factors are ranked by their levels, and other factors, text and dates
  are set aside.

  With \code{groups}, a list or an array with the subjects last is one table per subject, and
  \code{groups}, \code{paired} and \code{covariates} have one entry per subject. Two such lists are
  two groups.}
\item{...}{Further samples. For the formula method and \code{ustat_clx}, the other arguments.}
\item{groups}{With one table: one label per row, or the name of a column of it or of its sample data.
  Labels are matched by name if they and the rows both have names, and else by position.}
\item{kernel}{A name from \code{\link{ustat_kernels}}, or a \code{\link{ustat_kernel}}.
  By default \code{"kendall"}, or \code{"normal-scores"} when rows are adjusted for covariates.}
\item{variance}{\code{"stabilized"} keeps its level in small and unequal groups.
  \code{"jackknife"}, \code{"plugin"} and \code{"pseudo"} need hundreds of rows.}
\item{null}{\code{"sidak"}, \code{"gumbel"}, \code{"permutation"} or \code{"bootstrap"}. By default
  \code{"sidak"} where its formula holds, and else \code{"permutation"}. The other variances have
  \code{"gumbel"} for two samples. \code{\link{set.seed}} governs resampling.}
\item{alternative}{\code{"sparse"} finds a few large differences, \code{"dense"} many small ones,
  and \code{"any"} both. The result's \code{tests} lists those that ran.}
\item{row}{A variable's name, or its position among the variables, to test its pairs alone.}
\item{between}{A list of two sets of variables, by name or position, to test only the pairs with one
  from each. A list of one set tests it against all others.}
\item{partial}{Whether to compare direct links: each pair's correlation given all other variables.
  That needs about three times as many rows as variables, and drops rows with \code{NA}.}
\item{paired}{Whether two samples hold the same subjects. With \code{TRUE}, rows are matched by
  their names, or taken in order if they have none. A column's name or one label per row says which
  subject each row is.}
\item{clusters}{As \code{groups}, for replicates, families or repeated visits. Each group has one
  matrix over all its rows, and the clusters are what is independent. A cluster may occur in several
  groups. With subjects or matrices, it says which belong to one person.}
\item{subjects}{As \code{groups}, for brain scans or the cells of donors. Each subject has a matrix
  of its own, and the groups' mean matrices are compared.}
\item{serial}{Whether each group is one time series.}
\item{independent}{Whether the rows are known to be independent. By default, rows that belong together
  are looked for in the labels, the rows' names, their order and their coordinates.}
\item{coordinates}{Where each row lies: two columns' names, or a table of two columns. By default
  \code{array_row} and \code{array_col}.}
\item{exclude}{The names of columns that are no variables.}
\item{omit_flat_rows}{Whether to leave out the rows that hold one value in every variable.}
\item{ignore}{The names of checks that shall neither stop the call nor change it. Each stop gives its
  name.}
\item{covariates}{Columns' names, a formula such as \code{~ log(age) + factor(batch)}, or a table, to adjust
  for. They do what the other terms of a formula do.}
\item{layer}{The assay of a Bioconductor object, by default the first, or the layer of a Seurat
  object, by default \code{"data"}. With \code{values = "counts"} it is \code{"counts"}. Layers that Seurat has split by sample are joined.}
\item{assay}{The assay of a Seurat object, such as \code{"ADT"}; by default its default assay.}
\item{alpha}{The level of \code{reject} and \code{critical.value}.}
\item{pseudo_variance}{For \code{variance = "pseudo"}: a number, \code{"exact"} or
  \code{"estimate"}.}
\item{nan_policy}{\code{"pairwise"} uses each pair's complete rows, \code{"omit"} drops rows with
  \code{NA}, and \code{"raise"} refuses them. \code{"lowest"} is for a detection limit: \code{NA}
  is lower than every value. It implies \code{values = "ordinal"}. By default \code{"pairwise"},
  unless the gaps follow the values and differ between the groups, which stops the call.}
\item{values}{\code{"counts"} for raw counts: the groups are first brought to the same depth and the
  same level of each variable, and each row's depth is taken out. \code{"ordinal"} for rating scales, yes or no, floors and ceilings:
  the polychoric correlations are compared. \code{"measurements"} takes the numbers as they are. By
  default the data decide.}
\item{n_resamples}{For the permutation and bootstrap nulls, and the dense test.}
\item{n_subsets}{Evaluates a kernel without a closed form on that many random subsets of the rows.}
\item{seed}{Makes the random draws repeatable, and leaves R's own stream alone. Without it, one is
  drawn from that stream, and the result's \code{seed} holds it.}
\item{subset}{For one table: the rows to use, as in \code{age > 18} and in \code{\link{lm}}.}
\item{na.action}{\code{na.omit} or \code{na.fail}, in place of \code{nan_policy}.
  \code{na.fail} also refuses a missing label or covariate.}
\item{features}{The variables to test, such as \code{VariableFeatures(x)}. With
  \code{values = "counts"} the depth still comes from all.}
\item{variables}{For the matrices of a result: the variables to include.}
\item{workers}{Threads; by default one a core. No result depends on it.}
\item{progress}{Whether long work shows a bar; by default in interactive use.}
\item{formula}{What the correlations may depend on. The left lists the variables, as in
  \code{. - id} or \code{cbind(a, b, c)}. For example, \code{. ~ arm} compares the arms, and
  \code{. ~ sex + age} tests a slope with age at the same sex. The last term is tested.
  \code{. ~ dose} compares the doses as groups if each has at least six rows. For a trend, write
  \code{. ~ ordered(dose)}. The default method takes a formula with no left side, such as \code{~ age}.}
\item{term}{The term of the model to test, if not the last.}
\item{metadata}{A data frame with the columns that \code{formula}, \code{groups} and the like name,
  if the data do not hold them. It is matched to the rows or subjects by the samples' names, which may
  be the row names or a column of either table, and a note says by which.}
\item{key}{The column by which \code{metadata} is matched, if there is any doubt: \code{"id"}, or
  \code{"id=subject"} if the data and the metadata call it differently, or several such as
  \code{c("id", "visit")}. Row names are \code{"row.names"}. \code{FALSE} takes the rows in order.}
\item{data}{The table for the formula.}
\item{standardize}{Whether to scale each variable in each group first, and leave out the diagonal.}
}
\value{
An \code{htest} of the extra class \code{ustattest}, which survives \code{\link{saveRDS}}. Its
\code{estimate} is that of the strongest \code{pair} in each group. It also has
\code{critical.value}, \code{reject}, \code{alpha}, \code{nobs}, \code{n.units} and
\code{notes}. \code{decisions} has the arguments that were chosen from the data, and \code{reasons} says
why. It keeps in
\code{stored} a copy of the data for \code{\link{ustat_pairs}} and the methods.

Bad input is an error of the class \code{ustattest_input_error}. So is a study that allows two
readings with different answers. A method that does not suit the data gives a
warning of the class \code{ustattest_warning}.
}
\references{
Zhou, Han, Zhang and Liu. An extreme-value approach for testing the equality of large U-statistic
based correlation matrices.
}
\examples{
if (ustat_available()) {
  print(ustat_test(. ~ Species, iris))
  print(ustat_clx(iris[51:100, 1:4], iris[101:150, 1:4], null = "permutation"))
}
}
