test_that("ustat_cor equals cor, with ties and every kind of NA", {
  frame <- data.frame(round(x, 1), count = rpois(40, 3), flag = x[, 1] + x[, 2] > 0)
  frame$a[1:2] <- c(NA, NaN)
  frame$count[3] <- NA
  frame$flag[4] <- NA
  expected <- cor(frame, method = "kendall", use = "pairwise")
  expect_equal(ustat_cor(frame), expected, tolerance = 1e-13)
  expect_equal(ustat_cor(frame, "pearson"), cor(frame, use = "pairwise"), tolerance = 1e-13)
  expect_equal(ustat_cor(unname(x)), cor(unname(x), method = "kendall"), tolerance = 1e-13)
})

test_that("every kind of table gives the same test", {
  both <- data.frame(rbind(x, y), group = labels, day = Sys.Date(), id = factor(1:70))
  expect_same_test(ustat_test(as.data.frame(x), as.data.frame(y)[5:1]))
  expect_same_test(ustat_test(x, unname(y)))
  expect_same_test(ustat_test(tibble::as_tibble(x), Matrix::Matrix(y, sparse = TRUE)))
  expect_same_test(ustat_test(rbind(x, y), groups = labels))
  expect_same_test(ustat_test(both, groups = "group"))
  expect_same_test(ustat_test(. ~ group, tibble::as_tibble(both)))
  expect_match(ustat_test(. ~ group, both)$notes, "Set aside.*day, id")
  expect_same_test(ustat_test(. - d ~ group, both), ustat_test(x[, -4], y[, -4]))
  expect_same_test(ustat_test(cbind(b, c) + d ~ group, both), ustat_test(x[, 2:4], y[, 2:4]))
})

test_that("Bioconductor objects take their groups from the sample data", {
  genes <- t(rbind(x, y))
  colnames(genes) <- paste0("s", 1:70)
  samples <- data.frame(group = labels, row.names = colnames(genes))
  set <- Biobase::ExpressionSet(genes, Biobase::AnnotatedDataFrame(samples))
  experiment <- SummarizedExperiment::SummarizedExperiment(genes, colData = samples)
  for (data in list(set, experiment)) {
    expect_same_test(ustat_test(data, groups = "group"))
    expect_same_test(ustat_test(. ~ group, data))
    expect_error(ustat_test(data, groups = "grp"), "no column 'grp'.*group")
    expect_equal(ustat_cor(data), ustat_cor(rbind(x, y)))
  }
})

test_that("ordered factors follow their levels, and groups theirs", {
  sizes <- cut(x[, "a"], 3, labels = c("small", "medium", "large"), ordered_result = TRUE)
  sizes[1] <- NA
  expect_equal(
    ustat_cor(data.frame(sizes, b = x[, "b"]))[1, 2],
    cor(as.integer(sizes), x[, "b"], method = "kendall", use = "pairwise")
  )
  reversed <- ustat_test(rbind(x, y), groups = factor(labels, c("two", "unused", "one")))
  expect_identical(reversed$nobs, c(two = 30L, one = 40L))
  expect_identical(ustat_test(list(b = x, a = y))$nobs, c(b = 40L, a = 30L))
  expect_match(ustat_test(rbind(x, y), groups = replace(labels, 1, NA))$notes, "Dropped 1 row")
})

test_that("positions count from 1", {
  expect_same_test(ustat_test(x, y, row = 1), ustat_test(x, y, row = "a"))
  expect_error(ustat_test(x, y, row = 0), "count from 1")
  expect_error(ustat_test(x, y, row = 6), "there are 5 variables")
  expect_identical(ustat_test(unname(x), unname(y))$pair, c("V2", "V4"))
  x[3, 2] <- NA
  expect_error(ustat_test(x, y, nan_policy = "raise"), "row 3, column 'b'")
})

test_that("paired rows are matched by name, or else in order", {
  before <- as.data.frame(x[1:30, ])
  after <- as.data.frame(y)
  expected <- ustat_test(x[1:30, ], y, paired = TRUE)
  expect_same_test(ustat_test(before, after[30:1, ], paired = TRUE), expected)
  long <- rbind(before, after)
  expect_same_test(ustat_test(long[1:30, ], long[31:60, ], paired = TRUE), expected)
})

