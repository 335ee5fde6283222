# Reads a table and prints its comparison, as a user's script would.
library(ustattest)
print(summary(ustat_test(. ~ arm, read.csv(commandArgs(trailingOnly = TRUE)))))
