test_that("the dense test follows set.seed, and any combines both tests", {
  set.seed(1)
  dense <- ustat_test(x, y, alternative = "dense")
  set.seed(1)
  both <- ustat_test(x, y, alternative = "any")
  expect_identical(both$tests$alternative, c("sparse", "dense", "any"))
  expect_equal(both$tests$pvalue, c(ustat_test(x, y)$p.value, dense$p.value, both$p.value))
  expect_setequal(ustat_rows(both, "dense")$variable[1:2], c("b", "d"))
})

test_that("sets are names, positions from 1, labels or a GMT file", {
  expected <- unname(ustat_test(x[, c(2, 4)], y[, c(2, 4)], alternative = "dense")$statistic)
  path <- tempfile(fileext = ".gmt")
  writeLines(c("changed\t\tb\td", "same\t\ta\tc"), path)
  forms <- list(
    list(changed = c("b", "d"), same = c(1, 3)), list(changed = c(2, 4), same = c("a", "c")),
    c("same", "changed", "same", "changed", NA), c(d = "changed", b = "changed"), path
  )
  for (sets in forms) {
    table <- as.data.frame(ustat_sets(x, y, sets = sets, n_resamples = 500))
    expect_equal(table[1, c("set", "statistic")], data.frame(set = "changed", statistic = expected))
  }
  blocks <- ustat_sets(x, y, sets = forms[[1]], between = TRUE, n_resamples = 500)
  expect_output(print(blocks), "of 3 sets and blocks differ")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_invisible(plot(blocks))
  expect_invisible(plot(blocks, "ranking"))
})

test_that("the largest squared t of the mean test is that of t.test", {
  t <- vapply(1:5, function(at) t.test(x[, at], y[, at], var.equal = TRUE)$statistic, 0)
  result <- ustat_means(rbind(x, y), groups = labels, null = "permutation")
  expect_equal(unname(result$statistic), max(t^2))
  expect_identical(result$variable, letters[which.max(t^2)])
})
