"""The one table inside a zip or tar archive."""

import tarfile
import zipfile
from collections.abc import Sequence
from functools import partial
from pathlib import PurePosixPath
from typing import IO

from robfit.data.formats.signatures import Unpack
from robfit.data.limits import check_size
from robfit.messages import RobfitError, listing, quoted
from robfit.options.reading import ReadOptions

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TABLE_SUFFIXES = (
    (".csv", ".tsv"),  # These come first, since an archive may hold notes in the others.
    (".parquet", ".xlsx", ".xls", ".ods", ".dta", ".sav", ".sas7bdat", ".xpt", ".dat", ".data"),
)
_ZIP_ENCRYPTED_BIT = 0x1
_TAR_HEADER_BYTES = 512


def table_in_zip(stream: IO[bytes], name: str, options: ReadOptions) -> Unpack | None:
    """None if the zip is itself a workbook."""
    members = zipfile.ZipFile(stream).infolist()
    check_size(sum(member.file_size for member in members), name, options)
    files = [member.filename for member in members if not member.is_dir()]
    if _WORKBOOK_PARTS.intersection(files):
        return None
    table = _the_table(files, name)
    if any(member.flag_bits & _ZIP_ENCRYPTED_BIT for member in members):
        raise RobfitError(f"{name} is protected by a password. Unpack it first.")
    return partial(_open_zip_member, table)


def table_in_tar(stream: IO[bytes], name: str, options: ReadOptions) -> Unpack:
    files = []
    size = 0
    with tarfile.open(fileobj=stream, mode="r:") as archive:
        for member in archive:
            size += _TAR_HEADER_BYTES + member.size
            check_size(size, name, options)  # Before skipping the member, which unpacks it.
            if member.isfile():
                files.append(member.name)
    return partial(_open_tar_member, _the_table(files, name))


def _the_table(files: Sequence[str], name: str) -> str:
    tables = [file for file in files if not PurePosixPath(file).name.startswith(".")]
    for suffixes in _TABLE_SUFFIXES:
        if likely := [file for file in tables if file.lower().endswith(suffixes)]:
            tables = likely
            break
    if len(tables) != 1:
        held = listing(map(quoted, tables)) or "no file"
        raise RobfitError(f"{name} holds {held}. Unpack it, and name the one table to read.")
    return tables[0]


def _open_zip_member(name: str, archive: IO[bytes]) -> IO[bytes]:
    return zipfile.ZipFile(archive).open(name)


def _open_tar_member(name: str, archive: IO[bytes]) -> IO[bytes] | None:
    return tarfile.TarFile(fileobj=archive).extractfile(name)
