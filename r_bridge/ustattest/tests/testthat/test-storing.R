again <- function(result, ..., kernel = NULL) {
  ustat_save(result, file <- tempfile(), ...)
  ustat_load(file, kernel)
}

test_that("every kind of result comes back from its file", {
  result <- ustat_test(. ~ Species, iris)
  for (data in c(TRUE, FALSE)) {
    opened <- again(result, data = data)
    expect_equal(opened[c("p.value", "estimate")], result[c("p.value", "estimate")])
    expect_equal(summary(opened)$text, summary(result)$text)
    expect_equal(ustat_pairs(opened, fdr = 0.05), ustat_pairs(result, fdr = 0.05))
  }
  expect_error(ustat_rows(opened), "without its data", class = "ustattest_error")
  sets <- ustat_sets(result, sets = list(sepal = 1:2, petal = 3:4))
  expect_equal(again(sets)$table, sets$table)
  means <- ustat_means(iris[1:50, 1:4], iris[51:100, 1:4])
  expect_equal(again(means)$statistic, means$statistic)
  expect_equal(again(found <- ustat_correlated(iris[1:50, 1:4])), found)
  expect_equal(again(found <- ustat_calibrate(result, n_splits = 5)), found)
  expect_output(print(found), "false alarm")
})

test_that("a kernel in R is given again", {
  product <- ustat_kernel(function(x, y) x[1, ] * y[1, ], 1)
  result <- ustat_test(. ~ Species, iris, kernel = product, null = "permutation", n_resamples = 19)
  expect_equal(ustat_matrices(again(result, kernel = product)), ustat_matrices(result))
  expect_error(ustat_matrices(again(result)), "could not be restored", class = "ustattest_error")
})

test_that("what is no result is refused", {
  saveRDS(iris, file <- tempfile())
  expect_error(ustat_load(file), "readRDS", class = "ustattest_error")
  expect_error(ustat_save(iris, file), "saveRDS", class = "ustattest_error")
  expect_equal(readRDS(file), iris)
})
