"""Documents as text for a terminal. A table that is too wide is split, never cut."""

import textwrap
from collections.abc import Iterable, Iterator

from rich.cells import cell_len, set_cell_size
from rich.style import Style

from robfit.messages import printable
from robfit.report.blocks import Block, Column, Heading, Table, Text

_GAP = 2
_NARROWEST_LABEL, _WIDEST_LABEL = 14, 40
_BOLD, _FAINT = Style(bold=True), Style(dim=True)


def render(blocks: Iterable[Block], width: int, colour: bool) -> Iterator[str]:
    def styled(text: str, style: Style) -> str:
        return style.render(text) if colour else text

    def paragraph(text: str, style: Style) -> Iterator[str]:
        lines = textwrap.wrap(
            printable(text), width, break_long_words=False, break_on_hyphens=False
        )
        return (styled(line, style) + "\n" for line in lines)

    previous: Block | None = None
    for block in blocks:
        runs_on = isinstance(block, Text) and isinstance(previous, Text) and not previous.faint
        if previous is not None and not runs_on:
            yield "\n"
        if isinstance(block, Table):
            for place, part in enumerate(_parts(block, width)):
                heading, *rows = _lines(part)
                yield "\n" * (place > 0) + styled(heading, _BOLD) + "\n"
                yield styled("-" * max(map(cell_len, [heading, *rows])), _FAINT) + "\n"
                yield "".join(row + "\n" for row in rows)
        elif isinstance(block, Heading):
            yield from paragraph(block.text, _BOLD)
        else:
            yield from paragraph(block.text, _FAINT if block.faint else Style.null())
        previous = block


def _width(column: Column) -> int:
    return max(map(cell_len, [column.heading, *column.cells]))


def _parts(table: Table, width: int) -> Iterator[list[Column]]:
    columns = [
        Column(
            printable(c.heading), c.cells if c.numeric else list(map(printable, c.cells)), c.numeric
        )
        for c in table.columns
    ]
    excess = sum(_width(column) + _GAP for column in columns) - _GAP - width
    key, *others = (_shortened(c, excess) if c.heading == "label" else c for c in columns)
    part, used = [key], _width(key)
    for column in others:
        if len(part) > 1 and used + _GAP + _width(column) > width:
            yield part
            part, used = [key], _width(key)
        part.append(column)
        used += _GAP + _width(column)
    yield part


def _shortened(column: Column, excess: int) -> Column:
    """Only labels give way: the row number beside them still says which row is meant."""
    if column.numeric or excess <= 0:
        return column
    fitting = _width(column) - excess
    most = fitting if fitting >= _NARROWEST_LABEL else _WIDEST_LABEL
    cells = [c if cell_len(c) <= most else set_cell_size(c, most - 3) + "..." for c in column.cells]
    return Column(column.heading, cells, numeric=False)


def _lines(columns: list[Column]) -> Iterator[str]:
    padded = []
    for column in columns:
        size, cells = _width(column), [column.heading, *column.cells]
        fills = ((cell, " " * (size - cell_len(cell))) for cell in cells)
        padded.append([fill + cell if column.numeric else cell + fill for cell, fill in fills])
    return ((" " * _GAP).join(row).rstrip() for row in zip(*padded, strict=True))
