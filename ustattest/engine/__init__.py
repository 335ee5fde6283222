"""Walks tiles of pairs and keeps only reductions, so that memory grows with n·d and not with d².

`tiles` cuts the matrix and asks the kernel for each tile's moments. `scan` owns the loop over
tiles, and each class in `reductions` supplies only its own step. `runner` runs tasks on threads or,
through `remote`, on an executor. No reduction depends on the order in which tiles arrive, and no
tile on the number of workers, so neither does any result.
"""
