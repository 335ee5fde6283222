# Requests to the Python side, and its answers as values and conditions.

protocol <- 5L
session <- new.env()

signal_as <- function(classes, ...) {
  structure(list(message = paste0(...), call = NULL), class = c(classes, "condition"))
}

input_error <- function(...) {
  stop(signal_as(c("ustattest_input_error", "ustattest_error", "error"), ...))
}

setup_error <- function(...) {
  stop(signal_as(c("ustattest_setup_error", "ustattest_error", "error"), ...))
}

python_home <- function() file.path(tools::R_user_dir("ustattest"), "python")

python_in <- function(home) {
  file.path(home, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

load_python <- function() {
  if (!requireNamespace("reticulate", quietly = TRUE)) {
    setup_error('reticulate is missing. Install it with install.packages("reticulate").')
  }
  ours <- python_in(python_home())
  chosen <- nzchar(Sys.getenv("RETICULATE_PYTHON")) || reticulate::py_available()
  # It is only a hint, so a user's own use_virtualenv() or use_condaenv() comes first.
  if (!chosen && file.exists(ours)) reticulate::use_python(ours, required = FALSE)
  service <- tryCatch(reticulate::import("ustattest_r.service"), error = identity)
  if (inherits(service, "error")) {
    setup_error(
      "The Python side of ustattest could not be loaded. Run ",
      'install_ustattest("<path or git URL of ustattest>") and restart R, or set ',
      "RETICULATE_PYTHON to a Python that has it. The cause: ",
      sub("\n.*", "", conditionMessage(service))
    )
  }
  service$handle
}

# Where Python hosts R it has set the option. Otherwise Python is loaded on first use.
transport <- function(load = load_python) {
  if (is.null(getOption("ustattest.transport")) && is.null(session$transport)) {
    session$transport <- load()
  }
  getOption("ustattest.transport", session$transport)
}

# From 1.41 reticulate downloads a Python where it finds none, which a mere question must not cause.
load_python_at_hand <- function() {
  if (Sys.getenv("RETICULATE_PYTHON") == "managed") {
    # That overrules the setting below.
    started <- isNamespaceLoaded("reticulate") && reticulate::py_available()
    if (!started) setup_error("reticulate has not set up its Python yet.")
  }
  usual <- Sys.getenv("RETICULATE_USE_MANAGED_VENV", NA)
  on.exit(if (is.na(usual)) {
    Sys.unsetenv("RETICULATE_USE_MANAGED_VENV")
  } else {
    Sys.setenv(RETICULATE_USE_MANAGED_VENV = usual)
  })
  Sys.setenv(RETICULATE_USE_MANAGED_VENV = "no")
  load_python()
}

ustat_available <- function() {
  tryCatch(
    is.function(transport(load_python_at_hand)),
    ustattest_setup_error = function(error) FALSE
  )
}

ask_python <- function(action, ..., options = NULL, kernel = NULL) {
  message <- encode(list(protocol = protocol, action = action, options = options, ...))
  reply <- decode(transport()(message, callback_for(kernel)))
  for (text in reply$warnings) warning(signal_as(c("ustattest_warning", "warning"), text))
  if (!is.null(reply$interrupted)) {
    signalCondition(signal_as("interrupt", "Interrupted."))
    invokeRestart("abort")
  }
  if (!is.null(reply$input_error)) input_error(reply$input_error)
  if (!is.null(reply$error)) stop(signal_as(c("ustattest_error", "error"), reply$error))
  reply$value
}
