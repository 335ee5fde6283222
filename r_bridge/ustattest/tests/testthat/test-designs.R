scans <- lapply(1:12, function(seed) random_sample(25, seed = seed))
names(scans) <- paste0("s", 1:12)
diagnosis <- rep(c("a", "b"), 6)
long <- data.frame(
  do.call(rbind, scans),
  id = rep(1:12, each = 25), group = rep(diagnosis, each = 25), age = rep(c(1:6, 9:4), each = 25)
)

test_that("a list, an array, two lists and a long table of subjects agree", {
  expected <- ustat_test(scans, groups = diagnosis)
  expect_identical(expected$n.units, c(a = 6L, b = 6L))
  expect_same_test(ustat_test(simplify2array(scans), groups = diagnosis), expected)
  expect_same_test(ustat_test(scans, groups = rev(setNames(diagnosis, names(scans)))), expected)
  expect_same_test(ustat_test(scans[diagnosis == "a"], scans[diagnosis == "b"]), expected)
  expect_same_test(ustat_test(. - age ~ group, long, subjects = "id"), expected)
  expect_same_test(
    ustat_test(. ~ group, long, subjects = "id", covariates = ~age),
    ustat_test(scans, groups = diagnosis, covariates = data.frame(age = c(1:6, 9:4)))
  )
})

test_that("swapping paired matrices uses the t of t.test", {
  matrices <- lapply(scans, cor)
  z <- split(vapply(matrices, function(r) atanh(r["a", "b"]), 0), diagnosis)
  sides <- unname(split(unname(matrices), diagnosis))
  result <- suppressWarnings(
    ustat_matrices(sides[[1]], sides[[2]], paired = TRUE, null = "permutation", n_resamples = 99)
  )
  found <- subset(ustat_pairs(result), var1 == "a" & var2 == "b")
  expect_equal(found$statistic, unname(t.test(z[[1]], z[[2]], paired = TRUE)$statistic^2))
})

test_that("clusters and time series are passed on", {
  clustered <- ustat_test(long[1:5], groups = long$group, clusters = long$id)
  expect_match(clustered$method, "clusters")
  expect_match(summary(clustered)$text, "n = 150 in 6 clusters")
  expect_identical(ustat_test(long[1:5], groups = long$group, serial = TRUE)$n.units[[1]], 11L)
  expect_error(ustat_calibrate(long[1:6], c(9, 9), clusters = "id"), "have 12 clusters")
})

test_that("partial correlations are those of the residuals of lm", {
  batch <- factor(rep(1:4, 10))
  scores <- qnorm(apply(x[, 1:4], 2, rank) / 41)
  expected <- cor(resid(lm(scores ~ x[, "e"] + batch)))
  expect_equal(ustat_cor(x[, 1:4], covariates = data.frame(e = x[, "e"], batch)), expected)
  expect_equal(ustat_cor(data.frame(x, batch), covariates = c("e", "batch")), expected)
  expect_error(ustat_cor(x, covariates = ~ log(absent)), "covariates cannot be found")
})

test_that("ordinal answers give psych's polychoric correlations", {
  skip_if_not_installed("psych")
  items <- stats::na.omit(psych::bfi[1:800, 1:6])
  expected <- psych::polychoric(items, correct = 0, progress = FALSE)$rho
  expect_lt(max(abs(ustat_cor(items, values = "ordinal") - expected)), 0.035)
  halves <- seq_len(nrow(items)) %% 2
  expect_match(ustat_test(items, groups = halves, values = "ordinal")$method, "polychoric")
  expect_error(ustat_test(items / 3, groups = halves, values = "counts"), "no whole count")
})

test_that("a formula tests its last term, and one grouping stays one", {
  set.seed(2)
  people <- data.frame(sex = rep(c("f", "m"), 120), age = runif(240, 20, 80))
  data <- data.frame(matrix(rnorm(960), 240), people)
  data$X2 <- data$X2 + data$X1 * (data$age - 50) / 20
  result <- ustat_test(. ~ sex + age, data)
  expect_equal(list(result$term, result$pair), list("age", c("X1", "X2")))
  expect_gt(ustat_pairs(result)$difference[1], 0)
  expect_same_test(ustat_test(data[1:4], formula = ~ sex + age, metadata = people), result)
  expect_equal(ustat_test(. ~ age, data[-5])$term, "age")
  expect_equal(ustat_test(. ~ sex + age, data, term = "sex")$term, "sex")
  expect_null(ustat_test(. ~ sex, data[-6])$term)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_silent(plot(result, "trend"))
})
