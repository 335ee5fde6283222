"""Formats that are not read, each with the way out."""

from typing import NoReturn

from ustattest.data.files.readers import Format
from ustattest.errors import InputError


def _refused(name: str, starts_with: bytes, way_out: str) -> Format:
    def refuse(*_: object) -> NoReturn:
        raise InputError(f"This is {name}, which is not supported. {way_out}")

    return Format(name, (), refuse, starts_with=starts_with)


FORMATS = [
    _refused("a MATLAB file of version 7.3", rb"MATLAB 7\.3", "Save it with the flag -v7."),
    _refused("R's own format", rb"RD[AX]\d\n|X\n\0\0\0", "Use the R package, or write.csv."),
    _refused("a SAS file", rb"\0{12}\xc2\xea\x81\x60", "Export it as CSV."),
    _refused("a pickle", rb"\x80[\x04\x05]\x95", "Load it in Python, or save it as Parquet."),
    _refused("a tar archive", rb".{257}ustar", "Unpack it first."),
]
