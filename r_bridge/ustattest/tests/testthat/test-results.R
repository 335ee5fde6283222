test_that("the statistic follows from R's own tau", {
  squares <- (cor(x, method = "kendall") - cor(y, method = "kendall"))^2
  result <- suppressWarnings(ustat_test(x, y, variance = "pseudo"))
  expect_equal(result$statistic, c(M = max(squares) / (4 / 9 * (1 / 40 + 1 / 30))))
  expect_identical(result$pair, c("b", "d"))
})

test_that("ustat_clx follows its definition", {
  moments <- function(sample) {
    centred <- scale(sample, scale = FALSE)
    sigma <- crossprod(centred) / nrow(sample)
    list(sigma = sigma, variance = (crossprod(centred^2) / nrow(sample) - sigma^2) / nrow(sample))
  }
  one <- moments(x)
  two <- moments(y)
  result <- suppressWarnings(ustat_clx(x, y))
  ratios <- (one$sigma - two$sigma)^2 / (one$variance + two$variance)
  expect_equal(result$statistic, c(M = max(ratios)))
  expect_identical(result$data.name, "x and y")
  expect_equal(suppressWarnings(ustat_clx(x, y, standardize = TRUE))$parameter, c(pairs = 10))
})

test_that("a result prints, tidies and tabulates as an htest", {
  result <- ustat_test(x, y)
  expect_s3_class(result, c("ustattest", "htest"), exact = TRUE)
  expect_output(print(result), "data:  x and y\nM = ")
  expect_output(print(summary(result)), "the Kendall correlations differ")
  expect_equal(broom::tidy(result)$p.value, result$p.value)
  pairs <- as.data.frame(result)
  expect_equal(pairs$qvalue, p.adjust(pairs$pvalue, "BH"))
  expect_equal(pairs$estimate_2[1], cor(y[, "b"], y[, "d"], method = "kendall"))
  expect_identical(ustat_pairs(result, fdr = 0.01), pairs[pairs$qvalue <= 0.01, ])
  expect_identical(nrow(ustat_pairs(result, top = 0)), 0L)
  intervals <- confint(result, simultaneous = TRUE, top = 10)
  expect_identical(intervals$lower > 0 | intervals$upper < 0, pairs$pvalue_fwer < 0.05)
})

test_that("a result survives saveRDS, also with a kernel in R", {
  path <- tempfile()
  result <- ustat_test(x, y, kernel = tau)
  saveRDS(result, path)
  expect_equal(ustat_rows(readRDS(path)), ustat_rows(ustat_test(x, y)))
})

test_that("set.seed governs resampling, and nothing else draws", {
  seeded <- function(seed) {
    set.seed(seed)
    ustat_test(x, y, null = "bootstrap")$critical.value
  }
  expect_identical(seeded(1), seeded(1))
  expect_false(seeded(1) == seeded(2))
  before <- .Random.seed
  ustat_test(x, y)
  expect_identical(.Random.seed, before)
})

test_that("calibration counts its own p-values", {
  found <- ustat_calibrate(x, c(20, 20), n_splits = 100, alpha = 0.2)
  expect_equal(found$rejection.rate, mean(found$p.values <= 0.2))
  expect_equal(found$conf.int, c(binom.test(sum(found$p.values <= 0.2), 100)$conf.int))
})

test_that("each plot draws its labels on R's device, and leaves par alone", {
  expected <- c(heatmap = "highest", network = "FDR", qq = "10 pairs", scatter = "Kendall")
  result <- ustat_test(x, y, random_sample(25))
  for (kind in names(expected)) {
    path <- tempfile()
    grDevices::pdf(path, compress = FALSE, useKerning = FALSE)
    before <- par("mar", "mfrow")
    plot(result, kind)
    expect_identical(par("mar", "mfrow"), before)
    grDevices::dev.off()
    expect_true(any(grepl(expected[kind], readLines(path, warn = FALSE), useBytes = TRUE)))
  }
})

test_that("a report is one file with the verdict", {
  file <- tempfile(fileext = ".html")
  result <- ustat_test(. ~ Species, iris)
  expect_identical(ustat_report(result, file, top = 3), file)
  expect_match(readLines(file), "The 3 strongest of 6.", all = FALSE)
  expect_match(readLines(file), "differ between groups setosa", all = FALSE)
  expect_error(ustat_report(result), "one name to write to", class = "ustattest_error")
})
