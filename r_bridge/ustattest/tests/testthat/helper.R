random_sample <- function(n, d = 5, seed = n) {
  set.seed(seed)
  matrix(stats::rnorm(n * d), n, dimnames = list(NULL, letters[seq_len(d)]))
}

x <- random_sample(40)
y <- random_sample(30)
y[, "d"] <- y[, "b"] + y[, "d"] / 3
labels <- rep(c("one", "two"), c(40, 30))

expect_same_test <- function(result, expected = ustat_test(x, y)) {
  parts <- c("statistic", "p.value", "pair")
  testthat::expect_equal(result[parts], expected[parts], tolerance = 1e-12)
}

tau <- ustat_kernel(
  function(x, y) sign(x[1, ] - x[2, ]) * sign(y[1, ] - y[2, ]),
  order = 2, symmetric = TRUE, normalize = TRUE, name = "tau"
)
