skip_if_not(ustat_available())

flowers <- cbind(iris, half = c("a", "b"))

test_that("by gives each level's own test, and tables that correct for all", {
  more <- rbind(flowers, transform(flowers[1:3, ], half = "c"))
  found <- ustat_test(. ~ Species, more, by = "half")
  alone <- ustat_test(. ~ Species, iris[flowers$half == "a", ])
  expect_named(found, c("a", "b"))
  expect_equal(found$a$p.value, alone$p.value)
  expect_match(as.data.frame(found)$skipped[3], "at least 6 rows")
  pairs <- ustat_pairs(found, top = "all")
  expect_equal(pairs$qvalue, p.adjust(pairs$pvalue, "BH"))
  expect_equal(broom::tidy(found)$adj.p.value[1:2], p.adjust(broom::tidy(found)$p.value[1:2]))
  expect_true("conf.low" %in% names(broom::tidy(found, "pairs", conf.int = TRUE)))
  expect_output(print(found), "by half")
  expect_error(ustat_modules(found), "Choose it")
  ustat_save(found, file <- tempfile())
  expect_equal(ustat_pairs(ustat_load(file), top = "all"), pairs)
  ustat_report(found, file)
  expect_match(paste(readLines(file), collapse = ""), "ustat_test")
  for (kind in c("grid", "ranking")) {
    expect_s3_class(ggplot2::ggplot_build(ggplot2::autoplot(found, kind)), "ggplot_built")
  }
})

test_that("contrasts and a second cohort", {
  first <- ustat_test(. ~ Species, iris[flowers$half == "a", ])
  table <- broom::tidy(first, "contrasts")
  expect_equal(nrow(table), 3 * first$parameter[["pairs"]])
  expect_equal(table$q.value, p.adjust(table$p.value, "BH"))
  confirmed <- ustat_confirm(first, iris[flowers$half == "b", ], fdr = 0.5)
  second <- ustat_test(. ~ Species, iris[flowers$half == "b", ])
  expect_equal(confirmed, ustat_confirm(first, second, fdr = 0.5))
  expect_equal(nrow(confirmed), nrow(ustat_pairs(first, fdr = 0.5)))
  expect_error(ustat_confirm(ustat_test(iris[1:4], groups = iris$Species), iris), "as labels")
  expect_s3_class(ggplot2::ggplot_build(ggplot2::autoplot(first, "networks")), "ggplot_built")
})

test_that("on normal data, the tests within one sample agree with those of psych", {
  skip_if_not_installed("psych")
  set.seed(1)
  x <- matrix(rnorm(4000), 1000) + rnorm(1000) %o% c(1, 0.8, 0.65, 0.9)
  r <- cor(x)
  williams <- psych::r.test(1000, r12 = r[1, 2], r13 = r[1, 3], r23 = r[2, 3])
  found <- ustat_difference(x, 1:2, c(1, 3), kernel = "pearson")
  expect_equal(unname(found$statistic), williams$t, tolerance = 0.06)
  steiger <- psych::r.test(
    1000,
    r12 = r[1, 2], r34 = r[3, 4], r23 = r[2, 3], r13 = r[1, 3], r14 = r[1, 4], r24 = r[2, 4]
  )
  found <- ustat_difference(x, 1:2, 3:4, kernel = "pearson")
  expect_equal(unname(found$statistic), steiger$z, tolerance = 0.06)
  noise <- matrix(rnorm(8000), 1000)
  found <- ustat_matrix_test(noise, kernel = "pearson")
  expect_lt(abs(found$p.value - psych::cortest(cor(noise), n1 = 1000)$prob), 0.04)
  expect_equal(ustat_matrix_test(x, r, kernel = "pearson")$p.value, 1)
})

test_that("two published matrices are compared by Fisher's z", {
  parts <- lapply(split(iris[1:4], iris$Species)[1:2], cor)
  found <- ustat_matrices(parts, nobs = c(versicolor = 40, setosa = 50))
  z <- (atanh(parts[[1]]) - atanh(parts[[2]])) / sqrt(1 / 47 + 1 / 37)
  expect_equal(unname(found$statistic), max(z[upper.tri(z)]^2))
  expect_equal(ustat_matrices(parts[[1]], parts[[2]], nobs = c(50, 40))$p.value, found$p.value)
})
