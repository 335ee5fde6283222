"""Fuzzes the parsers that are ours: python -P tests/fuzz_reader.py FOLDER -max_total_time=600

It needs atheris. FOLDER gets the seeds, and keeps the corpus. Anything but a table or an InputError
ends the run, and belongs in test_layouts.py once it is mended.
"""

import contextlib
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["ustattest.data", "ustattest_formats"]):
    import ustattest as ut
    import ustattest_formats  # noqa: F401 (imported here to be instrumented)
    from ustattest.data.files.registry import by_content
    from ustattest.data.files.sheets import SampleSheet
    from ustattest.data.sources.frames import as_source
    from ustattest.data.tables.footers import summary_rows
    from ustattest.data.tables.table import to_table
    from ustattest.notes import Notes

sys.path.insert(0, str(Path(__file__).parent))
import layouts

SCRATCH = tempfile.TemporaryDirectory()
PATH = Path(SCRATCH.name, "table")
SAMPLES = as_source(layouts.GENES.T)
OPTIONS = [
    {"transpose": True},
    {"na": ["-99", "?"]},
    {"header": True},
    {"row_names": True},
    {"decimal": ","},
    {"skip_rows": 1},
]


def read(data):
    """The first byte chooses the options."""
    if not data or by_content(data[1:]):
        return
    PATH.write_bytes(data[1:])
    options = {
        k: v for at, each in enumerate(OPTIONS) if data[0] >> at & 1 for k, v in each.items()
    }
    with contextlib.suppress(ut.InputError):
        if data[0] >> 6 == 3:
            sheet = SampleSheet(str(PATH), SAMPLES.frame.index, None)
            label = "site" if data[0] & 1 else sheet.label_column(SAMPLES, [], None)
            sheet.joined(SAMPLES, [label], None, Notes())
        else:
            summary_rows(to_table(as_source(ut.read_table(PATH, **options))))


if __name__ == "__main__":
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", ut.UStatWarning)
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    for name, text in layouts.seeds().items():
        for first in (0, 1, 2, 192, 193):
            (folder / f"{name}-{first}").write_bytes(bytes([first]) + text.encode())
    atheris.Setup(sys.argv, read)
    atheris.Fuzz()
