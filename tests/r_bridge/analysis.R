# Analyses Bioconductor's ALL, and leaves each case's data and statistic for Python to repeat.
library(ustattest)
folder <- commandArgs(trailingOnly = TRUE)[1]
suppressMessages(library(Biobase))
data("ALL", package = "ALL")
patients <- ALL[1:200, ]
patients$lineage <- substr(patients$BT, 1, 1)

report <- function(name, result, values, groups) {
  writeBin(c(values), file.path(folder, paste0(name, ".bin")))
  text <- c(sprintf("%.17g", result$statistic), result$pair, as.character(groups))
  writeLines(enc2utf8(text), file.path(folder, paste0(name, ".txt")), useBytes = TRUE)
}

values <- t(exprs(patients))
report("plain", ustat_test(patients, groups = "lineage"), values, patients$lineage)

holes <- replace(values, seq(5, length(values), 23), NA)
report("missing", ustat_test(holes, groups = patients$lineage), holes, patients$lineage)

kinds <- ifelse(patients$lineage == "T", "T", ifelse(patients$mol.biol == "NEG", "NEG", "other"))
report("three", ustat_test(. ~ kinds, as.data.frame(values)), values, kinds)

colnames(values) <- paste0("g\u00e8ne \u03b2", seq_len(ncol(values)))
cells <- paste0(patients$lineage, "\u7d30\u80de")
report("names", ustat_test(values, groups = cells), values, cells)

tau <- function(x, y) sign(x[1, ] - x[2, ]) * sign(y[1, ] - y[2, ])
kernel <- ustat_kernel(tau, 2, symmetric = TRUE, normalize = TRUE)
report("kernel", ustat_test(holes[, 1:12], groups = cells, kernel = kernel), holes[, 1:12], cells)
cat("reticulate loaded:", isNamespaceLoaded("reticulate"), "\n")
