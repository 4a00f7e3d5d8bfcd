"""A copy of the input without some of its rows."""

import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from robfit.core.arrays import Ints
from robfit.data.files import write_atomically
from robfit.data.table import Table
from robfit.messages import RobfitError, quoted

_GZIP_WINDOW = 31
_OTHER_FORMATS = (".zip", ".bz2", ".xz", ".xlsx", ".xls", ".ods")


def write_without(path: Path, table: Table, rows: Ints) -> None:
    assert table.without is not None  # Only a DataFrame has no file to copy.
    suffix = path.suffix.lower()
    if suffix in _OTHER_FORMATS or (suffix == ".parquet") != (table.lines is None):
        ending = ".parquet" if table.lines is None else ".csv or .csv.gz"
        raise RobfitError(f"--clean cannot write this input as {quoted(path)}. End it in {ending}.")
    dropped = np.zeros(table.n, bool)
    dropped[rows] = True
    chunks = table.without(dropped)
    write_atomically(path, _gzipped(chunks) if suffix == ".gz" else chunks)


def _gzipped(chunks: Iterator[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(wbits=_GZIP_WINDOW)
    yield from map(packer.compress, chunks)
    yield packer.flush()
