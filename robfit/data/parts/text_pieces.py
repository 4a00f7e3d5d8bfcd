"""A text file in blocks of whole rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO, NamedTuple

import numpy as np

from robfit.data.formats.text.delimited import Dialect, find_dialect, parse_text
from robfit.data.formats.text.encoding import find_encoding
from robfit.data.formats.text.survey import survey_bytes
from robfit.data.formats.totals import without_totals
from robfit.data.limits import check_size
from robfit.data.numbering import Numbering
from robfit.data.parts.pieces import Piece, TableBlock
from robfit.data.source import Source
from robfit.messages import RobfitError, flag

BLOCK_BYTES = 8_000_000
_SAMPLED_BYTES = 256 * 1024


class _Span(NamedTuple):
    start: int
    size: int
    first_line: int
    is_last: bool


@dataclass(frozen=True, eq=False)
class TextPiece(Piece):
    """A whole file, until reading it has shown where its blocks lie."""

    hints: Sequence[str]
    dialect: Dialect | None = None
    span: _Span | None = None

    def least_rows(self) -> float:
        head = self.source.head(_SAMPLED_BYTES)
        return head.count(b"\n") / max(len(head), 1) * self.source.stored_size

    def blocks(self, names: Sequence[str] | None = None) -> Iterator[TableBlock]:
        options, dialect, rows = self.options, self.dialect, 0
        for span, content in self._contents():
            block = Source(self.source.name, content)
            survey = survey_bytes(block, options)
            encoding = find_encoding(block, survey, options, self.hints)
            if encoding.is_wide:
                raise RobfitError(
                    f"{flag('stream')} cannot cut {block.name} into blocks, as it is in "
                    f"{encoding.name}. Save it as UTF-8."
                )
            dialect = dialect or find_dialect(block, encoding, options, self.hints)
            table, _ = parse_text(
                block, survey, encoding, dialect, options, span.first_line, is_last=span.is_last
            )
            table = replace(table, numbering=Numbering(range(rows, rows + table.n)))
            rows += table.n
            alone = None if self.source.layers else replace(self, dialect=dialect, span=span)
            yield TableBlock(without_totals(table) if span.is_last else table, alone)

    def _contents(self) -> Iterator[tuple[_Span, bytes]]:
        with self.source.open() as stream:
            if self.span is None:
                yield from self._cut(stream)
            else:
                stream.seek(self.span.start)
                yield self.span, stream.read(self.span.size)

    def _cut(self, stream: IO[bytes]) -> Iterator[tuple[_Span, bytes]]:
        """The last block is up to a quarter longer, so that it never holds only closing lines."""
        start, line, held = 0, 1, b""
        while True:
            wanted = BLOCK_BYTES + BLOCK_BYTES // 4
            held += stream.read(wanted - len(held))
            check_size(start + len(held), self.source.name, self.options, default_limit=None)
            if len(held) < wanted:
                yield _Span(start, len(held), line, is_last=True), held
                return
            size = _end_of_last_row(held[:BLOCK_BYTES])
            if not size:
                raise RobfitError(
                    f"{flag('stream')} cannot cut {self.source.name} into blocks, as it has no "
                    f"line feed in {BLOCK_BYTES:,} bytes. Save it as CSV, with a row on each line."
                )
            content, held = held[:size], held[size:]
            yield _Span(start, size, line, is_last=False), content
            start, line = start + size, line + content.count(b"\n")


def _end_of_last_row(content: bytes) -> int:
    """A line break between quotes is part of a cell. A lone quote, as in 5", hides all breaks."""
    last_break = content.rfind(b"\n")
    if content.count(b'"', 0, last_break) % 2 == 0:
        return last_break + 1
    codes = np.frombuffer(content, np.uint8)
    breaks, quotes = np.flatnonzero(codes == ord("\n")), np.flatnonzero(codes == ord('"'))
    outside = breaks[np.searchsorted(quotes, breaks) % 2 == 0]
    is_near_the_end = len(outside) and outside[-1] > len(content) / 2
    return int(outside[-1] if is_near_the_end else last_break) + 1
