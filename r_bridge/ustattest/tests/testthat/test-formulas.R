set.seed(3)
n <- 240
study <- data.frame(
  id = sample(1000:9999, n), arm = rep(0:1, n / 2), post = rep(0:1, each = n / 2),
  dose = sample(c("low", "medium", "high"), n, TRUE), sex = sample(c("f", "m"), n, TRUE),
  age = stats::runif(n, 20, 80), random_sample(n, 3)
)
step <- match(study$dose, c("low", "medium", "high"))
study$b <- study$b + study$a * (step - 2)
items <- study[c("a", "b", "c")]

test_that("terms() decides what is a model", {
  crossed <- ustat_test(cbind(a, b, c) ~ arm * post, study)
  expect_same_test(ustat_test(cbind(a, b, c) ~ (arm + post)^2, study), crossed)
  expect_error(ustat_test(cbind(a, b, c) ~ arm / post, study), "nested")
  both <- ustat_test(cbind(a, b, c) ~ sex + dose, study)
  expect_same_test(update(both, . ~ . - dose), ustat_test(items, groups = study$sex))
  expect_error(ustat_test(cbind(a, b, c) ~ arm + (1 | id), study), "clusters")
})

test_that("ordered() is a trend in the order of the words", {
  expected <- ustat_test(items, formula = ~step, metadata = data.frame(step))
  expect_equal(coef(ustat_test(cbind(a, b, c) ~ ordered(dose), study)), coef(expected))
})

test_that("a date is a slope", {
  study$when <- as.Date("2020-01-01") + round(10 * study$age)
  study$days <- round(10 * study$age)
  expect_equal(
    coef(ustat_test(cbind(a, b, c) ~ when, study)), coef(ustat_test(cbind(a, b, c) ~ days, study))
  )
})

test_that("a formula of covariates is a model matrix", {
  adjusted <- function(covariates) ustat_test(cbind(a, b, c) ~ arm, study, covariates = covariates)
  expect_same_test(adjusted(~ age + sex - sex), adjusted("age"))
  expect_same_test(adjusted(~ 0 + poly(age, 2)), adjusted(~ poly(age, 2)))
  expect_error(adjusted(~ age + (1 | id)), "clusters")
})

test_that("subset, na.action and weights are as in lm()", {
  twice <- ustat_test(cbind(a, b, c) ~ arm, study, subset = c(1:200, 1:200))
  expect_equal(sum(twice$n.units), 200)
  expect_equal(sum(twice$nobs), nobs(lm(a ~ arm, study, subset = c(1:200, 1:200))))
  study$arm[3] <- NA
  expect_error(ustat_test(cbind(a, b, c) ~ arm, study, na.action = na.fail), "Row 3")
  expect_error(ustat_test(cbind(a, b, c) ~ arm, study, weights = age), "Weights are not supported")
})

test_that("metadata are joined by their key", {
  sheet <- study[sample(n), c("id", "sex", "age")]
  data <- study[c("id", "a", "b", "c")]
  expected <- ustat_test(items, groups = study$sex)
  expect_same_test(ustat_test(data, groups = "sex", metadata = sheet), expected)
  expect_same_test(ustat_test(. ~ sex, data, metadata = sheet), expected)
  expect_same_test(ustat_test(cbind(a, b, c) ~ sex, data, metadata = sheet, key = "id"), expected)
  expect_same_test(ustat_test(data, groups = "sex", metadata = sheet, features = 2:4), expected)
  expect_same_test(
    ustat_test(data, groups = "sex", metadata = sheet, covariates = ~ log(age)),
    ustat_test(items, groups = study$sex, covariates = log(study$age))
  )
  some <- ustat_test(items[study$a > -1, ], groups = study$sex[study$a > -1])
  expect_same_test(ustat_test(. ~ sex, data, metadata = sheet, subset = a > -1), some)
  expect_same_test(ustat_test(. ~ sex, items, metadata = study["sex"], subset = a > -1), some)
  named <- stats::setNames(sheet$sex, paste0("P", sheet$id))
  expect_same_test(ustat_test(cbind(items, who = paste0("P", study$id)), groups = named), expected)
})
