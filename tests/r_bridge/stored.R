# Opens the results that an earlier release saved with saveRDS, beside what it showed of them.
library(ustattest)

stored <- readRDS(commandArgs(TRUE))
for (each in stored$comparisons) {
  testthat::expect_equal(ustat_pairs(each$result, top = 6)[names(each$pairs)], each$pairs)
  testthat::expect_equal(coef(each$result), each$coef)
  testthat::expect_output(print(summary(each$result)), "Strongest pairs|The pair")
}
testthat::expect_equal(as.data.frame(stored$sets$result), stored$sets$table)
testthat::expect_output(print(stored$sets$result), "sepal")
cat(length(stored$comparisons), "comparisons and the sets are whole.\n")
