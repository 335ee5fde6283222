ustat_kernel <- function(f, order, symmetric = FALSE, correlation = normalize, normalize = FALSE,
                         ranks = FALSE, name = NULL, normal_scores = FALSE,
                         uniform_scores = FALSE) {
  if (!is.function(f)) input_error("f must be a function of x and y, not a ", class(f)[1], ".")
  if (isTRUE(normal_scores) && isTRUE(uniform_scores)) {
    input_error("A kernel can get normal scores or uniform ones, but not both.")
  }
  if (is.null(name)) name <- if (is.name(substitute(f))) deparse(substitute(f)) else "R kernel"
  options <- list(
    order = order, symmetric = symmetric, correlation = correlation, normalize = normalize,
    ranks = ranks, name = name, normal_scores = normal_scores, uniform_scores = uniform_scores
  )
  structure(list(f = f, options = options), class = "ustat_kernel")
}

print.ustat_kernel <- function(x, ...) {
  cat("<kernel '", x$options$name, "' of order ", x$options$order, ">\n", sep = "")
  invisible(x)
}

ustat_kernels <- function() ask_python("kernels")

# Python calls this on R's own thread. No condition may escape through Python's frames.
callback_for <- function(kernel) {
  function(message) {
    failed <- function(error) {
      list(error = sprintf(
        "The kernel '%s' failed: %s", kernel$options$name, conditionMessage(error)
      ))
    }
    encode(tryCatch(
      list(values = evaluate_kernel(kernel, decode(message))),
      error = failed,
      interrupt = function(condition) list(interrupted = TRUE)
    ))
  }
}

evaluate_kernel <- function(kernel, request) {
  x <- matrix(request$x, request$order)
  values <- kernel$f(x, matrix(request$y, request$order))
  if (!is_plain_number(values) || length(values) != ncol(x)) {
    stop(
      "it must return one number for each column of x, but returned ", length(values), " for ",
      ncol(x), ". Write x[1, ] for the first observation."
    )
  }
  as.double(values)
}

ustat_check_kernel <- function(kernel, data = NULL) {
  study <- if (!is.null(data)) as_study(list(data), NULL)
  options <- shared_options(kernel, NULL, NULL)["kernel"]
  verdict <- ask_python("check_kernel", study = study, options = options, kernel = kernel)
  writeLines(strwrap(verdict))
  invisible(TRUE)
}
