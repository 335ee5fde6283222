# R's tables as plain data. What the values mean is decided by the input layer in Python.

# Bioconductor keeps variables in rows, and what is known of the samples apart.
observations_of <- function(x) {
  if (inherits(x, "ExpressionSet")) {
    t(Biobase::exprs(x))
  } else if (inherits(x, "SummarizedExperiment")) {
    t(as.matrix(SummarizedExperiment::assay(x)))
  } else if (inherits(x, "DataFrame")) {
    as.data.frame(x, optional = TRUE)
  } else if (isS4(x) && length(dim(x)) == 2) {
    as.matrix(x)
  } else {
    x
  }
}

sample_data_of <- function(x) {
  if (inherits(x, "ExpressionSet")) {
    Biobase::pData(x)
  } else if (inherits(x, "SummarizedExperiment")) {
    SummarizedExperiment::colData(x)
  }
}

is_plain_number <- function(x) {
  (is.numeric(x) || is.logical(x)) && !inherits(x, "integer64")
}

as_column <- function(x) {
  if (is.factor(x)) {
    x <- factor(x, levels = levels(x), exclude = NA)
    list(codes = as.integer(x), levels = levels(x), ordered = is.ordered(x))
  } else if (is.character(x) || inherits(x, "integer64")) {
    as.character(x)
  } else {
    # Dates, lists and the like are no variables, just as an unordered factor is none.
    as_column(factor(rep(NA, NROW(x))))
  }
}

as_table <- function(x) {
  x <- observations_of(x)
  if (!is.data.frame(x) && !is.matrix(x)) {
    input_error(
      "A sample must be a matrix or a data frame with observations in rows, not a ",
      class(x)[1], "."
    )
  }
  if (is.matrix(x) && is_plain_number(x)) {
    parts <- list(numbers = as.double(x), others = list(), other_at = integer(), rows = rownames(x))
  } else {
    parts <- split_columns(if (is.matrix(x)) as.data.frame(x) else x)
  }
  c(parts, list(dim = dim(x), names = colnames(x)))
}

split_columns <- function(frame) {
  columns <- unname(as.list(frame))
  plain <- vapply(columns, function(x) is_plain_number(x) && NCOL(x) == 1, logical(1))
  list(
    numbers = as.double(unlist(lapply(columns[plain], as.double))),
    others = lapply(columns[!plain], as_column),
    other_at = which(!plain),
    rows = attr(frame, "row.names")
  )
}

as_groups <- function(groups, x) {
  if (is.null(groups)) {
    return(NULL)
  }
  if (is.character(groups) && length(groups) == 1) {
    samples <- sample_data_of(x)
    if (is.null(samples)) {
      return(list(column = groups))
    }
    if (!groups %in% names(samples)) {
      input_error(
        "The sample data have no column '", groups, "'. They have: ", toString(names(samples)), "."
      )
    }
    groups <- samples[[groups]]
  }
  if (!is.atomic(groups)) {
    input_error("groups must be a column's name or one label a row, not a ", class(groups)[1], ".")
  }
  list(labels = as_column(if (is.character(groups)) groups else as.factor(groups)))
}

# The columns on the left of a formula: ., a + b, cbind(a, b) or . - a.
formula_columns <- function(side, all) {
  if (is.name(side)) {
    name <- as.character(side)
    if (name != "." && !name %in% all) input_error("data has no column '", name, "'.")
    return(if (name == ".") all else name)
  }
  operator <- if (is.call(side)) deparse1(side[[1]]) else ""
  if (!operator %in% c("+", "-", "cbind", "(") || (operator == "-" && length(side) != 3)) {
    input_error("The left of the formula may only list columns, as in . - age or cbind(a, b).")
  }
  parts <- lapply(as.list(side)[-1], formula_columns, all)
  if (operator == "-") setdiff(parts[[1]], parts[[2]]) else unique(unlist(parts))
}
