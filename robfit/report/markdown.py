"""Documents as Markdown."""

import re
from collections.abc import Iterable, Iterator

from robfit.messages import printable
from robfit.report.blocks import Block, Heading, Table

# An underscore inside a word means nothing to Markdown; the last three stop automatic links.
_SPECIAL = re.compile(
    r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|@", re.IGNORECASE
)
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def escape(text: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", printable(text)).translate(_ENTITIES)


def render(blocks: Iterable[Block]) -> Iterator[str]:
    for place, block in enumerate(blocks):
        yield "\n" * (place > 0)
        if isinstance(block, Table):
            columns = block.columns
            yield _row(escape(column.heading) for column in columns)
            yield _row("---:" if column.numeric else ":---" for column in columns)
            cells = (c.cells if c.numeric else map(escape, c.cells) for c in columns)
            yield "".join(map(_row, zip(*cells, strict=True)))
        elif isinstance(block, Heading):
            yield f"{'###' if place else '##'} {escape(block.text)}\n"
        else:
            yield escape(block.text) + "\n"


def _row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |\n"
