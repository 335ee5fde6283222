test_that("kernels in R equal the built-in ones", {
  x[c(3, 50)] <- NA
  expect_same_test(ustat_test(round(x), y, kernel = tau, workers = 2), ustat_test(round(x), y))
  rho <- function(x, y) 3 * sign(x[1, ] - x[2, ]) * sign(y[1, ] - y[3, ])
  expect_equal(ustat_cor(y, ustat_kernel(rho, 3)), ustat_cor(y, "spearman-a"))
})

test_that("a faulty kernel is named", {
  faulty <- function(f) ustat_cor(x, ustat_kernel(f, 2, name = "mine"))
  expect_error(faulty(function(x, y) stop("oops")), "'mine' failed: oops")
  expect_error(faulty(function(x, y) x[1] * y[2]), "'mine'.*one number for each column")
  expect_error(faulty(function(x, y) x[1, ] * NA), "'mine' returned NaN")
  expect_error(ustat_cor(x, sum), "ustat_kernel")
})

test_that("the installed kernels are listed", {
  kernels <- ustat_kernels()
  expect_identical(kernels$order[kernels$name == "spearman"], 3L)
})

test_that("a kernel in R can be sampled", {
  large <- random_sample(250, 2)
  gap <- ustat_cor(large, tau, n_subsets = 15000)[1, 2] - cor(large, method = "kendall")[1, 2]
  expect_true(gap != 0 && abs(gap) < 0.04)
})

test_that("a kernel in R can get normal scores", {
  beta <- function(x, y) sign(x[1, ]) * sign(y[1, ])
  signs <- sign(apply(y, 2, rank) - (nrow(y) + 1) / 2)
  found <- ustat_cor(exp(y), ustat_kernel(beta, 1, correlation = TRUE, normal_scores = TRUE))
  expect_equal(found[1, 2], mean(signs[, 1] * signs[, 2]))
})

test_that("the check says how a kernel is summed", {
  expect_output(ustat_check_kernel("distance"), "by contraction")
  expect_output(ustat_check_kernel(tau), "over every subset")
})
