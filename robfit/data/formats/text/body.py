"""The careful pass over a table's records: keep the data, account for everything else."""

import csv
import io
import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Ints
from robfit.data.formats.text.layout import Layout
from robfit.data.formats.text.records import Record
from robfit.data.numbers import is_missing, read_number
from robfit.messages import Notice, RobfitError, listing, note, plural, quoted

TIDY_DELIMITER = "\t"
_MOST_FOOTER_LINES = 30
_ODD_START = re.compile(r"[#`]|[-=+:]{2}")  # Perhaps a comment, a fence or a ruled line.


@dataclass(frozen=True, slots=True, eq=False)
class Body:
    tidy: bytes  # The data rows alone, all of one width.
    spans: Ints  # Each row's first and last line.
    notices: tuple[Notice, ...]


def tidy_body(records: Iterable[Record], layout: Layout) -> Body:
    width = len(layout.names)
    least = max((j + 1 for j, name in enumerate(layout.names) if name), default=width)
    buffer = io.BytesIO()
    text = io.TextIOWrapper(buffer, "utf-8", "replace", newline="")
    write = csv.writer(text, delimiter=TIDY_DELIMITER).writerow
    spans = array("q")
    remarks: list[int] = []
    held: list[Record] = []  # Footnotes, unless more data follows them.

    def keep(record: Record) -> None:
        cells = record.cells
        if record.last_line > record.first_line:
            _check_quotes(record, width)
        if len(cells) != width:
            if len(cells) < least or any(cells[width:]):
                raise _ragged(record, layout)
            cells = (cells + [""] * width)[:width]
        write(cells)
        spans.extend(record[:2])

    for record in records:
        cells = record.cells
        if record.first_line < layout.data_line:
            continue
        ordinary = len(cells) == width and cells[-1] and not _ODD_START.match(cells[0])
        if not ordinary and record.is_blank:
            continue
        repeats_header = cells == layout.header and not all(map(read_number, cells))
        if repeats_header or (not ordinary and _is_comment(cells, width)):
            remarks.append(record.first_line)
        elif not ordinary and len(held) < _MOST_FOOTER_LINES and _is_footnote(cells, layout):
            held.append(record)
        else:
            while held:
                keep(held.pop(0))
            keep(record)
    text.flush()
    notices = []
    if remarks:
        message = f"Skipped a comment or repeated header at line {listing(remarks)}."
        notices.append(note("skipped_lines", message))
    if held:
        for record in held:
            _check_quotes(record, width)
        message = (
            f"Left out {plural(len(held), 'line')} of text below the table, from line "
            f"{held[0].first_line} ({quoted(held[0].cells[0], 30)})."
        )
        notices.append(Notice("footer", message))
    return Body(buffer.getvalue(), np.array(spans, int).reshape(-1, 2), tuple(notices))


def _is_comment(cells: list[str], width: int) -> bool:
    if not cells[0].startswith("#") or is_missing(cells[0]):
        return False
    return not any(map(read_number, cells[1:])) or (cells[0][1:2] == " " and len(cells) != width)


def _is_footnote(cells: list[str], layout: Layout) -> bool:
    if len(layout.names) == 1 or is_missing(cells[0]):
        return False
    if len(cells) == len(layout.names):
        return layout.numeric[0] and not any(cells[1:]) and read_number(cells[0]) is None
    return not any(map(read_number, cells))


def _check_quotes(record: Record, width: int) -> None:
    """A stray opening quote swallows the rows after it, and the cell count may still be right."""
    for cell in record.cells:
        inner = cell.splitlines()[1:]
        for mark in ",;\t|":
            rows = [line.split(mark) for line in inner]
            if any(
                len(row) == width > 1 and sum(map(bool, map(read_number, row))) * 2 >= width
                for row in rows
            ):
                raise RobfitError(
                    f"A quote opened on line {record.first_line} swallows the rows after it. "
                    "Close or remove it."
                )


def _ragged(record: Record, layout: Layout) -> RobfitError:
    expected = "the header has" if layout.header else "the other rows have"
    return RobfitError(
        f"Ragged row: line {record.first_line} has {plural(len(record.cells), 'field')}, but "
        f"{expected} {len(layout.names):,}. Mend that line, or check --delimiter and --skip-rows."
    )
