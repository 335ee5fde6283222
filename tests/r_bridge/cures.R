# The test adds a call of check_cure for each cure, and the studies' files.

run <- function(data, options) {
  suppressWarnings(do.call(ustattest::ustat_test, c(list(data, seed = 0), options)))
}

check_cure <- function(study, options, text, is_step, without) {
  data <- read.csv(paste0(study, ".csv"), check.names = FALSE)
  sheet <- paste0(study, "-sheet.csv")
  if (file.exists(sheet)) options$metadata <- read.csv(sheet)
  said <- tryCatch(run(data, options)$notes, ustattest_input_error = conditionMessage)
  if (!any(grepl(text, said, fixed = TRUE))) stop(text, " is not in: ", said)
  if (is_step) data <- eval(str2lang(text))
  added <- if (!is_step) eval(str2lang(paste0("list(", text, ")")))
  options[c(without, names(added))] <- NULL
  run(data, c(options, added))
  cat(".")
}
