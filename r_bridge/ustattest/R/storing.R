# The file of a result is the same in R, in Python and on the command line.

# For the results that are plain lists or tables.
with_stored <- function(result, stored) structure(result, ustattest = stored)

print.ustat_calibration <- function(x, ...) {
  writeLines(ask_python("summary", stored = attr(x, "ustattest")))
  invisible(x)
}

ustat_save <- function(x, file, data = TRUE) {
  if (missing(file) || !is_one_name(file)) {
    input_error("file must be one name to write to, such as \"result.ustat\".")
  }
  options <- list(path = path.expand(file), data = data)
  stored <- if (inherits(x, "ustat_sets")) x$stored else attr(x, "ustattest")
  if (inherits(x, c("ustattest", "ustat_levels"))) {
    ask_about(x, "save", call = stored_in(x)$call, options = options)
  } else if (is.raw(stored)) {
    call <- if (inherits(x, "ustat_sets")) x$call
    ask_python("save", stored = stored, call = call, options = options)
  } else {
    input_error("x must be a result of ustattest. Save a ", class(x)[1], " with saveRDS().")
  }
  invisible(file)
}

ustat_load <- function(file, kernel = NULL) {
  if (missing(file) || !is_one_name(file)) {
    input_error("file must be the name of one saved result.")
  }
  if (!is.null(kernel) && !inherits(kernel, "ustat_kernel")) {
    input_error("kernel must come from ustat_kernel(). An installed one is found by itself.")
  }
  path <- path.expand(file)
  found <- ask_python("load", file = path, kernel = kernel, own_kernel = kernel$options)
  as_result(found, file, kernel)
}
