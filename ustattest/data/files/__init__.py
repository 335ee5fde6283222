"""Files become sources, in `reading`.

`loading` gets a typed table from one of the `readers`, or a grid of `text` cells. `layout` finds
the header and the row names in a grid, and `numbers` and `missing` read the cells.
"""
