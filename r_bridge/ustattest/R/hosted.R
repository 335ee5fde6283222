# Entry points for a Python that hosts R.

guarded <- function(.function, ...) {
  tryCatch(
    list(.function(...), character()),
    error = function(error) list(NULL, conditionMessage(error))
  )
}

# Returns the exit status. R must not end the process that hosts it, so quit() ends the script.
run_script <- function(path) {
  end <- function(save = "default", status = 0, ...) invokeRestart("end_script", status)
  on_path <- attach
  on_path(list(q = end, quit = end), name = "ustattest:rscript", warn.conflicts = FALSE)
  options(warn = 1)
  on.exit(grDevices::graphics.off())
  failed <- function(error) {
    message("Error: ", conditionMessage(error))
    1L
  }
  withRestarts(
    tryCatch(
      {
        source(path, print.eval = TRUE)
        0L
      },
      error = failed,
      interrupt = function(condition) 130L
    ),
    end_script = as.integer
  )
}
