"""Open a file or standard input as bytes, and unpack any compression or archive around it.

The format is detected from the first bytes, never from the file's name.
"""

import bz2
import gzip
import io
import lzma
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, cast

from robfit.data.datasets import catalogue, dataset_path
from robfit.data.limits import check_size, enforce_limits
from robfit.messages import LONG_PATH, RobfitError, either, listing, quoted, suggestion
from robfit.options.reading import MAX_UNPACKED_BYTES, ReadOptions

SIGNATURE_BYTES = 512  # Enough to include a tar header, the longest signature.
# Opens the content of a compressed stream or an archive as another stream.
Unpacker = Callable[[IO[bytes]], object]


class FileFormat(Enum):
    TEXT = auto()
    WORKBOOK = auto()
    PARQUET = auto()
    STATA = auto()
    SAS = auto()
    SAS_TRANSPORT = auto()
    SPSS = auto()
    SPSS_PORTABLE = auto()
    ZIP = auto()
    TAR = auto()


_COMPRESSIONS: dict[bytes, Unpacker] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_FORMATS = {
    rb"PK(\x03\x04|\x05\x06)": FileFormat.ZIP,
    rb".{257}ustar(\x00|  \x00)": FileFormat.TAR,
    rb"\xd0\xcf\x11\xe0": FileFormat.WORKBOOK,
    rb"PAR1.{0,3}[^ -~\t\r\n]": FileFormat.PARQUET,  # A text table's first heading could be PAR1.
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01.\x00?.?\x00": FileFormat.STATA,
    rb"\x00{12}\xc2\xea\x81\x60": FileFormat.SAS,
    rb"HEADER RECORD\*{7}LIB": FileFormat.SAS_TRANSPORT,
    rb"\$FL[23]@": FileFormat.SPSS,
    rb".{200,}SPSSPORT": FileFormat.SPSS_PORTABLE,
}


def detect_compression(start: bytes) -> Unpacker | None:
    return next(
        (unpack for signature, unpack in _COMPRESSIONS.items() if re.match(signature, start)), None
    )


def detect_format(start: bytes) -> FileFormat:
    matching = (
        file_format
        for signature, file_format in _FORMATS.items()
        if re.match(signature, start, re.DOTALL)
    )
    return next(matching, FileFormat.TEXT)


