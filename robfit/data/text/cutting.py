"""Cut a text file into blocks of bytes, each of which ends at the end of a row."""

from collections import deque
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from robfit.data.text.delimited import TextFile
from robfit.data.text.records import Splitter
from robfit.messages import RobfitError, flag
from robfit.options.reading import ReadOptions

_BLANK_BYTES = b',;|\t "\r\n'  # A blank row has nothing else.
_MAX_BLOCKS_AHEAD = 16  # No more than these are held in looking past blank rows.
_COMMENT_STARTS = list(b"#%!/ \t")  # A comment may be indented.


class ByteRange(NamedTuple):
    start: int
    size: int
    first_line: int
    is_last: bool


def cut_into_blocks(
    file: TextFile, block_bytes: int, options: ReadOptions
) -> Iterator[tuple[ByteRange, bytes]]:
    """Yield each block's place and bytes. The last is longer, to hold all the end of the table."""
    start, line, buffer = 0, 1, b""
    with file.source.open() as stream:
        while True:
            buffer, is_last = _read_ahead(stream, buffer, block_bytes)
            if is_last:
                yield ByteRange(start, len(buffer), line, is_last=True), buffer
                return
            lines = buffer[: buffer.rfind(b"\n", 0, block_bytes) + 1]
            size = _end_of_last_row(file, lines, line, options) if lines else 0
            if not size:
                raise RobfitError(
                    f"{flag('stream')} cannot cut {file.source.name} into blocks: from line "
                    f"{line}, no row ends in a line feed within {block_bytes:,} bytes. Close any "
                    "quote that is open there, or save it as CSV with a row on each line."
                )
            content, buffer = buffer[:size], buffer[size:]
            yield ByteRange(start, size, line, is_last=False), content
            start, line = start + size, line + _count_line_ends(content)


def _read_ahead(stream: IO[bytes], buffer: bytes, block_bytes: int) -> tuple[bytes, bool]:
    """Read a block and a margin beyond it. Return them, and whether the file ended first.

    Totals and footers are sought only in the last block. So a block is cut off only if enough text
    follows it to hold those, not counting the blank rows with which spreadsheets pad a table.
    """
    margin = block_bytes // 4
    wanted = max(block_bytes + margin, len(buffer))
    while True:
        buffer += stream.read(wanted - len(buffer))
        if len(buffer) < wanted:
            return buffer, True
        text_after = len(buffer[block_bytes:].translate(None, _BLANK_BYTES))
        if text_after >= margin // 2 or wanted >= _MAX_BLOCKS_AHEAD * block_bytes:
            return buffer, False
        wanted += wanted - block_bytes  # This doubles the margin.


def _count_line_ends(content: bytes) -> int:
    lone_returns = content.count(b"\r") - content.count(b"\r\n") if b"\r" in content else 0
    return content.count(b"\n") + lone_returns


def _end_of_last_row(file: TextFile, lines: bytes, first_line: int, options: ReadOptions) -> int:
    """Return the offset just after the last line break that is outside a quoted cell, or 0."""
    if b'"' not in lines:
        return len(lines)
    has_skipped_lines = first_line <= file.dialect.skipped
    end = None if has_skipped_lines else _end_by_counting(lines, file.dialect.splitter)
    if end is not None:
        return end
    # The reader's own rules decide. The added line starts a record, unless a quote is still open.
    (last,) = deque(file.block(lines + b"end", options).all_records(first_line), maxlen=1) or [None]
    whole_lines = None if last is None else last.first_line - first_line
    return sum(map(len, lines.splitlines(keepends=True)[:whole_lines]))


def _end_by_counting(lines: bytes, splitter: Splitter) -> int | None:
    """Find the last line break after an even number of quotes, which is quick.

    Return None if some quote may be an ordinary character, as it is in 5", in a comment, or
    after a backslash that escapes it.
    """
    delimiter = splitter.delimiter
    if " " in delimiter or not delimiter.isascii() or splitter.escapes_quotes:
        return None
    codes = np.frombuffer(b"\n" + lines, np.uint8)
    breaks, quotes = np.flatnonzero(codes == ord("\n")), np.flatnonzero(codes == ord('"'))
    # A quote that opens must start a cell, or be the second of a doubled one.
    open_cells = np.isin(codes[quotes[::2] - 1], list(f'{delimiter}\n"'.encode())).all()
    if not open_cells or np.isin(codes[breaks[:-1] + 1], _COMMENT_STARTS).any():
        return None
    return int(breaks[np.searchsorted(quotes, breaks) % 2 == 0][-1])
