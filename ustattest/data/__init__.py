"""The input layer: arrays, frames and files become validated samples.

`files` reads a file into a frame, and `frames` makes one of anything else. `table` turns a frame
into numbers. `samples` aligns the tables and splits them into groups, `precision` fits extreme
values to the kernel, and `screening` finds the variables that cannot be tested.
"""