STANDARD_INPUT = "-"
_CHUNK_BYTES = 256 * 1024
_MAX_CAUSE_LENGTH = 120
_MAX_LAYERS = 4  # Of compression and archives, one inside another.
_DAMAGE_ERRORS = (
    *(OSError, EOFError, NotImplementedError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)


@dataclass(frozen=True, slots=True)
class Source:
    """An input's bytes. It can be opened any number of times, and pickled."""

    name: str  # For messages.
    stored: Path | bytes
    format: FileFormat = FileFormat.TEXT
    layers: tuple[Unpacker, ...] = ()  # The outermost first.
    bundled: bool = False

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        stored = self.stored
        try:
            with stored.open("rb") if isinstance(stored, Path) else io.BytesIO(stored) as raw:
                stream: IO[bytes] = raw
                for unpack in self.layers:
                    stream = cast(IO[bytes], unpack(stream))
                yield stream
        except _DAMAGE_ERRORS as error:
            if isinstance(error, OSError) and error.strerror:
                raise RobfitError(f"Cannot read {self.name}: {error.strerror}.") from error
            raise self.damaged(error) from error

    def chunks(self) -> Iterator[bytes]:
        with self.open() as stream:
            yield from _chunks(stream)

    @property
    def stored_size(self) -> int:
        return self.stored.stat().st_size if isinstance(self.stored, Path) else len(self.stored)

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def damaged(self, error: BaseException) -> RobfitError:
        cause = str(error).partition("\n")[0][:_MAX_CAUSE_LENGTH]
        return RobfitError(
            f"{self.name} is damaged or protected ({cause}). Save or download it again."
        )


def open_source(location: str, options: ReadOptions) -> Source:
    """Locate an input, and look through its compression and archives to find its format."""
    source = _locate(location, options)
    for _ in range(_MAX_LAYERS + 1):
        start = source.head(SIGNATURE_BYTES)
        unpack, file_format = detect_compression(start), detect_format(start)
        if unpack is None and file_format is FileFormat.TEXT:
            return source
        if unpack is None and file_format is not FileFormat.TAR:
            source = _seekable(source, options)
        if unpack is None and file_format in (FileFormat.ZIP, FileFormat.TAR):
            find_unpacker = _zip_unpacker if file_format is FileFormat.ZIP else _tar_unpacker
            with source.open() as stream:
                unpack = find_unpacker(stream, source.name, options)
        if unpack is None:
            return replace(
                source, format=FileFormat.WORKBOOK if file_format is FileFormat.ZIP else file_format
            )
        source = replace(source, layers=(*source.layers, unpack))
    raise RobfitError(f"{source.name} is packed many times over. Unpack it first.")


def _seekable(source: Source, options: ReadOptions) -> Source:
    """Check the size and unpack into memory, for a reader that needs random access."""
    if not source.layers:
        check_size(source.stored_size, source.name, options, default_limit=None)
        return source
    buffer = io.BytesIO()
    for chunk in source.chunks():
        buffer.write(chunk)
        check_size(buffer.tell(), source.name, options)
    return Source(source.name, buffer.getvalue())


def _locate(location: str, options: ReadOptions) -> Source:
    if location == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise RobfitError("Nothing is piped to standard input. Pipe a table, or name a file.")
        return _read_into_memory(sys.stdin.buffer, "standard input", options)
    name = quoted(location, LONG_PATH)
    try:
        path = Path(location).expanduser()
        if path.is_file():
            return Source(name, path)
        if location.lower() in catalogue():
            return Source(location.lower(), dataset_path(location), bundled=True)
        if path.exists():  # A pipe, which can be read only once.
            with path.open("rb") as stream:
                return _read_into_memory(stream, name, options)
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


def _read_into_memory(stream: IO[bytes], name: str, options: ReadOptions) -> Source:
    buffer = io.BytesIO()
    buffer.writelines(enforce_limits(_chunks(stream), name, options, MAX_UNPACKED_BYTES))
    return Source(name, buffer.getvalue())


_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TABLE_SUFFIXES = (
    (".csv", ".tsv"),  # These come first, since an archive may hold notes in the others.
    (".parquet", ".xlsx", ".xls", ".ods", ".dta", ".sav", ".sas7bdat", ".xpt", ".dat", ".data"),
)
_ZIP_ENCRYPTED_BIT = 0x1
_TAR_HEADER_BYTES = 512


def _zip_unpacker(stream: IO[bytes], name: str, options: ReadOptions) -> Unpacker | None:
    """Return a function that opens the archive's one table, or None if the zip is a workbook."""
    members = zipfile.ZipFile(stream).infolist()
    check_size(sum(member.file_size for member in members), name, options)
    files = [member.filename for member in members if not member.is_dir()]
    if _WORKBOOK_PARTS.intersection(files):
        return None
    table = _choose_member(files, name)
    if any(member.flag_bits & _ZIP_ENCRYPTED_BIT for member in members):
        raise RobfitError(f"{name} is protected by a password. Unpack it first.")
    return partial(_open_zip_member, table)


def _tar_unpacker(stream: IO[bytes], name: str, options: ReadOptions) -> Unpacker:
    files = []
    size = 0
    with tarfile.open(fileobj=stream, mode="r:") as archive:
        for member in archive:
            size += _TAR_HEADER_BYTES + member.size
            check_size(size, name, options)  # Before skipping the member, which unpacks it.
            if member.isfile():
                files.append(member.name)
    return partial(_open_tar_member, _choose_member(files, name))


def _choose_member(files: Sequence[str], name: str) -> str:
    """Return the one member that is a table, judging by suffix and ignoring hidden files."""
    tables = [file for file in files if not PurePosixPath(file).name.startswith(".")]
    for suffixes in _TABLE_SUFFIXES:
        if likely := [file for file in tables if file.lower().endswith(suffixes)]:
            tables = likely
            break
    if len(tables) != 1:
        contents = listing(map(quoted, tables)) or "no file"
        raise RobfitError(f"{name} holds {contents}. Unpack it, and name the one table to read.")
    return tables[0]


def _open_zip_member(name: str, archive: IO[bytes]) -> IO[bytes]:
    return zipfile.ZipFile(archive).open(name)


def _open_tar_member(name: str, archive: IO[bytes]) -> IO[bytes] | None:
    return tarfile.TarFile(fileobj=archive).extractfile(name)
