"""The input layer: arrays, frames and files become validated samples.

`files` reads a file into a source, and `frames` makes one of anything else. `labels` matches groups
and the like to its rows, with `names` allowing for their spelling. `table` turns it into numbers,
and `lookalikes` notices those that are no observations. `samples` aligns the tables, splits them
into groups and has `pairing` match their rows. `precision` fits extreme values to the kernel, and
`screening` finds the variables that cannot be tested.
"""
