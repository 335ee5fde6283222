"""Group labels from a sample sheet, matched by sample name."""

import numpy as np
import pandas as pd

from ustattest.data.files import formats, layout
from ustattest.data.files.numbers import is_missing
from ustattest.data.frames import find_label, folded
from ustattest.errors import InputError, a_few


def _read_sheet(path: str, samples: set[str]) -> pd.DataFrame:
    content = formats.load(path, None, None, None, [])
    if isinstance(content, pd.DataFrame):
        named = content if isinstance(content.index, pd.RangeIndex) else content.reset_index()
        return named.astype(object).map(lambda cell: "" if pd.isna(cell) else str(cell))
    header, cells = layout.split_header(content, None, True, [])
    assert header is not None
    if samples.intersection(map(folded, header)):
        cells = np.vstack([np.array([header], dtype=object), cells])
        header = [f"V{at}" for at in range(1, len(header) + 1)]
    return pd.DataFrame(cells, columns=header, dtype=object)


def labels_from_sheet(path: str, samples: pd.Index, label_column: str | None) -> pd.Series:
    """One label for each sample, or none if the sheet lacks it."""
    if isinstance(samples, pd.RangeIndex):
        raise InputError("A sample sheet is matched by name, but the samples have no names.")
    wanted = [folded(sample) for sample in samples]
    try:
        sheet = _read_sheet(path, set(wanted))
    except InputError as error:
        raise InputError(f"The sample sheet {path}: {error}") from error
    keys = [[folded(cell) for cell in column] for _, column in sheet.items()]
    key = max(range(len(keys)), key=lambda at: len(set(keys[at]) & set(wanted)))
    if set(wanted).isdisjoint(keys[key]):
        raise InputError(
            f"No column of the sample sheet {path} holds the samples' names ({a_few(samples, 3)}). "
            "If the data have their variables in rows, add --transpose."
        )
    others = [at for at in range(len(keys)) if at != key]
    if label_column is None and len(others) != 1:
        raise InputError(
            f"Choose the labels of the sample sheet {path} with --label-column. Beside the names "
            f"it has: {a_few(sheet.columns[others]) or 'nothing'}."
        )
    column = others[0] if label_column is None else find_label(label_column, sheet.columns)

    labels: dict[str, str] = {}
    for name, label in zip(keys[key], sheet.iloc[:, column], strict=True):
        if not is_missing(label) and folded(labels.setdefault(name, label)) != folded(label):
            raise InputError(f"The sample sheet {path} gives {name!r} two labels. Keep one.")
    found = pd.Series([labels.get(name) for name in wanted], index=samples, dtype=object)
    numbers = pd.to_numeric(found, errors="coerce")
    return (
        numbers
        if numbers.count() == found.count() and numbers.nunique() == found.nunique()
        else found
    )
