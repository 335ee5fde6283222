# R's tables as plain data. What the values mean is decided by the input layer in Python.

# Bioconductor and Seurat keep variables in rows, and what is known of the samples apart.
observations_of <- function(x, layer = NULL) {
  if (inherits(x, "ustat_annotated")) {
    x$table
  } else if (inherits(x, survey_designs)) {
    input_error(
      "Survey weights and strata are not supported. Pass the design's data (design$variables) ",
      "without the weights, and its sampling units as clusters. The test is then about the sample."
    )
  } else if (inherits(x, "ExpressionSet")) {
    t(Biobase::assayDataElement(x, choose_layer(layer, Biobase::assayDataElementNames(x), "exprs")))
  } else if (inherits(x, "SummarizedExperiment")) {
    assay <- choose_layer(layer, SummarizedExperiment::assayNames(x), 1L)
    transposed(SummarizedExperiment::assay(x, assay))
  } else if (inherits(x, "Seurat")) {
    seurat_layer(x, layer)$table
  } else if (!is.null(layer)) {
    input_error("layer is for Bioconductor and Seurat objects, and a ", class(x)[1], " has none.")
  } else if (inherits(x, "DataFrame")) {
    as.data.frame(x, optional = TRUE)
  } else if (isS4(x) && length(dim(x)) == 2 && !is_sparse(x)) {
    as.matrix(x)
  } else {
    x
  }
}

is_sparse <- function(x) inherits(x, "sparseMatrix")

transposed <- function(x) if (is_sparse(x)) Matrix::t(x) else t(as.matrix(x))

# Matrix has many classes, and this is the general one: doubles, by column.
compressed_columns <- function(x) {
  for (class in c("dMatrix", "generalMatrix", "CsparseMatrix")) x <- methods::as(x, class)
  list(sparse = list(values = x@x, rows = x@i, starts = x@p))
}

choose_layer <- function(layer, known, default, kind = "layer") {
  if (is.null(layer)) {
    return(default)
  }
  if (length(layer) != 1 || !layer %in% known) {
    input_error(
      "There is no ", kind, " '", toString(layer), "'. The ", kind, "s are: ", toString(known), "."
    )
  }
  layer
}

# With assay, a Seurat object's other assays are out of sight, and Bioconductor's is its layer.
with_assay <- function(x, assay) {
  if (is.null(assay)) {
    return(x)
  }
  if (is_plain_list(x)) {
    return(lapply(x, with_assay, assay))
  }
  if (!inherits(x, "Seurat")) {
    input_error("assay is for Seurat objects. For Bioconductor's assays, use layer.")
  }
  SeuratObject::DefaultAssay(x) <- choose_layer(assay, names(x@assays), kind = "assay")
  x
}

# Version 5 has none named data until the counts are normalised, and may split each by sample.
seurat_layer <- function(x, layer) {
  api <- asNamespace("SeuratObject")
  name <- api$DefaultAssay(x)
  assay <- x[[name]]
  known <- if (is.null(api$Layers)) c("counts", "data", "scale.data") else api$Layers(assay)
  whole <- unique(sub("^(counts|data|scale[.]data)[.].+", "\\1", known))
  usual <- if ("data" %in% whole) "data" else "counts"
  layer <- choose_layer(if (is.null(layer)) usual else layer, union(whole, known))
  note <- paste0("Used the layer '", layer, "' of the assay '", name, "'")
  if (!layer %in% known) {
    assay <- api$JoinLayers(assay, layers = layer, new = layer)
    note <- paste0(note, ", joined from ", toString(known[startsWith(known, paste0(layer, "."))]))
  }
  values <- if (is.null(api$Layers)) {
    api$GetAssayData(assay, slot = layer)
  } else {
    api$LayerData(assay, layer = layer)
  }
  about <- x[[]]
  if (is.null(about[["ident"]])) about$ident <- unname(api$Idents(x))
  annotated(transposed(values), about, paste0(note, "."), paste0("nCount_", name))
}

