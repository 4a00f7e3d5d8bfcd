"""An input that is read in blocks, as often as need be."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from robfit.data.formats.frames import is_frame, not_data
from robfit.data.formats.signatures import FileFormat
from robfit.data.limits import check_size
from robfit.data.numbering import Numbering
from robfit.data.parts.joining import aligned, in_part
from robfit.data.parts.listing import Parts, find_parts
from robfit.data.parts.parquet_pieces import parquet_pieces
from robfit.data.parts.pieces import Piece
from robfit.data.parts.text_pieces import TextPiece
from robfit.data.read import Data, refuse_unsuited
from robfit.data.source import STANDARD_INPUT, Source, open_source
from robfit.data.table import Table
from robfit.messages import LONG_PATH, RobfitError, flag, quoted
from robfit.options.reading import ReadOptions


class PartPiece(NamedTuple):
    part: int
    piece: Piece


@dataclass(frozen=True, slots=True, eq=False)
class Files:
    """As they were when the run began."""

    name: str
    parts: Parts | None
    stamps: dict[Path, tuple[int, ...] | None]
    pieces: tuple[PartPiece, ...]

    @classmethod
    def of(cls, data: Data, options: ReadOptions, hints: Sequence[str]) -> "Files":
        location = _location(data)
        parts = find_parts(location)
        stamps: dict[Path, tuple[int, ...] | None] = {}
        pieces = []
        for number, one in enumerate([location] if parts is None else map(str, parts.paths)):
            if parts is not None and not os.path.getsize(one):
                continue
            source = open_source(one, options)
            refuse_unsuited(source, options)
            if isinstance(source.stored, Path):  # A worker may stand in another folder.
                path = source.stored.absolute()
                source, stamps[path] = replace(source, stored=path), _stamp(path)
            pieces += [PartPiece(number, piece) for piece in _pieces(source, options, hints)]
        return cls(quoted(location, LONG_PATH), parts, stamps, tuple(pieces))

    def part_name(self, part: int) -> str:
        """Empty for a single file."""
        return "" if self.parts is None else self.parts.names[part]

    def check_unchanged(self) -> None:
        for path, stamp in self.stamps.items():
            if _stamp(path) != stamp:
                raise changed(quoted(path, LONG_PATH))


def changed(name: str) -> RobfitError:
    return RobfitError(
        f"{name} changed while it was being read, and {flag('stream')} reads it several times. "
        "Run again once nothing is writing to it, or on a copy."
    )


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ino


def _location(data: Data) -> str:
    if is_frame(data):
        raise RobfitError(f"{flag('stream')} is for files. These data are in memory, so drop it.")
    if not isinstance(data, str | os.PathLike):
        raise not_data(data)
    location = os.fspath(data)
    path = os.path.expanduser(location)
    is_a_pipe = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    if location == STANDARD_INPUT or is_a_pipe:
        raise RobfitError(
            f"{flag('stream')} reads the data several times, which standard input or a pipe does "
            "not allow. Save them to a file first."
        )
    return location


def _pieces(source: Source, options: ReadOptions, hints: Sequence[str]) -> Sequence[Piece]:
    check_size(source.stored_size, source.name, options, default_limit=None)
    if source.format is FileFormat.TEXT:
        return [TextPiece(source, options, hints)]
    if source.format is FileFormat.PARQUET:
        return list(parquet_pieces(source, options))
    raise RobfitError(
        f"{flag('stream')} cannot read {source.name} in blocks: it takes text tables and Parquet, "
        "not spreadsheets or Stata, SPSS and SAS files. Save it as CSV."
    )


@dataclass(frozen=True, slots=True, eq=False)
class Stretch:
    """A piece whose rows have been counted."""

    piece: Piece
    part: str
    numbering: Numbering
    rows: range  # Their places in the whole input.

    def tables(self, first: Table, places: Sequence[int] | None) -> Iterator[Table]:
        """With the columns of the `first` table, or at least those at `places`."""
        names = None if places is None else [first.names[j] for j in places]
        start = self.rows.start
        with in_part(self.part):
            for table, _ in self.piece.blocks(names):
                numbering = replace(self.numbering, places=range(start, start + table.n))
                yield replace(aligned(table, first), numbering=numbering)
                start += table.n
        if start != self.rows.stop:
            raise changed(self.piece.source.name)
