# Cuts the real data sets out of their R packages: Rscript real_data.R FOLDER [NAME ...]
#
# Debian has them as r-bioc-all, r-cran-huge, r-cran-psych and r-bioc-hsmmsinglecell.

from_package <- function(name, package) {
  home <- new.env()
  utils::data(list = name, package = package, envir = home)
  home[[name]]
}

# ALL by Xiaochun Li (Artistic-2.0); Chiaretti et al., Blood 103(7), 2004.
patients <- function(choose, digits) {
  all <- suppressMessages(from_package("ALL", "ALL"))
  values <- t(Biobase::exprs(all))
  data.frame(
    sample = paste0("P", rownames(values)),
    lineage = substr(all$BT, 1, 1),
    subtype = all$mol.biol,
    signif(values[, choose(values)], digits),
    check.names = FALSE
  )
}

data_sets <- list(
  leukemia = function() patients(function(values) order(-apply(values, 2, var))[1:500], 7),
  leukemia_all_probes = function() patients(function(values) TRUE, 6),
  # Daily log returns of S&P 500 stocks, from huge (GPL-2).
  stock_returns = function() {
    stocks <- from_package("stockdata", "huge")
    `colnames<-`(signif(diff(log(stocks$data[, 1:250])), 6), stocks$info[1:250, 1])
  },
  # bfi from psych, by William Revelle (GPL >= 2).
  personality = function() from_package("bfi", "psych")[1:27],
  # HSMMSingleCell by Cole Trapnell (Artistic-2.0): 200 genes, each seen in at least 9 cells.
  myoblast_cells = function() {
    values <- from_package("HSMM_expr_matrix", "HSMMSingleCell")
    hours <- from_package("HSMM_sample_sheet", "HSMMSingleCell")$Hours
    script <- sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))
    genes <- scan(file.path(dirname(script), "myoblast_genes.txt"), "", quiet = TRUE)
    data.frame(hours = hours, signif(t(values[genes, ]), 6), check.names = FALSE)
  }
)

arguments <- commandArgs(trailingOnly = TRUE)
for (name in if (length(arguments) > 1) arguments[-1] else names(data_sets)) {
  path <- file.path(arguments[1], paste0(name, ".csv"))
  utils::write.csv(data_sets[[name]](), path, row.names = FALSE)
}
