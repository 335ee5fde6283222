# Prints the seconds for the polychoric matrices of two samples. Arguments: rows, columns, file.
arguments <- commandArgs(trailingOnly = TRUE)
shape <- as.integer(arguments[1:2])
samples <- array(readBin(arguments[3], "double", 2 * prod(shape)), c(shape, 2))
invisible(loadNamespace("psych"))
taken <- system.time(for (at in 1:2) psych::polychoric(samples[, , at], progress = FALSE))
cat(taken[["elapsed"]])
