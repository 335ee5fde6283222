planted <- function() {
  set.seed(1)
  values <- matrix(rnorm(240 * 20), 240, dimnames = list(NULL, letters[1:20]))
  values[161:240, 1:6] <- values[161:240, 1:6] + 1.5 * rnorm(80)
  data.frame(values, dose = rep(1:3, each = 80))
}

test_that("modules, overall differences and sizes are those of the two groups named", {
  data <- planted()
  result <- ustat_test(. ~ dose, data)
  expect_error(ustat_modules(result), "Name the two groups")
  found <- ustat_modules(result, groups = c(3, 1))
  expect_setequal(found$variables[[1]], letters[1:6])
  expect_length(found$reversed[[1]], 0)
  tau <- lapply(split(data[1:20], data$dose), cor, method = "kendall")
  pair_mean <- function(x) mean(x[upper.tri(x)])
  expect_equal(found$estimate_3, pair_mean(tau[[3]][1:6, 1:6]))
  overall <- ustat_overall(result, groups = c(3, 1))
  expect_equal(overall["mean", "difference"], pair_mean(tau[[3]] - tau[[1]]))
  expect_gt(ustat_bound(result), max(abs(tau[[3]] - tau[[1]])))
  large <- ustat_pairs(result, fdr = 0.05, min_difference = 0.15, groups = c(3, 1))
  expect_true(nrow(large) > 0 && all(large$difference > 0.15 & large$var2 <= "f"))
  sets <- ustat_sets(result, sets = list(one = letters[1:6]), groups = c(3, 1), n_resamples = 99)
  expect_equal(sets$table$difference, found$difference)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_invisible(plot(result, "modules", groups = c(3, 1)))
  expect_invisible(plot(ustat_test(round(data[1:3]), groups = data$dose), "scatter"))

  ustat_report(sets, page <- tempfile(fileext = ".html"))
  expect_match(readLines(page), "<code>ustat_sets(result, sets = ", fixed = TRUE, all = FALSE)
  expect_equal(result$stored$call, "ustat_test(. ~ dose, data)")
})

test_that("the size of a study gives the power asked for", {
  nobs <- ustat_power(difference = 0.3, n_variables = 100, power = 0.8)
  expect_equal(ustat_power(difference = 0.3, n_variables = 100, nobs = nobs), 0.8)
  expect_lt(ustat_power(difference = 0.3, power = 0.8, pilot = planted()[1:80, 1:20]), nobs)
})
