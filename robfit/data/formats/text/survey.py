"""One quick pass over a text file's bytes, which also holds them to the size limits."""

import codecs
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from robfit.data.limits import check_size, within_limits
from robfit.data.source import Source
from robfit.options.reading import MAX_UNPACKED_BYTES, ReadOptions

_WORTH_THREADS = 10_000_000  # Bytes.
_MOST_THREADS = 4
_BLOCK_BYTES = 512 * 1024


@dataclass(frozen=True, slots=True)
class Survey:
    size: int
    lines: int  # Up to the last that is not blank.
    has_nul: bool
    foreign_chunk: bytes | None  # The first that is not UTF-8.

    @property
    def is_utf8(self) -> bool:
        return self.foreign_chunk is None


def survey_bytes(source: Source, options: ReadOptions) -> Survey:
    return _of_large_ascii_file(source, options) or _of_any_source(source, options)


def _of_large_ascii_file(source: Source, options: ReadOptions) -> Survey | None:
    """On several cores, as the parser reads it. None for any other input."""
    if source.layers or not isinstance(source.stored, Path):
        return None
    size = source.stored.stat().st_size
    # With a break in every block, no line is as long as two of them.
    if size < _WORTH_THREADS or options.max_line_bytes < 2 * _BLOCK_BYTES:
        return None
    check_size(size, source.name, options, default_limit=None)
    starts, threads = range(0, size, _BLOCK_BYTES), min(os.cpu_count() or 1, _MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        shares = (starts[first::threads] for first in range(threads))
        counts = list(pool.map(partial(_ascii_line_breaks, source), shares))
    if None in counts:
        return None
    with source.open() as stream:
        stream.seek(size - _BLOCK_BYTES)
        lines = _lines(sum(filter(None, counts)), last_chunk=stream.read())
    return Survey(size, lines, has_nul=False, foreign_chunk=None)


def _ascii_line_breaks(source: Source, starts: range) -> int | None:
    """In these blocks; None if one is not plain ASCII, or is whole and has no break."""
    total = 0
    with source.open() as stream:
        for start in starts:
            stream.seek(start)
            codes = np.frombuffer(stream.read(_BLOCK_BYTES), np.int8)
            breaks = int(np.count_nonzero(codes == ord("\n")))
            if codes.min(initial=1) <= 0 or (breaks == 0 and len(codes) == _BLOCK_BYTES):
                return None
            total += breaks
    return total


def _lines(line_breaks: int, last_chunk: bytes) -> int:
    closing_breaks = last_chunk.count(b"\n", len(last_chunk.rstrip(b"\r\n")))
    return line_breaks - closing_breaks + 1


def _of_any_source(source: Source, options: ReadOptions) -> Survey:
    # A plain file shows its size; only a packed one can hide it.
    default_limit = MAX_UNPACKED_BYTES if source.layers else None
    decoder = codecs.getincrementaldecoder("utf-8")()
    size = line_breaks = 0
    has_nul = False
    foreign_chunk = None
    chunk = b""
    for chunk in within_limits(source.chunks(), source.name, options, default_limit):
        size += len(chunk)
        codes = np.frombuffer(chunk, np.int8)  # Signed, so that bytes past ASCII are negative.
        line_breaks += int(np.count_nonzero(codes == ord("\n")))
        is_plain_ascii = codes.min() > 0
        if is_plain_ascii and not _is_inside_a_letter(decoder):
            continue
        has_nul = has_nul or b"\0" in chunk
        if foreign_chunk is None:
            try:
                decoder.decode(chunk)
            except UnicodeDecodeError:
                foreign_chunk = chunk
    if foreign_chunk is None and _is_inside_a_letter(decoder):
        foreign_chunk = chunk
    return Survey(size, _lines(line_breaks, chunk), has_nul, foreign_chunk)


def _is_inside_a_letter(decoder: codecs.IncrementalDecoder) -> bool:
    pending_bytes, _ = decoder.getstate()
    return bool(pending_bytes)
