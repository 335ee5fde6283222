"""Plain R data as a list of byte strings, the one thing that every bridge can carry.

A value is a header of three little-endian integers (kind, length, whether it is named), then its
content, then its names if it has any. R/wire.R is the other end.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

NULL, LOGICAL, INTEGER, DOUBLE, CHARACTER, RAW, LIST, FRAME = range(8)
_NA_INTEGER = -(2**31)

Message = Sequence[Any]


def decode(message: Message) -> Any:
    """Vectors become arrays or lists of text, named lists dicts, and raw vectors buffers."""
    return _decode(iter(message))


def _decode(chunks: Iterator[Any]) -> Any:
    kind, length, named = np.frombuffer(next(chunks), "<i4").tolist()
    if kind == NULL:
        return None
    if kind == LIST:
        items = [_decode(chunks) for _ in range(length)]
        return dict(zip(_decode(chunks), items, strict=True)) if named else items
    content = next(chunks)
    if kind == CHARACTER:
        # The first byte of each string says whether it is NA.
        texts = bytes(content).decode(errors="replace").split("\0")[:length]
        return [text[1:] if text[0] == "+" else None for text in texts]
    if kind == RAW:
        return content
    values = np.frombuffer(content, "<f8" if kind == DOUBLE else "<i4")
    if kind != DOUBLE and (values == _NA_INTEGER).any():
        return np.where(values == _NA_INTEGER, np.nan, values)
    return values.astype(bool) if kind == LOGICAL else values


def encode(value: Any) -> list[bytearray]:
    """Lists and tuples become R lists unless they hold only text. Arrays go column by column."""
    return list(map(bytearray, _encode(value)))


def _header(kind: int, length: int, named: bool = False) -> bytes:
    return np.array([kind, length, named], "<i4").tobytes()


def _encode(value: Any) -> Iterator[Any]:
    if value is None:
        yield _header(NULL, 0)
    elif isinstance(value, bytes):
        yield from (_header(RAW, len(value)), value)
    elif isinstance(value, dict | pd.DataFrame):
        items = dict(value.items())
        yield _header(LIST if isinstance(value, dict) else FRAME, len(items), named=True)
        for item in (*items.values(), np.array(list(items), dtype=object)):
            yield from _encode(item)
    elif isinstance(value, list | tuple) and not all(isinstance(each, str) for each in value):
        yield _header(LIST, len(value))
        for item in value:
            yield from _encode(item)
    else:
        yield from _encode_vector(
            np.asarray(value, object if isinstance(value, list | tuple) else None)
        )


def _encode_vector(array: Any) -> Iterator[Any]:
    kinds = {"b": LOGICAL, "i": INTEGER, "u": INTEGER, "f": DOUBLE}
    kind, flat = kinds.get(array.dtype.kind, CHARACTER), array.ravel("F")
    if kind == INTEGER and np.abs(flat).max(initial=0) >= 2**31:
        kind = DOUBLE
    yield _header(kind, flat.size)
    if kind == CHARACTER:
        yield "".join(f"{text}".replace("\0", " ") + "\0" for text in flat).encode(errors="replace")
    else:
        yield flat.astype("<f8" if kind == DOUBLE else "<i4", copy=False).data
