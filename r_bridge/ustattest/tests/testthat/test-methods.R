table <- data.frame(rbind(x, y), group = labels, age = rep(1:7, 10), site = rep(1:2, 35))
model <- . - age - site ~ group

test_that("coef and the matrices are R's own differences of tau", {
  result <- ustat_test(list(one = x, two = y))
  expected <- cor(x, method = "kendall") - cor(y, method = "kendall")
  expect_equal(unname(coef(result)), expected[lower.tri(expected)])
  expect_identical(names(coef(result))[1:2], c("a:b", "a:c"))
  expect_equal(ustat_matrices(result, c("d", "b"))$two, cor(y[, c(4, 2)], method = "kendall"))
})

test_that("subset, features, na.action and update choose what is tested", {
  expected <- ustat_test(model, table[table$age > 1, ], clusters = seq_len(60) %/% 2)
  least <- 1
  people <- cumsum(table$age > 1) %/% 2
  expect_same_test(ustat_test(model, table, subset = age > least, clusters = people), expected)
  expect_same_test(update(ustat_test(model, table), subset = age > 1, clusters = people), expected)
  found <- ustat_test(table, groups = "group", subset = age > 1, features = 1:5, clusters = people)
  expect_same_test(found, expected)
  crossed <- suppressWarnings(update(ustat_test(model, table), ~ . * factor(site)))
  expect_identical(crossed$term, "group:site")
  expect_same_test(update(ustat_test(x, x[40:1, 5:1] * 2), y = y))
  table$a[1] <- NA
  expect_same_test(ustat_test(model, table, na.action = na.omit), ustat_test(x[-1, ], y))
  expect_error(ustat_test(model, table, na.action = "na.fail"), "is missing")
})

test_that("a formula of covariates may call functions", {
  given <- data.frame(factor(table$age), log(table$site))
  expected <- ustat_test(rbind(x, y), groups = labels, covariates = given)
  covariates <- ~ factor(age) + log(site)
  expect_same_test(ustat_test(. ~ group, table, covariates = covariates), expected)
  expect_same_test(ustat_test(table, groups = "group", covariates = covariates), expected)
  expect_same_test(ustat_test(split(table[-6], labels), covariates = covariates), expected)
})

test_that("the seed of a result repeats it, and leaves R's stream alone", {
  drawn <- ustat_test(x, y, null = "bootstrap")
  before <- .Random.seed
  expect_identical(update(drawn, seed = drawn$seed)$critical.value, drawn$critical.value)
  expect_identical(.Random.seed, before)
  expect_match(drawn$stored$call, paste("seed =", drawn$seed))
})

test_that("a cut table says so, and confint takes groups and no misspelt argument", {
  result <- ustat_test(random_sample(30, 25), random_sample(31, 25), random_sample(32, 25))
  expect_message(as.data.frame(result), "100 strongest of 300 pairs")
  expect_message(ustat_pairs(result), "100 strongest of 300 pairs")
  expect_identical(nrow(expect_silent(confint(result, top = "all", groups = 1:2))), 300L)
  expect_error(confint(result, simultanous = TRUE), "Unknown argument: simultanous")
})

test_that("tables are tidy, and modules survive a CSV file", {
  first <- random_sample(80, 12)
  second <- random_sample(81, 12)
  colnames(first)[1] <- colnames(second)[1] <- "a, \"first\""
  second[, 1:5] <- second[, 1:5] + 2 * stats::rnorm(81)
  result <- ustat_test(first, second)
  expect_identical(broom::tidy(result), broom::tidy(structure(unclass(result), class = "htest")))
  expect_equal(broom::tidy(result, "pairs", top = 3)$estimate, ustat_pairs(result, 3)$difference)
  expect_identical(broom::tidy(result, "overall")$measure, c("mean", "strength"))
  expect_identical(sum(broom::tidy(result, "variables")$module), 5L)
  expect_equal(igraph::ecount(igraph::as.igraph(result)), nrow(ustat_pairs(result, fdr = 0.05)))
  expect_match(knitr::kable(summary(result, alpha = 0.1)$pairs)[1], "shrunken.*lower")
  modules <- ustat_modules(result)
  expect_match(broom::tidy(ustat_sets(result, sets = modules))$direction, "^stronger.*group 2")
  utils::write.csv(modules, path <- tempfile())
  expect_identical(strsplit(utils::read.csv(path)$variables, "[|]")[[1]], modules$variables[[1]])
})

test_that("messages name R's arguments", {
  expect_match(ustat_test(x[1:9, ], y)$notes, "null = \"permutation\"", fixed = TRUE)
  expect_error(ustat_test(x, y, serial = 1), "TRUE or FALSE")
  expect_error(ustat_test(x, y, seed = -1), "^`seed` must")
  expect_error(ustat_overall(ustat_test(x, y, x * 2)), "groups = c\\([^-]*\\.$")
})

