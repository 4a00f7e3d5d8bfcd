"""The careful pass over a table's records: keep the data, account for everything else."""

import csv
import io
import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Ints
from robfit.data.formats.text.layout import SHOWN_CHARACTERS, Layout
from robfit.data.formats.text.records import Record
from robfit.data.numbers import is_missing, is_number
from robfit.messages import Notice, RobfitError, flag, listing, note, plural, quoted, warning

TIDY_DELIMITER = "\t"
_MOST_FOOTER_LINES = 30
_ODD_START = re.compile(r"[#`]|[-=+:]{2}")  # Perhaps a comment, a fence or a ruled line.


@dataclass(frozen=True, slots=True, eq=False)
class Body:
    tidy: bytes  # The data rows alone, all of one width.
    spans: Ints  # (n, 2): each row's first and last line.
    notices: tuple[Notice, ...]


class _TidyRows:
    """Collects records as rows of the table's width, and refuses those that cannot be."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._width = len(layout.names)
        # A row may stop short of the unnamed columns that a trailing delimiter makes.
        named = [j for j, name in enumerate(layout.names) if name]
        self._least_width = named[-1] + 1 if named else self._width
        self._buffer = io.BytesIO()
        self._text = io.TextIOWrapper(self._buffer, "utf-8", "replace", newline="")
        self._writer = csv.writer(self._text, delimiter=TIDY_DELIMITER)
        self._spans = array("q")

    def add(self, record: Record) -> None:
        cells, width = record.cells, self._width
        if record.last_line > record.first_line:
            _check_quotes(record, width)
        if len(cells) != width:
            if len(cells) < self._least_width or any(cells[width:]):
                raise _ragged(record, self._layout)
            cells = (cells + [""] * width)[:width]
        self._writer.writerow(cells)
        self._spans.extend((record.first_line, record.last_line))

    def finish(self, notices: Iterable[Notice]) -> Body:
        self._text.flush()
        spans = np.array(self._spans, int).reshape(-1, 2)
        return Body(self._buffer.getvalue(), spans, tuple(notices))


def tidy_body(records: Iterable[Record], layout: Layout) -> Body:
    width = len(layout.names)
    rows = _TidyRows(layout)
    skipped_lines: list[int] = []
    footer: list[Record] = []  # Unless more data follows it.
    for record in records:
        if record.first_line < layout.data_line:
            continue
        cells = record.cells
        # Nearly every record passes this quick test, and is spared the slower ones.
        is_ordinary = len(cells) == width and cells[-1] != "" and not _ODD_START.match(cells[0])
        if not is_ordinary and record.is_blank:
            continue
        repeats_header = cells == layout.header and not all(map(is_number, cells))
        if repeats_header or (not is_ordinary and _is_comment(cells, width)):
            skipped_lines.append(record.first_line)
        elif not is_ordinary and len(footer) < _MOST_FOOTER_LINES and _is_footnote(cells, layout):
            footer.append(record)
        else:
            while footer:
                rows.add(footer.pop(0))
            rows.add(record)
    for record in footer:
        _check_quotes(record, width)
    return rows.finish(_notices(skipped_lines, footer))


def _notices(skipped_lines: list[int], footer: list[Record]) -> Iterable[Notice]:
    if skipped_lines:
        message = f"Skipped a comment or repeated header at line {listing(skipped_lines)}."
        yield note("skipped_lines", message)
    if footer:
        message = (
            f"Left out {plural(len(footer), 'line')} of text below the table, from line "
            f"{footer[0].first_line} ({quoted(footer[0].cells[0], SHOWN_CHARACTERS)})."
        )
        yield warning("footer", message)


def _is_comment(cells: list[str], width: int) -> bool:
    """A row of data may start with # too, as in #N/A or #12."""
    if not cells[0].startswith("#") or is_missing(cells[0]):
        return False
    is_remark_of_other_width = cells[0].startswith("# ") and len(cells) != width
    return is_remark_of_other_width or not any(map(is_number, cells[1:]))


def _is_footnote(cells: list[str], layout: Layout) -> bool:
    width = len(layout.names)
    if width == 1 or is_missing(cells[0]):
        return False
    if len(cells) != width:
        return not any(map(is_number, cells))
    # Padded to the table's width, it shows only as words where a number should be.
    return layout.numeric[0] and not is_number(cells[0]) and not any(cells[1:])


def _check_quotes(record: Record, width: int) -> None:
    """A stray opening quote swallows the rows after it, and the cell count may still be right."""
    inner_lines = (line for cell in record.cells for line in cell.splitlines()[1:])
    if width > 1 and any(_looks_like_a_row(line, width) for line in inner_lines):
        raise RobfitError(
            f"A quote opened on line {record.first_line} swallows the rows after it. "
            "Close or remove it."
        )


def _looks_like_a_row(line: str, width: int) -> bool:
    splits = (line.split(delimiter) for delimiter in ",;\t|")
    return any(len(cells) == width and sum(map(is_number, cells)) >= width / 2 for cells in splits)


def _ragged(record: Record, layout: Layout) -> RobfitError:
    expected = "the header has" if layout.header else "the other rows have"
    return RobfitError(
        f"Ragged row: line {record.first_line} has {plural(len(record.cells), 'field')}, but "
        f"{expected} {len(layout.names):,}. Mend that line, or check {flag('delimiter')} and "
        f"{flag('skip_rows')}."
    )
