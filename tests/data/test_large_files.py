"""pyarrow reads the bulk of a large file, and gives what reading line by line gives."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import ustattest as ut
from ustattest.data.files import middle, reading

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.normal(size=(300, 8)).round(3) * 10).round(2).add_prefix("v")
NAMED = TABLE.rename(index="Größe {}".format).assign(arm=RNG.choice(["a", "b, c"], 300), id=1.1)
GAPS = NAMED.mask(RNG.random(NAMED.shape) < 0.05)
GENES = pd.concat([pd.DataFrame([["a", "b"] * 4], ["group"], TABLE.columns), NAMED.iloc[:, :8]])


def with_line(text, line):
    lines = text.splitlines()
    return "\n".join([*lines[:150], line, *lines[150:]])


REGULAR = {
    "numbers": (TABLE.to_csv(index=False), {}),
    "row numbers": (TABLE.to_csv(lineterminator="\r\n"), {}),
    "no header": (TABLE.to_csv(index=False, header=False, sep="\t"), {}),
    "labels and gaps": (GAPS.to_csv(na_rep="NA"), {}),
    "a word for gaps": (GAPS.to_csv(na_rep="Filtered"), {"na": "filtered"}),
    "a title": ("Results\n\n" + GAPS.to_csv(sep=";", decimal=","), {}),
    "trailing separators": (TABLE.to_csv(lineterminator=",\n"), {}),
    "variables in rows": (GENES.assign(about="some gene").to_csv(), {"transpose": True}),
}
IRREGULAR = {
    "a blank line": with_line(TABLE.to_csv(index=False), ""),
    "a row of separators": with_line(TABLE.to_csv(index=False), ",,,,,,,"),
    "a comment": with_line(TABLE.to_csv(index=False), "# second batch"),
    "a short line": with_line(TABLE.to_csv(index=False), "1,2,3"),
    "a stray word": with_line(TABLE.to_csv(index=False), "1,2,3,4,5,6,7,<LOD"),
    "a huge number": with_line(TABLE.to_csv(index=False), f"1,2,3,4,5,6,7,{2**60 + 1}"),
    "a repeated header": with_line(TABLE.to_csv(index=False), ",".join(TABLE.columns)),
    "a second table": NAMED.to_csv() + "\nOther\n" + NAMED[:8].add_suffix("x", axis=1).to_csv(),
    "thousands": with_line(TABLE.astype(int).to_csv(index=False, sep=";"), "1;2;3;4;5;6;7;1.234"),
    "spaces": TABLE.to_string(index=False),
}


def outcome(path, **options):
    try:
        frame = ut.read_table(path, **options)
    except ut.InputError as error:
        return str(error)
    return frame.to_csv(), frame.dtypes.tolist(), frame.attrs


def both_ways(path, **options):
    """Also whether all lines had to be read one by one."""
    whole = outcome(path, **options)
    with (
        patch.object(middle, "_END_BYTES", 1000),
        patch.object(reading, "read_grid", wraps=reading.read_grid) as line_by_line,
        patch.object(middle.Middle, "fill", autospec=True, side_effect=middle.Middle.fill) as bulk,
    ):
        assert outcome(path, **options) == whole
    assert line_by_line.called or bulk.called
    return line_by_line.called


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("name", REGULAR)
def test_a_regular_file_is_read_in_bulk(tmp_path, name, encoding):
    text, options = REGULAR[name]
    (tmp_path / "table").write_bytes(text.encode(encoding))
    assert not both_ways(tmp_path / "table", **options)


@pytest.mark.parametrize("name", IRREGULAR)
def test_anything_odd_in_the_middle_is_found(tmp_path, name):
    (tmp_path / "table").write_text(IRREGULAR[name], "utf-8")
    assert both_ways(tmp_path / "table")
