# The samples of a call and the description of its study, as plain data.

is_plain_list <- function(x) {
  is.list(x) && !is.data.frame(x) && is.null(dim(x)) && !inherits(x, not_lists)
}

survey_designs <- c("survey.design", "svyrep.design")

not_lists <- c("ustat_annotated", survey_designs)

# A list holds the samples, unless groups or a second list show that it holds subjects.
list_samples <- function(x, y, more, groups) {
  of_samples <- is_plain_list(x) && is.null(groups) && !is_plain_list(y)
  c(if (of_samples) x else list(x), if (!is.null(y)) list(y), more)
}

# One table, or one a subject. An array usually has the subjects last, as simplify2array puts them.
as_sample <- function(x, layer) {
  if (length(dim(x)) == 3) {
    if (!is_plain_number(x)) input_error("An array of subjects must hold numbers.")
    return(list(array = as.double(x), dim = dim(x), names = unname(dimnames(x))))
  }
  if (!is_plain_list(x)) {
    return(as_table(x, layer))
  }
  list(subjects = lapply(unname(x), as_table, layer), names = complete_names(x))
}

complete_names <- function(x) if (all(nzchar(names(x)))) names(x)

as_study <- function(samples, layer, groups = NULL, paired = FALSE, clusters = NULL,
                     subjects = NULL, covariates = NULL, values = NULL, metadata = NULL,
                     subset = NULL, features = NULL, formula = NULL, key = NULL, by = NULL) {
  by_labels <- !is.logical(paired) && (is.character(paired) || length(paired) > 1)
  labels <- list(groups = groups, clusters = clusters, subjects = subjects, by = by)
  if (by_labels) labels$paired <- paired
  used <- if (has_calls(covariates)) all.vars(covariates)
  if (any(used %in% names(metadata))) {
    columns <- covariate_table(covariates, metadata)
    metadata[names(columns)] <- columns
    covariates <- names(columns)
  } else if (has_calls(covariates)) {
    covariates <- covariate_table(covariates, columns_of(samples, used))
  }
  list(
    samples = lapply(unname(samples), as_sample, layer_for(samples, layer, values)),
    names = complete_names(samples),
    paired = if (!by_labels) paired,
    labels = Map(as_labels, labels, names(labels)),
    covariates = as_covariates(covariates),
    used = used,
    named = if (length(formula) && length(features)) all.vars(stats::as.formula(formula)),
    subset = subset,
    features = as_variables(features),
    is_counts = is.null(values) || identical(values, "counts"),
    metadata = if (!is.null(metadata)) as_table(metadata),
    key = key
  )
}

column_names_in <- function(option) {
  if (inherits(option, "formula")) all.vars(option) else if (is.character(option)) option
}

about_rows_of <- function(x) {
  or_else(sample_data_of(x), if (is.data.frame(x)) x else if (is.matrix(x)) as.data.frame(x))
}

has_calls <- function(formula) {
  inherits(formula, "formula") && !all(all.names(formula) %in% c("~", "+", all.vars(formula)))
}

term_labels <- function(formula) {
  terms <- tryCatch(
    stats::terms(formula),
    error = function(error) input_error("The formula cannot be read: ", conditionMessage(error))
  )
  if (any(vapply(as.list(attr(terms, "variables"))[-1], is_call_of, TRUE, c("|", "||")))) {
    input_error("A formula has no random effects. Give their column as `clusters`.")
  }
  attr(terms, "term.labels")
}

# A formula with functions or interactions becomes one table of covariates, as in model.matrix().
covariate_table <- function(covariates, about) {
  labels <- term_labels(covariates)
  if (!length(labels)) {
    return(NULL)
  }
  model <- stats::reformulate(labels, env = environment(covariates))
  frame <- tryCatch(
    stats::model.frame(model, about, na.action = stats::na.pass),
    error = function(error) input_error("The covariates cannot be found: ", conditionMessage(error))
  )
  terms <- attr(frame, "terms")
  is_plain <- all(attr(terms, "order") == 1, vapply(frame, NCOL, 1) == 1)
  columns <- if (is_plain) frame else stats::model.matrix(terms, frame)[, -1, drop = FALSE]
  data.frame(lapply(as.data.frame(columns), unname), check.names = FALSE)
}

