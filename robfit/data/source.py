"""Bytes from a file or standard input, unpacked on the fly. Their format is told by content."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import IO, cast

from robfit.data.datasets import catalogue, dataset_path
from robfit.data.limits import check_size, within_limits
from robfit.messages import LONG_PATH, RobfitError, either, listing, quoted, suggestion
from robfit.options.reading import MAX_UNPACKED_BYTES, ReadOptions

STANDARD_INPUT = "-"
_CHUNK_BYTES = 256 * 1024
_LONGEST_CAUSE = 120

# The first bytes of each kind of file.
_SIGNATURE_BYTES = 8
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], object]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"

_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_ZIP_ENCRYPTED_BIT = 0x1


class FileFormat(Enum):
    TEXT = auto()
    WORKBOOK = auto()
    PARQUET = auto()


@dataclass(frozen=True, slots=True)
class Source:
    """It can be opened any number of times, and pickled."""

    name: str  # For messages.
    stored: Path | bytes
    format: FileFormat = FileFormat.TEXT
    unpack: Callable[[IO[bytes]], object] | None = None
    bundled: bool = False

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        stored = self.stored
        try:
            with stored.open("rb") if isinstance(stored, Path) else io.BytesIO(stored) as raw:
                yield raw if self.unpack is None else cast(IO[bytes], self.unpack(raw))
        except _DAMAGE as error:
            if isinstance(error, OSError) and error.strerror:
                raise RobfitError(f"Cannot read {self.name}: {error.strerror}.") from error
            raise self.damaged(error) from error

    def chunks(self) -> Iterator[bytes]:
        with self.open() as stream:
            yield from _chunks(stream)

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def damaged(self, error: BaseException) -> RobfitError:
        cause = str(error).partition("\n")[0][:_LONGEST_CAUSE]
        return RobfitError(
            f"{self.name} is damaged or protected ({cause}). Save or download it again."
        )


def open_source(location: str, options: ReadOptions) -> Source:
    source = _locate(location, options)
    start = source.head(_SIGNATURE_BYTES)
    for signature, unpack in _UNPACKERS.items():
        if start.startswith(signature):
            return replace(source, unpack=unpack)
    if start.startswith(_ZIP):
        return _from_zip(source, options)
    if start.startswith(_OLD_EXCEL):
        return replace(source, format=FileFormat.WORKBOOK)
    # A text table's first heading could be PAR1 too.
    is_text = start.removeprefix(_PARQUET).decode("latin-1").isprintable()
    if start.startswith(_PARQUET) and not is_text:
        return replace(source, format=FileFormat.PARQUET)
    return source


def _locate(location: str, options: ReadOptions) -> Source:
    if location == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise RobfitError("Nothing is piped to standard input. Pipe a table, or name a file.")
        return _held_in_memory(sys.stdin.buffer, "standard input", options)
    name = quoted(location, LONG_PATH)
    try:
        path = Path(location).expanduser()
        if path.is_file():
            return Source(name, path)
        if location.lower() in catalogue():
            return Source(location.lower(), dataset_path(location), bundled=True)
        if path.is_dir():
            raise RobfitError(f"{name} is a folder. Name a file in it.")
        if path.exists():  # A pipe, which can be read only once.
            with path.open("rb") as stream:
                return _held_in_memory(stream, name, options)
        neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except (OSError, RuntimeError) as error:
        raise RobfitError(f"Cannot read {name}: {getattr(error, 'strerror', error)}.") from error
    hint = suggestion(path.name, [*catalogue(), *neighbours])
    bundled = either(
        "see 'robfit datasets' for bundled names", f"use a bundled name: {listing(catalogue())}"
    )
    raise RobfitError(f"File not found: {name}.{hint} Check the path, or {bundled}.")


def _chunks(stream: IO[bytes]) -> Iterator[bytes]:
    while chunk := stream.read(_CHUNK_BYTES):
        yield chunk


def _held_in_memory(stream: IO[bytes], name: str, options: ReadOptions) -> Source:
    held = io.BytesIO()
    held.writelines(within_limits(_chunks(stream), name, options, MAX_UNPACKED_BYTES))
    return Source(name, held.getvalue())


def _from_zip(source: Source, options: ReadOptions) -> Source:
    with source.open() as stream:
        members = zipfile.ZipFile(stream).infolist()
    check_size(sum(member.file_size for member in members), source.name, options)
    names = [member.filename for member in members if not member.is_dir()]
    if _WORKBOOK_PARTS.intersection(names):
        return replace(source, format=FileFormat.WORKBOOK)
    visible = [name for name in names if not Path(name).name.startswith(".")]
    tables = [name for name in visible if name.lower().endswith((".csv", ".tsv"))] or visible
    if len(tables) != 1:
        held = listing(map(quoted, tables)) or "no file"
        raise RobfitError(f"{source.name} holds {held}. Unpack it, and name the one table to read.")
    if any(member.flag_bits & _ZIP_ENCRYPTED_BIT for member in members):
        raise RobfitError(f"{source.name} is protected by a password. Unpack it first.")
    return replace(source, unpack=partial(_open_zip_member, tables[0]))


def _open_zip_member(name: str, archive: IO[bytes]) -> IO[bytes]:
    return zipfile.ZipFile(archive).open(name)
