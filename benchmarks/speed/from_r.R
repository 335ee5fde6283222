# Prints the median seconds of ustat_test, after a first call that loads Python.
library(ustattest)
arguments <- commandArgs(trailingOnly = TRUE)
shape <- c(as.integer(arguments[1:2]), 2L)
samples <- array(readBin(arguments[3], "double", prod(shape)), shape)
x <- samples[, , 1]
y <- samples[, , 2]
invisible(ustat_test(x, y))
cat(median(replicate(7, system.time(ustat_test(x, y))[["elapsed"]])))
