"""Render blocks as Markdown."""

import re
from collections.abc import Iterable, Iterator

from robfit.messages import printable
from robfit.report.blocks import Block, Checklist, CommandLine, Grid, Heading

_SPECIAL = re.compile(
    r"[\\`*\[\]|~$#]"
    r"|(?<![^\W_])_|_(?![^\W_])"  # An underscore, except inside a word, where it means nothing.
    r"|:(?=//)|(?<=www)\.|@",  # These would start an automatic link.
    re.IGNORECASE,
)
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def render(blocks: Iterable[Block]) -> Iterator[str]:
    for position, block in enumerate(blocks):
        is_first = position == 0
        if not is_first:
            yield "\n"
        if isinstance(block, Grid):
            yield from _table(block)
        elif isinstance(block, Checklist):
            yield from (f"- **{item.mark}** {_escape(item.text)}\n" for item in block.items)
        elif isinstance(block, CommandLine):
            yield _fenced(printable(block.text))
        elif isinstance(block, Heading):
            yield f"{'##' if is_first else '###'} {_escape(block.text)}\n"
        else:
            yield _escape(block.text) + "\n"


def _escape(text: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", printable(text)).translate(_ENTITIES)


def _fenced(line: str) -> str:
    """Put one line in a code fence. Backquotes within a line cannot close it, so need no escape."""
    return f"```sh\n{line}\n```\n"


def _table(grid: Grid) -> Iterator[str]:
    yield _row(_escape(column.heading) for column in grid.columns)
    yield _row("---:" if column.numeric else ":---" for column in grid.columns)
    columns = [
        column.cells if column.numeric else map(_escape, column.cells) for column in grid.columns
    ]
    yield "".join(map(_row, zip(*columns, strict=True)))


def _row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |\n"
