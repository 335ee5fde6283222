"""What a user can tell the reader."""

from collections.abc import Collection
from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a choice to the reader."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    layer: str | None = None
    skip_rows: int | None = None
    header: bool | None = None
    row_names: str | bool | None = None
    na: Collection[str | float] | str | float | None = None
    transpose: bool | None = None
    label_column: str | None = None
    """A column of group labels, which is never taken for the row names."""
    other_labels: Collection[str] = ()
    """Further columns of labels, such as subjects. There 1.1 is not 1.10."""
