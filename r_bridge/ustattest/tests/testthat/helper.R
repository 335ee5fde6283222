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

# For each text of an uncompressed PDF file: its left, lower, right and upper end, in points.
text_boxes <- function(path, width_of) {
  lines <- grep(" Tm \\(", readLines(path, warn = FALSE), value = TRUE, useBytes = TRUE)
  boxes <- vapply(lines, function(line) {
    place <- as.numeric(strsplit(sub(".* Tf (.*) Tm .*", "\\1", line), " ")[[1]])
    text <- gsub("\\\\(.)", "\\1", sub(".* Tm \\((.*)\\) Tj", "\\1", line))
    size <- max(place[1:2]) * c(width_of(text, startsWith(line, "/F3")) / 7, 0.75)
    upright <- c(place[5] - size[2], place[6], place[5], place[6] + size[1])
    if (place[1] == 0) upright else c(place[5:6], place[5:6] + size)
  }, numeric(4))
  t(boxes)
}
