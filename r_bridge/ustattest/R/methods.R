# The generics of stats, broom and igraph.

reject_unused <- function(...) {
  if (...length()) {
    given <- names(list(...))
    named <- if (any(nzchar(given))) toString(given[nzchar(given)]) else "one without a name"
    input_error("Unknown argument: ", named, ". Check its spelling against the help page.")
  }
}

# Without top or fdr a table of pairs is cut, which must not go unsaid.
noting_cut <- function(table, x, top, fdr, times = 1) {
  count <- times * if (inherits(x, "ustat_levels")) attr(x, "n_pairs") else x$parameter[["pairs"]]
  if (is.null(top) && is.null(fdr) && count > 100) {
    count <- format(count, big.mark = ",", scientific = FALSE)
    message("These are the 100 strongest of ", count, " pairs. For the others, use top = \"all\".")
  }
  table
}

as.data.frame.ustattest <- function(x, row.names = NULL, # nolint: object_name_linter.
                                    optional = FALSE, ...) {
  # data.frame() and write.csv() pass this one on.
  do.call(ustat_pairs, c(list(x), utils::modifyList(list(...), list(stringsAsFactors = NULL))))
}

pair_names <- function(table) {
  pairs <- paste(table$var1, table$var2, sep = ":")
  if (is.null(table$group1)) pairs else paste0(pairs, " ", table$group1, "-", table$group2)
}

# Without top or fdr, the rows are those of coef(), as for any model.
confint.ustattest <- function(object, parm, level = 0.95, simultaneous = FALSE, top = NULL,
                              fdr = NULL, groups = NULL, ..., min_difference = 0, weights = NULL) {
  reject_unused(...)
  options <- list(alpha = 1 - level, simultaneous = simultaneous, top = top, fdr = fdr)
  found <- ask_about_pairs(object, "conf_int", options, min_difference, groups, weights)
  rownames(found) <- make.unique(pair_names(found))
  if (missing(parm)) {
    return(found)
  }
  at <- stats::setNames(seq_len(nrow(found)), rownames(found))[parm]
  if (anyNA(at)) input_error("parm must be positions, or names such as ", rownames(found)[1], ".")
  found[at, ]
}

coef.ustattest <- function(object, ..., groups = NULL) {
  reject_unused(...)
  found <- if (is.null(groups)) {
    ask_about(object, "params")
  } else {
    confint.ustattest(object, groups = groups)
  }
  stats::setNames(found$difference, make.unique(pair_names(found)))
}

# In a formula, . stands for that side as it was.
update.ustattest <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name_linter.
  call <- object$call
  if (is.null(call)) input_error("This result does not hold its call. Run the test again.")
  if (!missing(formula.)) {
    at <- if (is.null(call$formula)) 2 else "formula"
    old <- eval(call[[at]], parent.frame())
    if (!inherits(old, "formula")) input_error("The call has no formula. Name what is to change.")
    with_old <- function(side, was) do.call(substitute, list(side, list(. = was)))
    if (length(old) == 3 && length(formula.) == 3) old[[2]] <- with_old(formula.[[2]], old[[2]])
    old[[length(old)]] <- with_old(formula.[[length(formula.)]], old[[length(old)]])
    call[[at]] <- old
  }
  changes <- match.call(expand.dots = FALSE)$...
  if (length(changes) && is.null(complete_names(changes))) input_error("Name each new argument.")
  if ("x" %in% names(changes)) names(call)[2] <- "x"
  call <- as.call(utils::modifyList(as.list(call), as.list(changes)))
  if (!evaluate) {
    return(call)
  }
  require_tables(call, parent.frame())
  eval(call, parent.frame())
}

# A result holds the numbers that were tested, and not the table that they came from.
require_tables <- function(call, where) {
  tables <- list(data = call$data, x = if (is.null(call$data)) call[[2]], metadata = call$metadata)
  for (name in names(Filter(is.name, tables))) {
    if (!exists(as.character(tables[[name]]), where)) {
      input_error(
        "The test was run on '", as.character(tables[[name]]), "', which is not here. Load it ",
        "again, or give it as in update(result, ", name, " = my_table)."
      )
    }
  }
}

print.ustattest <- function(x, ...) {
  for (reason in x$reasons) writeLines(strwrap(reason))
  NextMethod()
  for (note in x$notes) writeLines(strwrap(paste("Note:", note), exdent = 2))
  invisible(x)
}

summary.ustattest <- function(object, top = 10, ..., alpha = NULL, fdr = NULL, min_difference = 0,
                              groups = NULL, weights = NULL) {
  options <- list(top = top, alpha = alpha, fdr = fdr)
  found <- ask_about_pairs(object, "summary_tables", options, min_difference, groups, weights)
  structure(c(found, list(tests = object$tests)), class = "summary.ustattest")
}

print.summary.ustattest <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

as.data.frame.summary.ustattest <- function(x, row.names = NULL, # nolint: object_name_linter.
                                            optional = FALSE, ...) {
  x$pairs
}

in_broom_names <- function(table) {
  known <- c(
    difference = "estimate", std_err = "std.error", pvalue = "p.value", pvalue_fwer = "adj.p.value",
    qvalue = "q.value", lower = "conf.low", upper = "conf.high"
  )
  at <- names(table) %in% names(known)
  names(table)[at] <- known[names(table)[at]]
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table) else table
}

# nolint start: object_name_linter.
tidy.ustattest <- function(x, component = "test", ..., conf.int = FALSE, conf.level = 0.95) {
  # nolint end
  pairs <- function(x, ...) ustat_pairs(x, ..., intervals = conf.int, level = conf.level)
  contrasts <- function(x, ...) ustat_contrasts(x, ..., intervals = conf.int, level = conf.level)
  overall <- function(x, ...) {
    found <- ustat_overall(x, ...)
    cbind(measure = rownames(found), found)
  }
  tables <- list(
    pairs = pairs, rows = ustat_rows, variables = ustat_variables, modules = ustat_modules,
    overall = overall, contrasts = contrasts
  )
  if (match.arg(component, c("test", names(tables))) == "test") {
    loadNamespace("broom")
    return(NextMethod())
  }
  in_broom_names(tables[[match.arg(component, names(tables))]](x, ...))
}

tidy.ustat_sets <- function(x, ...) in_broom_names(x$table) # nolint: object_name_linter.

as.igraph.ustattest <- function(x, fdr = x$alpha, ...) { # nolint: object_name_linter.
  igraph::graph_from_data_frame(ustat_pairs(x, fdr = fdr, ...), directed = FALSE)
}

# The members of each module. write.csv() does not quote a column of lists, so this does.
as.character.ustat_members <- function(x, ...) {
  texts <- vapply(unclass(x), paste, "", collapse = "|")
  ifelse(grepl("[,;\"\t\n]", texts), paste0("\"", gsub("\"", "\"\"", texts), "\""), texts)
}
