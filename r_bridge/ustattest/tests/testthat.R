library(testthat)
library(ustattest)

test_check("ustattest")
