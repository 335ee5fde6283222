"""Several names in one cell of a table."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any, Self

import pandas as pd


class NameList(str):
    """It is indexed and iterated as a list of names, and written to a file as "a; b; c".

    It derives from `str`, because HDF5 stores no other object in a table.
    """

    __slots__ = ("_names",)
    _names: list[Any]

    def __new__(cls, names: Iterable[Hashable]) -> Self:
        names = list(names)
        made = super().__new__(cls, "; ".join(map(str, names)))
        made._names = names
        return made

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._names,)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, at: Any) -> Any:
        return self._names[at]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __eq__(self, other: object) -> bool:
        return self._names == other if isinstance(other, list) else super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__

    def __repr__(self) -> str:
        return repr(self._names)


def column_of_lists(lists: Iterable[Iterable[Hashable]]) -> pd.Series:
    return pd.Series(list(map(NameList, lists)), dtype=object)


def as_list(given: Any) -> list[Any]:
    """From one name, or from several."""
    is_one = isinstance(given, str) and not isinstance(given, NameList)
    return [given] if is_one or not isinstance(given, Iterable) else list(given)
