"""Render blocks as text for a terminal. A table that is too wide is split, never cut off."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import replace

from rich.cells import cell_len, set_cell_size
from rich.style import Style

from robfit.messages import printable
from robfit.report.blocks import Block, Checklist, CommandLine, Grid, GridColumn, Heading, Paragraph

_GAP = 2  # Spaces between columns.
_ELLIPSIS = "..."
_MIN_SHORTENED_WIDTH = 14  # A label cut shorter than this is no longer recognisable.
_FALLBACK_SHORTENED_WIDTH = 40  # Used when the table must be split anyway.
_BOLD = Style(bold=True)
_FAINT = Style(dim=True)


def render(blocks: Iterable[Block], width: int, colour: bool) -> Iterator[str]:
    def line(text: str, style: Style) -> str:
        return (style.render(text) if colour else text) + "\n"

    def paragraph(text: str, style: Style) -> Iterator[str]:
        return (line(part, style) for part in _wrapped(text, width))

    def table(grid: Grid) -> Iterator[str]:
        for position, columns in enumerate(_split_to_width(grid, width)):
            if position > 0:
                yield "\n"
            heading, *rows = _lines(columns)
            yield line(heading, _BOLD)
            yield line("-" * max(map(cell_len, [heading, *rows])), _FAINT)
            yield "".join(row + "\n" for row in rows)

    previous: Block | None = None
    for block in blocks:
        if previous is not None and not _continues_paragraph(previous, block):
            yield "\n"
        if isinstance(block, Grid):
            yield from table(block)
        elif isinstance(block, Checklist):
            yield from _checklist_lines(block, width)
        elif isinstance(block, CommandLine):
            yield line(printable(block.text), _BOLD)
        elif isinstance(block, Heading):
            yield from paragraph(block.text, _BOLD)
        else:
            yield from paragraph(block.text, _FAINT if block.faint else Style.null())
        previous = block


def _wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(printable(text), width, break_long_words=False, break_on_hyphens=False)


def _checklist_lines(block: Checklist, width: int) -> Iterator[str]:
    margin = max(len(item.mark) for item in block.items) + _GAP
    for item in block.items:
        for position, part in enumerate(_wrapped(item.text, width - margin)):
            mark = item.mark if position == 0 else ""
            yield f"{mark:<{margin}}{part}\n"


def _continues_paragraph(previous: Block, block: Block) -> bool:
    """Return whether the block follows the previous one without a blank line."""
    return isinstance(previous, Paragraph) and not previous.faint and isinstance(block, Paragraph)


def _width(column: GridColumn) -> int:
    return max(map(cell_len, [column.heading, *column.cells]))


def _split_to_width(grid: Grid, width: int) -> Iterator[list[GridColumn]]:
    """Yield groups of columns that fit the width. Each group starts with the first column."""
    columns = [_printable(column) for column in grid.columns]
    excess = sum(_width(column) + _GAP for column in columns) - _GAP - width
    if excess > 0:
        columns = [
            _shortened(column, excess) if column.may_shorten else column for column in columns
        ]
    first, *others = columns
    part, used = [first], _width(first)
    for column in others:
        needed = _GAP + _width(column)
        if len(part) > 1 and used + needed > width:
            yield part
            part, used = [first], _width(first)
        part.append(column)
        used += needed
    yield part


def _printable(column: GridColumn) -> GridColumn:
    cells = column.cells if column.numeric else [printable(cell) for cell in column.cells]
    return replace(column, heading=printable(column.heading), cells=cells)


def _shortened(column: GridColumn, excess: int) -> GridColumn:
    limit = _width(column) - excess
    if limit < _MIN_SHORTENED_WIDTH:
        limit = _FALLBACK_SHORTENED_WIDTH

    def short(cell: str) -> str:
        if cell_len(cell) <= limit:
            return cell
        return set_cell_size(cell, limit - len(_ELLIPSIS)) + _ELLIPSIS

    return replace(column, cells=[short(cell) for cell in column.cells])


def _lines(columns: list[GridColumn]) -> Iterator[str]:
    rows = zip(*map(_padded, columns), strict=True)
    return ((" " * _GAP).join(row).rstrip() for row in rows)


def _padded(column: GridColumn) -> list[str]:
    """Pad the heading and cells to one width, aligning numbers right and text left."""
    width = _width(column)
    padded = []
    for cell in (column.heading, *column.cells):
        padding = " " * (width - cell_len(cell))
        padded.append(padding + cell if column.numeric else cell + padding)
    return padded
