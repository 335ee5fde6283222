# Prints the seconds of each job: to read a file, to sum up its test, and to ask one question.
library(ustattest)
run <- function(job) {
  options <- job[[2]]
  if (!is.null(options$formula)) options$formula <- as.formula(options$formula)
  table <- read.csv(job[[1]])
  result <- eval(as.call(c(quote(ustat_test), quote(table), options)))
  capture.output(print(summary(result)))
  eval(str2lang(job[[3]]), list(result = result))
}
jobs <- jsonlite::parse_json(commandArgs(trailingOnly = TRUE))
invisible(run(jobs[[1]]))
for (job in jobs) cat(system.time(run(job))[["elapsed"]], "")
