# Opens each result in a folder, prints its p-values, and saves it again.
library(ustattest)

for (file in Sys.glob("*.ustat")) {
  result <- ustat_load(file)
  pvalues <- if (inherits(result, "ustat_sets")) result$table$pvalue else c(
    result[["p.value"]], result[["p.values"]], result[["pvalue"]]
  )
  writeLines(sprintf("%.17g", pvalues), paste0(file, ".txt"))
  ustat_save(result, paste0(file, ".again"))
}
