"""Bytes from a file or standard input, unpacked on the fly and held to the size limits."""

import bz2
import codecs
import gzip
import io
import lzma
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, cast

import numpy as np

from robfit.data.datasets import catalogue, dataset_path
from robfit.messages import RobfitError, listing, quoted, suggestion
from robfit.options.reading import MAX_UNPACKED_BYTES, ReadOptions

_CHUNK = 1 << 18
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], object]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


@dataclass(frozen=True, slots=True)
class Source:
    name: str
    stored: Path | bytes
    kind: str = "text"  # Or "workbook", or "parquet".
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
            yield from iter(lambda: stream.read(_CHUNK), b"")

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def damaged(self, error: BaseException) -> RobfitError:
        cause = str(error).partition("\n")[0][:120]
        return RobfitError(
            f"{self.name} is damaged or protected ({cause}). Save or download it again."
        )


def open_source(location: str | Path, options: ReadOptions) -> Source:
    source = _locate(location, options)
    start = source.head(8)
    for magic, unpack in _UNPACKERS.items():
        if start.startswith(magic):
            return replace(source, unpack=unpack)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _from_zip(source, options)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return replace(source, kind="workbook")
    is_parquet = start.startswith(b"PAR1") and not start[4:].decode("latin-1").isprintable()
    return replace(source, kind="parquet") if is_parquet else source


def _locate(location: str | Path, options: ReadOptions) -> Source:
    text = str(location)
    if text == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise RobfitError("Nothing is piped to standard input. Pipe a table, or name a file.")
        return Source("standard input", _slurp(sys.stdin.buffer, "standard input", options))
    name = quoted(text, 200)
    try:
        path = Path(text).expanduser()
        if path.is_file():
            return Source(name, path)
        if text.lower() in catalogue():
            return Source(text.lower(), dataset_path(text), bundled=True)
        if path.is_dir():
            raise RobfitError(f"{name} is a folder. Name a file in it.")
        if path.exists():  # A pipe, which can be read only once.
            with path.open("rb") as stream:
                return Source(name, _slurp(stream, name, options))
        beside = path.parent.iterdir() if path.parent.is_dir() else iter(())
        hint = suggestion(path.name, [*catalogue(), *(other.name for other in beside)])
    except (OSError, RuntimeError) as error:
        raise RobfitError(f"Cannot read {name}: {getattr(error, 'strerror', error)}.") from error
    raise RobfitError(
        f"File not found: {name}.{hint} Check the path, or see 'robfit datasets' for bundled names."
    )


def _slurp(stream: IO[bytes], name: str, options: ReadOptions) -> bytes:
    chunks = iter(lambda: stream.read(_CHUNK), b"")
    held = io.BytesIO()
    held.writelines(_limited(chunks, name, options, MAX_UNPACKED_BYTES))
    return held.getvalue()


def _from_zip(source: Source, options: ReadOptions) -> Source:
    with source.open() as stream:
        members = zipfile.ZipFile(stream).infolist()
    check_size(sum(member.file_size for member in members), source.name, options)
    names = [member.filename for member in members if not member.is_dir()]
    if _WORKBOOK_PARTS.intersection(names):
        return replace(source, kind="workbook")
    names = [name for name in names if not Path(name).name.startswith(".")]
    tables = [name for name in names if name.lower().endswith((".csv", ".tsv"))] or names
    if len(tables) != 1:
        held = listing(map(quoted, tables)) or "no file"
        raise RobfitError(f"{source.name} holds {held}. Unpack it, and name the one table to read.")
    if any(member.flag_bits & 1 for member in members):
        raise RobfitError(f"{source.name} is protected by a password. Unpack it first.")
    return replace(source, unpack=lambda raw: zipfile.ZipFile(raw).open(tables[0]))


def check_size(
    size: int, name: str, options: ReadOptions, default: int | None = MAX_UNPACKED_BYTES
) -> None:
    limit = options.max_bytes or default
    if limit is not None and size > limit:
        raise RobfitError(
            f"{name} holds more than the limit of {limit:,} bytes once decompressed. "
            "If it is meant to, raise --max-bytes."
        )


def _limited(
    chunks: Iterator[bytes], name: str, options: ReadOptions, default_size: int | None
) -> Iterator[bytes]:
    size = line = 0
    limit = options.max_line_bytes
    for chunk in chunks:
        size += len(chunk)
        check_size(size, name, options, default_size)
        if line + len(chunk) > limit:
            pieces = chunk.splitlines()
            if max(line + len(pieces[0]), *map(len, pieces)) > limit:
                raise RobfitError(
                    f"{name} has a line longer than the limit of {limit:,} bytes. "
                    "If it really is a table, raise --max-line-bytes."
                )
        last_break = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        line = len(chunk) - last_break - 1 + (line if last_break < 0 else 0)
        yield chunk


@dataclass(slots=True)
class Survey:
    """What one quick pass over the bytes shows."""

    size: int = 0
    lines: int = 0  # Up to the last that is not blank.
    is_utf8: bool = True
    has_nul: bool = False
    foreign: bytes = b""  # The first chunk that is not UTF-8.


def survey(source: Source, options: ReadOptions) -> Survey:
    found = Survey()
    decoder = codecs.getincrementaldecoder("utf-8")()
    # A plain file shows its size; only a packed one can hide it.
    default_size = None if source.unpack is None else MAX_UNPACKED_BYTES
    chunk = b""
    for chunk in _limited(source.chunks(), source.name, options, default_size):
        found.size += len(chunk)
        codes = np.frombuffer(chunk, np.int8)
        found.lines += int(np.count_nonzero(codes == ord("\n")))
        if codes.min() > 0 and not decoder.getstate()[0]:  # Plain ASCII.
            continue
        found.has_nul |= b"\0" in chunk
        if found.is_utf8:
            try:
                decoder.decode(chunk)
            except UnicodeDecodeError:
                found.is_utf8, found.foreign = False, chunk
    if found.is_utf8 and decoder.getstate()[0]:
        found.is_utf8, found.foreign = False, chunk
    found.lines += 1 - chunk.count(b"\n", len(chunk.rstrip(b"\r\n")))
    return found
