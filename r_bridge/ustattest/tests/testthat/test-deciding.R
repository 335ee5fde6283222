test_that("replicates are found, also in a column that the formula leaves out", {
  set.seed(1)
  mouse <- sample(rep(1:40, 4))
  table <- data.frame(random_sample(40, 6)[mouse, ] + random_sample(160, 6))
  table <- cbind(table, mouse = paste0("M", mouse), arm = mouse %% 2)
  found <- ustat_test(cbind(a, b, c, d) ~ arm, table)
  expect_equal(found$decisions, list(clusters = "mouse"))
  expect_same_test(found, ustat_test(cbind(a, b, c, d) ~ arm, table, clusters = "mouse"))
  expect_output(print(found), "40 clusters")
  expect_length(ustat_test(. ~ arm, table, independent = TRUE)$decisions, 0)
  expect_equal(ustat_means(table, groups = "arm")$decisions$clusters, "mouse")
  expect_output(print(ustat_means(table, groups = "arm")), "40 clusters")
  expect_equal(attr(ustat_correlated(table[-8]), "decisions")$clusters, "mouse")
})

test_that("the decisions are arguments that give the same result", {
  places <- expand.grid(array_row = 1:20, array_col = 1:20, section = c("a", "b"))
  field <- apply(random_sample(800, 6), 2, stats::filter, c(1, 2, 1), circular = TRUE)
  table <- cbind(as.data.frame(field), places)
  found <- ustat_test(table, groups = "section")
  expect_same_test(do.call(ustat_test, c(list(table, groups = "section"), found$decisions)), found)
  expect_same_test(ustat_test(field, groups = places$section, coordinates = places[1:2]), found)
  permuted <- ustat_test(x, y, kernel = "pearson")
  expect_equal(permuted$decisions$seed, 0)
  again <- do.call(ustat_test, c(list(x, y, kernel = "pearson"), permuted$decisions))
  expect_same_test(again, permuted)
})

test_that("a stop names its choices in R", {
  coded <- replace(x, 1:5, -999)
  expect_error(ustat_test(coded, y), "ignore = \"missing_codes\"", class = "ustattest_input_error")
  expect_s3_class(ustat_test(coded, y, ignore = "missing_codes"), "ustattest")
})

test_that("a formula obeys exclude", {
  without <- ustat_test(. ~ Species, iris, exclude = "Sepal.Length")
  expect_same_test(without, ustat_test(. ~ Species, iris[-1]))
})