# Raw counts are in the layer of that name, if there is one.
layer_for <- function(x, layer, values) {
  while (is_plain_list(x) && length(x)) x <- x[[1]]
  has_counts <- inherits(x, "Seurat") ||
    (inherits(x, "SummarizedExperiment") && "counts" %in% SummarizedExperiment::assayNames(x))
  if (is.null(layer) && identical(values, "counts") && has_counts) "counts" else layer
}

# total names the column of about that holds each row's count in this assay.
annotated <- function(table, about, notes = NULL, total = NULL, of_assay = !is.null(total)) {
  fields <- list(table = table, about = about, notes = notes, total = total, of_assay = of_assay)
  structure(fields, class = "ustat_annotated")
}

# Whole numbers in such an object are counts.
is_assay <- function(x) {
  objects <- c("Seurat", "SummarizedExperiment")
  if (inherits(x, "ustat_annotated")) x$of_assay else inherits(x, objects)
}

sample_data_of <- function(x) {
  if (inherits(x, "ustat_annotated")) {
    x$about
  } else if (inherits(x, "ExpressionSet")) {
    Biobase::pData(x)
  } else if (inherits(x, "SummarizedExperiment")) {
    as.data.frame(SummarizedExperiment::colData(x), optional = TRUE)
  } else if (inherits(x, "Seurat")) {
    x[[]]
  }
}

# haven keeps the values that an SPSS file declares missing, and notes them in attributes.
without_declared_missing <- function(x) {
  if (!inherits(x, c("haven_labelled", "labelled"))) {
    return(x)
  }
  values <- stats::setNames(as.vector(unclass(x)), names(x))
  range <- attr(x, "na_range")
  declared <- values %in% attr(x, "na_values")
  if (!is.null(range)) declared <- declared | (values >= range[1] & values <= range[2])
  if (is.factor(x)) x else replace(values, which(declared), NA)
}

value_labels <- function(x) {
  labels <- attr(x, "labels", exact = TRUE)
  if (is.numeric(labels) && !is.null(names(labels))) list(as.double(labels), names(labels))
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
  } else if (inherits(x, c("Date", "POSIXt"))) {
    as_column(factor(as.character(x)))
  } else {
    # Lists and the like are no variables, just as an unordered factor is none.
    as_column(factor(rep(NA, NROW(x))))
  }
}

as_table <- function(x, layer = NULL) {
  of_assay <- is_assay(x)
  if (inherits(x, "Seurat")) x <- seurat_layer(x, layer)
  known <- if (inherits(x, "ustat_annotated")) x
  about <- sample_data_of(x)
  x <- observations_of(x, layer)
  if (!is.data.frame(x) && !is.matrix(x) && !is_sparse(x)) {
    input_error(
      "A sample must be a matrix or a data frame with observations in rows, not a ",
      class(x)[1], "."
    )
  }
  c(cells_of(x), list(
    dim = dim(x), names = colnames(x), rows = row_names_of(x), is_matrix = !is.data.frame(x),
    notes = known$notes, total = known$total, is_assay = of_assay,
    labels = if (is.data.frame(x)) lapply(unname(as.list(x)), value_labels),
    about = if (length(about)) as_table(as_annotations(about, rownames(x)))
  ))
}

cells_of <- function(x) {
  if (is_sparse(x)) {
    compressed_columns(x)
  } else if (is.matrix(x) && is_plain_number(x)) {
    list(numbers = as.double(x), others = list(), other_at = integer())
  } else {
    split_columns(if (is.matrix(x)) as.data.frame(x) else x)
  }
}

row_names_of <- function(x) {
  if (!is.data.frame(x)) rownames(x) else if (.row_names_info(x) > 0) attr(x, "row.names")
}

# A layer may hold only some of the samples.
as_annotations <- function(about, rows) {
  if (!is.null(rows) && nrow(about) != length(rows)) about[rows, , drop = FALSE] else about
}

split_columns <- function(frame) {
  columns <- lapply(unname(as.list(frame)), without_declared_missing)
  plain <- vapply(columns, function(x) is_plain_number(x) && NCOL(x) == 1, logical(1))
  list(
    numbers = as.double(unlist(lapply(columns[plain], as.double))),
    others = lapply(columns[!plain], as_column),
    other_at = which(!plain)
  )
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
