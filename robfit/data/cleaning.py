"""A copy of the input without some of its rows."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar

from robfit.core.arrays import Ints
from robfit.data.files import write_atomically
from robfit.messages import RobfitError, flag, quoted

_GZIP_FORMAT = 16 + zlib.MAX_WBITS  # zlib's code for a gzip header.
_UNWRITABLE_SUFFIXES = (".zip", ".bz2", ".xz", ".xlsx", ".xls", ".ods")


class Origin(ABC):
    """Where a table's rows stand in its file. It holds no cells, so a result can keep it."""

    is_parquet: ClassVar[bool] = False

    @abstractmethod
    def without(self, rows: Ints) -> Iterator[bytes]:
        """The input read again, less these rows of the table."""


def write_without(path: Path, origin: Origin, rows: Ints) -> None:
    suffix = path.suffix.lower()
    asks_for_parquet = suffix == ".parquet"
    if suffix in _UNWRITABLE_SUFFIXES or asks_for_parquet != origin.is_parquet:
        ending = ".parquet" if origin.is_parquet else ".csv or .csv.gz"
        raise RobfitError(
            f"{flag('clean')} cannot write this input as {quoted(path)}. End it in {ending}."
        )
    chunks = origin.without(rows)
    write_atomically(path, _gzipped(chunks) if suffix == ".gz" else chunks)


def _gzipped(chunks: Iterator[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(wbits=_GZIP_FORMAT)
    yield from map(packer.compress, chunks)
    yield packer.flush()
