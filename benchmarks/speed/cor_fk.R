# Prints the median seconds of pcaPP::cor.fk on two samples.
arguments <- commandArgs(trailingOnly = TRUE)
shape <- c(as.integer(arguments[1:2]), 2L)
samples <- array(readBin(arguments[3], "double", prod(shape)), shape)
x <- samples[, , 1]
y <- samples[, , 2]
cor_fk <- pcaPP::cor.fk
cat(median(replicate(3, system.time(list(cor_fk(x), cor_fk(y)))[["elapsed"]])))