test_that("names stay text", {
  names <- c("\u03b2-actin", iconv("gr\u00f6\u00dfe", "UTF-8", "latin1"), "stop('x')", "NA", "a b")
  colnames(x) <- colnames(y) <- names
  expect_setequal(ustat_rows(ustat_test(x, y))$variable, names)
})

test_that("errors and warnings are R conditions without a traceback", {
  error <- expect_error(ustat_test(x[1:3, ], y), class = "ustattest_input_error")
  expect_match(conditionMessage(error), "^Group 1 has 3 rows, and the minimum is 6")
  expect_error(ustat_test(x, y, kernel = "kendal"), "Did you mean 'kendall'")
  expect_error(ustat_test(x, y, method = "kendall"), "Unknown argument: method.*`kernel`")
  expect_error(ustat_test(x[, 1], y[, 1]), "matrix or a data frame")
  expect_error(ustat_test(log(a) ~ b, as.data.frame(x)), "only list columns")
  expect_warning(ustat_test(x, y, variance = "jackknife"), "hundreds", class = "ustattest_warning")
})

test_that("labels are matched by name when they and the rows have names, and else by position", {
  both <- rbind(x, y)
  named <- stats::setNames(labels, paste0("s-", 1:70))
  order <- sample(70)
  expect_same_test(ustat_test(both[order, ], groups = named[order]))
  expect_same_test(ustat_test(tibble::as_tibble(both[order, ]), groups = named[order]))
  rownames(both) <- names(named)
  for (table in list(both, as.data.frame(both), Matrix::Matrix(both))) {
    expect_same_test(ustat_test(table, groups = named[order]))
    expect_same_test(ustat_test(table[order, ], groups = factor(named)))
  }
  expect_same_test(ustat_test(both, groups = data.frame(named)[order, , drop = FALSE]))
  expect_same_test(ustat_test(both, groups = c(one = "A", two = "B")[labels]))
  expect_error(ustat_test(both, groups = c(named[-1], other = "one")), "lacks s-1")
  rownames(both) <- make.names(names(named))
  expect_match(ustat_test(both, groups = named[order])$notes, "70 names despite the spelling")
})

test_that("a column pairs the rows, and must not contradict their order", {
  before <- data.frame(x[1:30, ], id = 1:30, visit = 1)
  long <- rbind(before, data.frame(y, id = 1:30, visit = 2)[30:1, ], make.row.names = FALSE)
  expected <- ustat_test(x[1:30, ], y, paired = TRUE)
  expect_same_test(ustat_test(long, groups = "visit", paired = "id"), expected)
  expect_same_test(ustat_test(. ~ visit, long, paired = "id"), expected)
  expect_same_test(ustat_test(. - id ~ visit, long, paired = "id"), expected)
  expect_same_test(ustat_test(long[1:5], groups = long$visit, paired = long$id), expected)
  expect_error(ustat_test(long, groups = "visit", paired = TRUE), "'id' contradicts the order")
  shuffled <- as.data.frame(x[1:30, ])[30:1, ]
  expect_same_test(ustat_test(shuffled, y[30:1, ], paired = TRUE), expected)
})

test_that("values that haven declares missing are missing", {
  coded <- data.frame(rbind(x, y), group = haven::labelled_spss(c(9, rep(1:2, c(39, 30))), NULL, 9))
  coded$a <- haven::labelled_spss(replace(coded$a, 2:9, -99), na_values = -99)
  coded$b <- haven::labelled_spss(replace(coded$b, 5:7, 97:99), na_range = c(90, Inf))
  x[2:9, "a"] <- x[5:7, "b"] <- NA
  expect_same_test(ustat_test(coded, groups = "group"), ustat_test(x[-1, ], y))
  expect_same_test(ustat_test(. ~ group, coded), ustat_test(x[-1, ], y))
  expect_warning(ustat_cor(replace(y, 1:5, -999)), "-999 occurs 5 times")
})

test_that("single-cell objects and their layers are plain tables", {
  genes <- Matrix::Matrix(t(rbind(x, y)), sparse = TRUE, dimnames = list(letters[1:5], 1:70))
  cells <- data.frame(group = labels, row.names = colnames(genes))
  assays <- list(counts = abs(genes), logcounts = genes)
  experiment <- SingleCellExperiment::SingleCellExperiment(assays, colData = cells)
  expect_same_test(ustat_test(experiment, groups = "group"), ustat_test(abs(x), abs(y)))
  expect_same_test(ustat_test(. ~ group, experiment[, 70:1], layer = "logcounts"))
  expect_error(ustat_cor(experiment, layer = "data"), "layers are: counts, logcounts")
  seurat <- SeuratObject::CreateSeuratObject(abs(genes), meta.data = cells)
  seurat <- SeuratObject::SetAssayData(seurat, "data", new.data = genes)
  expect_same_test(ustat_test(seurat, groups = "group"))
  expect_equal(ustat_cor(seurat, layer = "counts"), ustat_cor(abs(rbind(x, y))))
  expect_error(ustat_cor(x, layer = "counts"), "a matrix has none")
})

