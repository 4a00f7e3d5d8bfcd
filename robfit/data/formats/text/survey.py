"""One quick pass over a text file's bytes, which also holds them to the size limits."""

import codecs
from dataclasses import dataclass

import numpy as np

from robfit.data.limits import within_limits
from robfit.data.source import Source
from robfit.options.reading import MAX_UNPACKED_BYTES, ReadOptions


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
    closing_breaks = chunk.count(b"\n", len(chunk.rstrip(b"\r\n")))
    return Survey(size, line_breaks - closing_breaks + 1, has_nul, foreign_chunk)


def _is_inside_a_letter(decoder: codecs.IncrementalDecoder) -> bool:
    pending_bytes, _ = decoder.getstate()
    return bool(pending_bytes)
