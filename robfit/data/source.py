"""Open a file or standard input as bytes, and unpack any compression or archive around it.

The format is detected from the first bytes, never from the file's name.
"""

import bz2
import gzip
import io
import json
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

from robfit.data.choice import find_table, list_tables, match_table
from robfit.data.datasets import catalogue, dataset_path
from robfit.data.limits import check_size, enforce_limits
from robfit.messages import LONG_PATH, RobfitError, either, flag, listing, quoted, suggestion
from robfit.options.reading import MAX_UNPACKED_BYTES, ReadOptions

SIGNATURE_BYTES = 512  # Enough to include a tar header, the longest signature.
# Opens the content of a compressed stream or an archive as another stream.
Unpacker = Callable[[IO[bytes]], object]


class FileFormat(Enum):
    TEXT = auto()
    WORKBOOK = auto()
    PARQUET = auto()
    JSON = auto()
    SQLITE = auto()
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
    rb"SQLite format 3\x00": FileFormat.SQLITE,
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


JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
DATABASE_SUFFIXES = (".db", ".sqlite", ".sqlite3")
_JSON_HEAD_BYTES = 64 * 1024
_REMARKS = re.compile(r"\A(\s*(#|//|```).*\n)+")
# An object's first key, perhaps inside arrays; an array of arrays; or nothing but empty brackets.
_JSON_START = re.compile(
    r'[\[\s]*(\{\s*\}[\s,]*|null\s*,\s*)*\{\s*"([^"\\\n]|\\.)*"\s*:|\[\s*\[\s*["\d\[-]|\[\s*\]\s*$'
)


def _is_json(head: bytes) -> bool:
    """Return whether a text is JSON, and not a table whose first cell starts with a bracket."""
    text = head.decode(json.detect_encoding(head), "replace")
    text = _REMARKS.sub("", text).lstrip()  # JSON has none, which its reader will then say.
    if not (text.startswith(("{", "[")) and _JSON_START.match(text)):
        return False
    try:
        _, end = json.JSONDecoder().raw_decode(text)
    except (ValueError, RecursionError):  # It goes on past the head, or the reader will explain.
        return True
    has_more_cells = re.match(r"[ \t]*[,;|\t ][ \t]*[^\s{]", text[end:]) is not None
    return not has_more_cells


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
    table: str | None = None  # What `--table` asks for in it, unless that named it in an archive.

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
    source = replace(_locate(location, options), table=options.table)
    for _ in range(_MAX_LAYERS + 1):
        start = source.head(SIGNATURE_BYTES)
        unpack, file_format = detect_compression(start), detect_format(start)
        if unpack is None and file_format is FileFormat.TEXT:
            is_json = _is_json(source.head(_JSON_HEAD_BYTES))
            return replace(source, format=FileFormat.JSON) if is_json else source
        if unpack is None and file_format is not FileFormat.TAR:
            source = _seekable(source, options)
        if unpack is None and file_format in (FileFormat.ZIP, FileFormat.TAR):
            source, unpack = _look_into_archive(source, file_format, options)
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
    return Source(source.name, buffer.getvalue(), table=source.table)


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
        if is_bundled(location):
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


def is_bundled(location: str) -> bool:
    """Return whether this names a bundled data set. A file of that name would come first."""
    return location.lower() in catalogue() and not Path(location).is_file()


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
    (*JSON_SUFFIXES, *DATABASE_SUFFIXES),
)
_ZIP_ENCRYPTED_BIT = 0x1
_TAR_HEADER_BYTES = 512


def _look_into_archive(
    source: Source, file_format: FileFormat, options: ReadOptions
) -> tuple[Source, Unpacker | None]:
    """Return the archive, and a function that opens its table. A workbook's zip needs none."""
    is_zip = file_format is FileFormat.ZIP
    with source.open() as stream:
        files = (_zip_files if is_zip else _tar_files)(stream, source.name, options)
    if files is None:
        return source, None
    visible = [file for file in files if not PurePosixPath(file).name.startswith(".")]
    tables = _tables_among(visible)
    if source.table in visible:
        member, source = source.table, replace(source, table=None)
    elif len(tables) == 1:
        member = tables[0]
    else:
        member, source = _choose_member(tables, source, options), replace(source, table=None)
    return source, partial(_open_zip_member if is_zip else _open_tar_member, member)


def _zip_files(stream: IO[bytes], name: str, options: ReadOptions) -> list[str] | None:
    """List the archive's files, or return None if the zip is a workbook."""
    members = zipfile.ZipFile(stream).infolist()
    check_size(sum(member.file_size for member in members), name, options)
    files = [member.filename for member in members if not member.is_dir()]
    if _WORKBOOK_PARTS.intersection(files):
        return None
    if any(member.flag_bits & _ZIP_ENCRYPTED_BIT for member in members):
        raise RobfitError(f"{name} is protected by a password. Unpack it first.")
    return files


def _tar_files(stream: IO[bytes], name: str, options: ReadOptions) -> list[str]:
    files = []
    size = 0
    with tarfile.open(fileobj=stream, mode="r:") as archive:
        for member in archive:
            size += _TAR_HEADER_BYTES + member.size
            check_size(size, name, options)  # Before skipping the member, which unpacks it.
            if member.isfile():
                files.append(member.name)
    return files


def _tables_among(files: list[str]) -> list[str]:
    """Return the members that are tables, judging by their suffixes."""
    for suffixes in _TABLE_SUFFIXES:
        if likely := [file for file in files if file.lower().endswith(suffixes)]:
            return likely
    return files


def _choose_member(tables: Sequence[str], archive: Source, options: ReadOptions) -> str:
    if not tables:
        raise RobfitError(f"{archive.name} holds no file. Check the archive.")
    if archive.table is not None:
        return tables[find_table(archive.table, tables, archive.name)]
    usual = match_table(options.usual.table, tables)
    if usual is None:
        raise RobfitError(
            f"{archive.name} holds several tables. Choose one with {flag('table')}: "
            f"{list_tables(tables)}."
        )
    return tables[usual]


def _open_zip_member(name: str, archive: IO[bytes]) -> IO[bytes]:
    return zipfile.ZipFile(archive).open(name)


def _open_tar_member(name: str, archive: IO[bytes]) -> IO[bytes] | None:
    return tarfile.TarFile(fileobj=archive).extractfile(name)