test_that("a sparse matrix stays sparse", {
  cells <- Matrix::rsparsematrix(1e6, 3, 0.01, repr = "T")
  expect_lt(sum(lengths(encode(as_table(cells)))), 1e6)
  expect_equal(ustat_cor(cells[1:900, ] > 0), ustat_cor(as.matrix(cells[1:900, ] > 0)))
})

test_that("a Seurat object's assay is chosen, and its layer named", {
  skip_if_not_installed("SeuratObject")
  genes <- t(rbind(x, y))
  colnames(genes) <- paste0("cell", 1:70)
  cells <- data.frame(group = labels, row.names = colnames(genes))
  seurat <- suppressWarnings(SeuratObject::CreateSeuratObject(abs(genes), meta.data = cells))
  seurat[["ADT"]] <- SeuratObject::CreateAssayObject(data = genes)
  result <- ustat_test(seurat, groups = "group", assay = "ADT")
  expect_same_test(result)
  expect_match(result$notes, "layer 'data' of the assay 'ADT'")
  expect_same_test(ustat_test(. ~ group, seurat, assay = "ADT"))
  expect_error(ustat_cor(seurat, assay = "RNB"), "assays are: RNA, ADT")
})

test_that("a value label that says 'Refused' stops the call", {
  answers <- as.data.frame(round(pmin(pmax(rbind(x, y) + 3, 1), 5)))
  answers$a <- structure(replace(answers$a, 1:3, 6), labels = c(Never = 1, Refused = 6))
  expect_error(ustat_test(answers, groups = labels), "Refused")
})

test_that("a design matrix gives the groups, and a table gives the sets", {
  two <- droplevels(iris[51:150, ])
  expected <- ustat_test(two[1:4], groups = two$Species)
  for (design in list(~ 0 + Species, ~Species)) {
    expect_equal(ustat_test(two[1:4], groups = model.matrix(design, two))$p.value, expected$p.value)
  }
  sets <- list(sepal = names(two)[1:2], petal = names(two)[3:4])
  of_list <- ustat_sets(expected, sets = sets)
  expect_equal(ustat_sets(expected, sets = stack(sets))$table, of_list$table)
  survey <- structure(list(variables = two), class = c("survey.design2", "survey.design"))
  expect_error(ustat_test(survey, groups = "Species"), "weights and strata are not supported")
})

test_that("several scans under one name are one person's", {
  set.seed(1)
  scans <- replicate(36, matrix(rnorm(120), 30), simplify = FALSE)
  names(scans) <- rep(paste0("child", 1:12), each = 3)
  groups <- rep(c("a", "b"), each = 18)
  found <- ustat_test(scans, groups = groups, clusters = names(scans))
  expect_match(found$notes, "12 clusters, of which 12")
  expect_same_test(ustat_test(scans, groups = groups), found)
  expect_same_test(ustat_test(simplify2array(scans), groups = groups), found)
})

test_that("Seurat gives its counts, its identities and the total of the chosen assay", {
  skip_if_not_installed("SeuratObject")
  set.seed(1)
  counts <- function(kind, mean) {
    matrix(rpois(480, mean), 6, dimnames = list(paste0(kind, 1:6), paste0("cell", 1:80)))
  }
  cells <- suppressWarnings(SeuratObject::CreateSeuratObject(counts("gene", 90)))
  antibodies <- counts("protein", 20)
  cells[["ADT"]] <- SeuratObject::CreateAssayObject(counts = antibodies)
  SeuratObject::Idents(cells) <- groups <- rep(c("a", "b"), 40)
  found <- ustat_test(cells, groups = "ident", values = "counts", assay = "ADT")
  expect_equal(found$p.value, ustat_test(t(antibodies), groups = groups, values = "counts")$p.value)
  expect_match(found$notes[1], "layer 'counts'")
})
