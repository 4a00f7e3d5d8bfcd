"""Close the vast gaps that a stray cell makes in an .xlsx sheet.

calamine lays a sheet out as one dense array, so a cell in the last row would cost gigabytes.
"""

import io
import re
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import PurePosixPath
from string import ascii_uppercase
from typing import IO
from xml.etree import ElementTree

_WORKBOOK = "xl/workbook.xml"
_RELATIONS = "xl/_rels/workbook.xml.rels"
_HARMLESS_AREA = 2_000_000  # Cells.
_AREA_PER_FILLED_CELL = 20
_WIDEST_GAP = 30  # Narrower ones stay, and with them the columns' positions.

_COLUMN = re.compile(rb' r="([A-Z]{1,3})\d')
_ROW = re.compile(rb' r="(\d{1,7})"')
_POSITION = re.compile(rb' r="([A-Z]{0,3})(\d{1,7})"')
_MERGED_RANGE = re.compile(rb'(mergeCell ref=)"([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})"')
_EMPTY_CELL = re.compile(rb"<(?:\w+:)?c [^>]*/>")
_EMPTY_ROW = re.compile(rb"<(?:\w+:)?row [^>]*(?:/>|></(?:\w+:)?row>)")


@dataclass(frozen=True, slots=True)
class ClosedBook:
    content: bytes
    true_lines: dict[int, int]  # By the number that each row has now.


def with_gaps_closed(stream: IO[bytes], sheet: str) -> ClosedBook | None:
    """A copy of the workbook; None if it is no .xlsx, or this sheet needs none."""
    if not zipfile.is_zipfile(stream):
        return None
    archive = zipfile.ZipFile(stream)
    part = _part_of(sheet, archive)
    if part is None or not _is_mostly_gaps(xml := archive.read(part)):
        return None
    xml, true_lines = _closed(_EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", xml)))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, xml if name == part else archive.read(name))
    return ClosedBook(buffer.getvalue(), true_lines)


def _part_of(sheet: str, archive: zipfile.ZipFile) -> str | None:
    """The name of the file in the archive that holds this sheet's cells."""
    names = archive.namelist()
    if _WORKBOOK not in names or _RELATIONS not in names:
        return None
    sheets = ElementTree.fromstring(archive.read(_WORKBOOK)).iterfind(".//{*}sheet")
    ids = {
        value
        for element in sheets
        for key, value in element.items()
        if element.get("name") == sheet and key.endswith("}id")
    }
    for relation in ElementTree.fromstring(archive.read(_RELATIONS)):
        part = str(PurePosixPath("/xl", relation.get("Target", ""))).lstrip("/")
        if relation.get("Id") in ids and part in names:
            return part
    return None


def _is_mostly_gaps(xml: bytes) -> bool:
    width = max(map(_column_number, set(_COLUMN.findall(xml))), default=0)
    height = max(map(int, _ROW.findall(xml)), default=0)
    filled = xml.count(b"v>") // 2 + xml.count(b"is>") // 2  # Values, and inline strings.
    return width * height > max(_HARMLESS_AREA, _AREA_PER_FILLED_CELL * filled)


def _closed(xml: bytes) -> tuple[bytes, dict[int, int]]:
    places = _POSITION.findall(xml)
    for _, *corners in _MERGED_RANGE.findall(xml):
        places += [corners[:2], corners[2:]]
    rows = _renumbered(int(row) for _, row in places)
    columns = _renumbered(_column_number(letters) for letters, _ in places if letters)

    def moved(letters: bytes, row: bytes) -> bytes:
        column = _letters(columns[_column_number(letters)]) if letters else ""
        return f"{column}{rows[int(row)]}".encode()

    def moved_range(found: re.Match[bytes]) -> bytes:
        return b'%s"%s:%s"' % (found[1], moved(found[2], found[3]), moved(found[4], found[5]))

    xml = _POSITION.sub(lambda found: b' r="%s"' % moved(found[1], found[2]), xml)
    return _MERGED_RANGE.sub(moved_range, xml), {new: old for old, new in rows.items()}


def _renumbered(used: Iterable[int]) -> dict[int, int]:
    new_numbers = {}
    last_old = last_new = 0
    for old in sorted(set(used)):
        last_new += min(old - last_old, _WIDEST_GAP)
        new_numbers[old], last_old = last_new, old
    return new_numbers


def _column_number(letters: bytes) -> int:
    """A is 1, and AA is 27."""
    number = 0
    for letter in letters.decode():
        number = number * len(ascii_uppercase) + ascii_uppercase.index(letter) + 1
    return number


def _letters(number: int) -> str:
    letters = ""
    while number:
        number, last = divmod(number - 1, len(ascii_uppercase))
        letters = ascii_uppercase[last] + letters
    return letters