columns_of <- function(samples, names) {
  about <- lapply(unname(samples), about_rows_of)
  do.call(rbind, lapply(about, function(x) x[intersect(names, names(x))]))
}

# As in lm(), the expression may name the data's columns, NA leaves a row out, and a position
# that is given twice takes its row twice.
rows_in <- function(expression, samples, where) {
  about <- if (!is.null(expression) && length(samples) == 1) about_rows_of(samples[[1]])
  kept <- eval(expression, about, where)
  if (!is.null(kept) && is.null(about)) {
    input_error("subset is for one table. Take the rows of each sample before the call.")
  }
  if (is.logical(kept) && length(kept) != nrow(about)) {
    input_error("subset has ", length(kept), " values for ", nrow(about), " rows. Give one a row.")
  }
  rows <- stats::setNames(seq_len(NROW(about)), rownames(about))[kept]
  if (!is.null(kept)) unname(rows[!is.na(rows)])
}

policy_for <- function(action, usual) {
  if (is.null(action)) {
    return(usual)
  }
  known <- list(na.omit = "omit", na.exclude = "omit", na.fail = "raise", na.pass = usual)
  is_it <- vapply(mget(names(known), asNamespace("stats")), identical, TRUE, match.fun(action))
  if (!any(is_it)) input_error("na.action must be one of ", toString(names(known)), ".")
  is_free <- all(usual %in% c("pairwise", known[is_it]))
  if (!is_free) input_error("Give only na.action or nan_policy.")
  known[[which(is_it)]]
}

as_covariates <- function(covariates) {
  if (inherits(covariates, "formula")) {
    list(columns = all.vars(covariates))
  } else if (is_plain_list(covariates)) {
    list(each = lapply(unname(covariates), as_covariates))
  } else if (is.character(covariates) && is.null(names(covariates)) && is.null(dim(covariates))) {
    list(columns = covariates)
  } else if (is.null(dim(covariates)) && !is.null(covariates)) {
    rows <- if (!anyDuplicated(names(covariates))) complete_names(covariates)
    list(table = as_table(data.frame(covariate = unname(covariates), row.names = rows)))
  } else if (!is.null(covariates)) {
    list(table = as_table(covariates))
  }
}

as_labels <- function(labels, option) {
  if (is.null(labels)) {
    return(NULL)
  }
  if (is.character(labels) && length(labels) == 1) {
    return(list(column = labels))
  }
  if (is.data.frame(labels) && ncol(labels) == 1) {
    labels <- stats::setNames(labels[[1]], row_names_of(labels))
  }
  if (NCOL(labels) > 1) list(indicators = as_table(labels)) else as_label_vector(labels, option)
}

as_label_vector <- function(labels, option) {
  if (!is.atomic(labels)) {
    input_error(
      option, " must be a column's name or one label per row, not a ", class(labels)[1], "."
    )
  }
  names <- if (is.matrix(labels)) rownames(labels) else names(labels)
  labels <- without_declared_missing(labels)
  list(labels = as_column(if (is.character(labels)) labels else as.factor(labels)), names = names)
}

formula_text <- function(formula) if (inherits(formula, "formula")) deparse1(formula) else formula

# Each list is names, positions, a mask, or a table whose columns are meant.
as_between <- function(between) {
  if (!is.null(between) && !(is_plain_list(between) && length(between) %in% 1:2)) {
    input_error("between must be a list of two sets of variables, or of one against all others.")
  }
  if (!is.null(between)) lapply(unname(between), as_variables)
}

as_variables <- function(x) {
  if (!is.null(dim(x))) colnames(x) else if (is.factor(x)) as.character(x) else x
}