test_that("a kernel can be checked", {
  expect_true(ustat_check_kernel(tau))
  lopsided <- ustat_kernel(function(x, y) x[1, ] * y[1, ], 2, symmetric = TRUE)
  expect_error(ustat_check_kernel(lopsided), "symmetric", class = "ustattest_error")
})

test_that("plots honour main, col and cex, and every kind has a ggplot", {
  result <- ustat_test(x, y)
  for (kind in c("heatmap", "modules", "network", "qq", "scatter", "trend")) {
    grDevices::pdf(path <- tempfile(), compress = FALSE, useKerning = FALSE)
    plot(result, kind, main = "Mine", col = c("#FF0000", "#FF0000"), cex = 0.5)
    expect_s3_class(ggplot2::ggplot_build(ggplot2::autoplot(result, kind)), "ggplot_built")
    grDevices::dev.off()
    drawn <- readLines(path, warn = FALSE)
    expect_match(drawn, "7.00 0.00 0.00 7.00 .* Tm \\(Mine\\)", all = FALSE, useBytes = TRUE)
    # A heat map is an image, whose colours do not stand in the file as text.
    if (!kind %in% c("heatmap", "modules")) {
      expect_match(drawn, "^1.000 0.000 0.000 (scn|SCN)", all = FALSE, useBytes = TRUE)
    }
  }
})

test_that("at a journal's widths, no label covers another or leaves the page", {
  long <- function(sample) `colnames<-`(sample, paste("a long name of variable", 1:26))
  result <- ustat_test(list(patients = long(random_sample(50, 26)), "healthy controls" = long(
    random_sample(60, 26) + stats::rnorm(60)
  )))
  for (inches in c(89, 183) / 25.4) {
    # The network's names are slanted, which these boxes cannot follow.
    for (kind in c("heatmap", "modules", "qq", "scatter", "trend")) {
      grDevices::pdf(path <- tempfile(), inches, 3.5, pointsize = 7, compress = FALSE,
                     useKerning = FALSE)
      plot(result, kind)
      width_of <- function(text, bold) 72 * graphics::strwidth(text, "inches", font = 1 + bold)
      grDevices::pdf(NULL, pointsize = 7, useKerning = FALSE)
      grDevices::dev.off(grDevices::dev.prev())
      boxes <- text_boxes(path, width_of)
      grDevices::dev.off()
      apart <- function(a, b) outer(boxes[, a], boxes[, b], ">=")
      is_apart <- apart(1, 3) | t(apart(1, 3)) | apart(2, 4) | t(apart(2, 4))
      expect_equal(sum(!is_apart), nrow(boxes), label = paste(kind, inches))
      expect_true(all(boxes >= 0, boxes[, 3] <= 72 * inches, boxes[, 4] <= 252), label = kind)
    }
  }
})

test_that("coef, confint and tidy speak of the same pairs", {
  result <- ustat_test(x, y)
  both <- cbind(coef = coef(result), confint(result))
  expect_identical(rownames(both), names(coef(result)))
  expect_equal(both$coef, both$difference)
  expect_identical(confint(result, "b:d"), confint(result)["b:d", ])
  tidied <- broom::tidy(result, "pairs", conf.int = TRUE, conf.level = 0.9)
  expect_equal(tidied$conf.low, confint(result, top = 10, level = 0.9)$lower)
  expect_identical(coef(ustat_test(x[, 5:1], y[, 5:1])), coef(result))
})

test_that("every output takes the choice of pairs", {
  three <- ustat_test(list(one = x, two = y, three = random_sample(35)))
  asked <- list(three, fdr = 0.1, min_difference = 0.05, groups = c("two", "three"))
  found <- do.call(ustat_pairs, asked)
  expect_gt(nrow(found), 0)
  expect_equal(sum(do.call(ustat_variables, asked)$n_found), 2 * nrow(found))
  expect_equal(do.call(confint, asked)$difference, found$difference)
  expect_match(do.call(summary, asked)$text, "between two and\\s+three")
  drawn <- do.call(ggplot2::autoplot, c(asked, kind = "network"))
  expect_match(toString(drawn$labels), paste(nrow(found), "pairs? that differs? at FDR 0.1"))
})

test_that("a result that was read back can be updated", {
  saveRDS(local({
    gone <- iris
    ustat_test(. ~ Species, gone)
  }), path <- tempfile())
  expected <- ustat_test(. ~ Species, iris, kernel = "spearman")
  expect_error(update(readRDS(path), kernel = "spearman"), "'gone'.*data = ")
  call <- update(readRDS(path), kernel = "spearman", data = datasets::iris, evaluate = FALSE)
  expect_same_test(eval(call, baseenv()), expected)
})
