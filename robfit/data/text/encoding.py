"""Scan a text file's bytes, enforcing the size limits, and detect its character encoding."""

import codecs
import os
import re
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, filterfalse
from pathlib import Path

import numpy as np

from robfit.data.limits import check_size, enforce_limits
from robfit.data.source import FileFormat, Source
from robfit.messages import Notice, RobfitError, flag, note, quoted
from robfit.options.reading import MAX_UNPACKED_BYTES, ReadOptions

_MIN_BYTES_FOR_THREADS = 10_000_000  # A smaller file is scanned in one thread.
_MAX_THREADS = 4
_BLOCK_BYTES = 512 * 1024


@dataclass(frozen=True, slots=True)
class ByteScan:
    """What one quick pass over a file's bytes finds."""

    size: int
    lines: int  # Not counting blank lines at the end.
    has_nul: bool
    is_utf8: bool
    has_backslash: bool


def scan_bytes(source: Source, options: ReadOptions, *, is_streamed: bool = False) -> ByteScan:
    # A plain file shows its size; only a packed one can hide it. A stream may have any size.
    default_limit = MAX_UNPACKED_BYTES if source.layers and not is_streamed else None
    scan = _scan_large_ascii_file(source, options)
    return scan or _scan_any_source(source, options, default_limit)


def _scan_large_ascii_file(source: Source, options: ReadOptions) -> ByteScan | None:
    """Scan a large, uncompressed ASCII file in several threads. Return None for other inputs."""
    if source.layers or not isinstance(source.stored, Path):
        return None
    size = source.stored.stat().st_size
    # With a break in every block, no line is as long as two of them.
    if size < _MIN_BYTES_FOR_THREADS or options.max_line_bytes < 2 * _BLOCK_BYTES:
        return None
    check_size(size, source.name, options, default_limit=None)
    starts, threads = range(0, size, _BLOCK_BYTES), min(os.cpu_count() or 1, _MAX_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        shares = (starts[first::threads] for first in range(threads))
        counts = list(pool.map(partial(_ascii_line_breaks, source), shares))
    scanned = [count for count in counts if count is not None]
    if len(scanned) < len(counts):
        return None
    line_breaks, with_backslash = map(sum, zip(*scanned, strict=True))
    with source.open() as stream:
        stream.seek(size - _BLOCK_BYTES)
        lines = _count_lines(line_breaks, last_chunk=stream.read())
    return ByteScan(size, lines, has_nul=False, is_utf8=True, has_backslash=with_backslash > 0)


def _ascii_line_breaks(source: Source, starts: range) -> tuple[int, int] | None:
    """Count the line breaks in the blocks at these offsets, and the blocks with a backslash.

    Return None if a block is not plain ASCII, or is full and has no line break.
    """
    total = with_backslash = 0
    with source.open() as stream:
        for start in starts:
            stream.seek(start)
            block = stream.read(_BLOCK_BYTES)
            codes = np.frombuffer(block, np.int8)
            breaks = int(np.count_nonzero(codes == ord("\n")))
            if codes.min(initial=1) <= 0 or (breaks == 0 and len(codes) == _BLOCK_BYTES):
                return None
            total += breaks
            with_backslash += b"\\" in block
    return total, with_backslash


def _count_lines(line_breaks: int, last_chunk: bytes) -> int:
    closing_breaks = last_chunk.count(b"\n", len(last_chunk.rstrip(b"\r\n")))
    return line_breaks - closing_breaks + 1


def _scan_any_source(source: Source, options: ReadOptions, default_limit: int | None) -> ByteScan:
    decoder = codecs.getincrementaldecoder("utf-8")()
    size = line_breaks = 0
    has_nul = has_backslash = False
    is_utf8 = True
    chunk = b""
    for chunk in enforce_limits(source.chunks(), source.name, options, default_limit):
        size += len(chunk)
        codes = np.frombuffer(chunk, np.int8)  # Signed, so that bytes past ASCII are negative.
        line_breaks += int(np.count_nonzero(codes == ord("\n")))
        has_backslash = has_backslash or b"\\" in chunk
        is_plain_ascii = codes.min() > 0
        if is_plain_ascii and not _is_inside_character(decoder):
            continue
        has_nul = has_nul or b"\0" in chunk
        if is_utf8:
            try:
                decoder.decode(chunk)
            except UnicodeDecodeError:
                is_utf8 = False
    is_utf8 = is_utf8 and not _is_inside_character(decoder)
    return ByteScan(size, _count_lines(line_breaks, chunk), has_nul, is_utf8, has_backslash)


def _is_inside_character(decoder: codecs.IncrementalDecoder) -> bool:
    pending_bytes, _ = decoder.getstate()
    return bool(pending_bytes)


_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # Before UTF-16's, with which it begins.
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_WESTERN = "cp1252"
# The likeliest first.
_CODE_PAGES = (
    *(_WESTERN, "cp1250", "cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253", "cp1254"),
    *("cp1255", "cp1256", "cp1257", "koi8_r", "cp850", "mac_roman"),
)
_HEAD_BYTES = 64 * 1024  # Wanted names and signs of a binary file are sought in these.
# Shares of the first bytes, for telling UTF-16 and binary files from other text.
_COMMON_SHARE = 0.25
_RARE_SHARE = 0.02
_BINARY_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]")  # Control codes that text lacks.
# The mean length of a run of non-ASCII bytes. Western accents occur singly among plain letters,
# whereas other scripts come in longer runs.
_MAX_WESTERN_RUN = 1.7
_ACCENTS_IN_A_WORD = re.compile(rb"(?<=[a-z])[\xdf-\xff]+(?=[ -~])")  # As in "créée": one run.
_SEPARATORS_TO_BREAKS = bytes.maketrans(b",;\t\r", b"\n\n\n\n")
_ENOUGH_FIELDS = 5000  # More distinct fields than this would not change the guess of a code page.
_STRAYS_AS_WESTERN = "robfit-stray-bytes"


def _decode_as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(_WESTERN, "replace"), error.end


codecs.register_error(_STRAYS_AS_WESTERN, _decode_as_western)


@dataclass(frozen=True, slots=True)
class Encoding:
    name: str
    errors: str = "strict"
    notice: Notice | None = None

    @property
    def is_wide(self) -> bool:
        return self.name.startswith(("utf-16", "utf-32"))

    def error_in(self, file: str) -> RobfitError:
        return RobfitError(
            f"{file} is not valid {self.name}. Set {flag('encoding')} to the one it uses."
        )


@dataclass(frozen=True, eq=False)
class CodePage:
    """The one code page of all an input's files that are not in Unicode.

    A few short words fit many code pages, so a guess for each part could spell a level in two ways.
    """

    sources: Sequence[Source]
    options: ReadOptions
    hints: Sequence[str]  # Column names that the user expects.

    @cached_property
    def name(self) -> str:
        """The codec's name. It is guessed only once some file has proved not to be UTF-8."""
        sources = [source for source in self.sources if self._needs_code_page(source)]
        usual = _usual_code_page(self.options)
        candidates = [name for name in (usual, "utf-8", *_CODE_PAGES) if name is not None]
        named = _codec_with_hints(sources[0].head(_HEAD_BYTES), self.hints, candidates)
        return named or usual or _likeliest_codec(_non_ascii_fields(sources))

    def _needs_code_page(self, source: Source) -> bool:
        head = source.head(_HEAD_BYTES)
        is_text = source.format in (FileFormat.TEXT, FileFormat.JSON)
        if not is_text or _marked_codec(head) or _unmarked_utf16(head):
            return False
        return not scan_bytes(source, self.options, is_streamed=True).is_utf8


def find_encoding(
    source: Source, scan: ByteScan, options: ReadOptions, code_page: CodePage
) -> Encoding:
    """Detect a file's encoding. One that is not Unicode gets the code page of its whole input."""
    if evident := evident_encoding(source, options):
        return evident
    head = source.head(_HEAD_BYTES)
    if len(_BINARY_BYTES.findall(head)) > max(_RARE_SHARE * len(head), 1):
        raise RobfitError(f"{source.name} is not a text table. Save it as CSV, .xlsx or Parquet.")
    if scan.is_utf8:
        return Encoding("utf-8")
    name = code_page.name
    described = f"UTF-8 with stray {_WESTERN} bytes" if name == "utf-8" else name
    message = f"The file is not UTF-8 and was read as {described}."
    advice = f"If names look wrong, set {flag('encoding')}."
    return Encoding(name, _STRAYS_AS_WESTERN, note("encoding_guessed", message, advice))


def evident_encoding(source: Source, options: ReadOptions) -> Encoding | None:
    """Return the encoding that the user gave, or the UTF-16 or UTF-32 that the first bytes show."""
    head = source.head(_HEAD_BYTES)
    marked = _marked_codec(head)
    if options.encoding is not None:
        return Encoding(_given_codec(options.encoding, marked))
    wide = marked or _unmarked_utf16(head)
    return None if wide is None else Encoding(wide)


def _marked_codec(head: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if head.startswith(mark)), None)


def _usual_code_page(options: ReadOptions) -> str | None:
    if options.usual.encoding is None:
        return None
    name = _given_codec(options.usual.encoding, marked=None)
    return None if name.startswith("utf") else name


def _given_codec(given: str, marked: str | None) -> str:
    try:
        b"a".decode(given, "ignore")  # Fails for codecs such as base64, which give no text.
        name = codecs.lookup(given).name.removesuffix("-sig")
    except (LookupError, ValueError):
        raise RobfitError(
            f"Unknown {flag('encoding')} {quoted(given)}. Try utf-8, utf-16, cp1252 or latin-1."
        ) from None
    if name not in ("utf-16", "utf-32"):
        return name
    return marked if marked and marked.startswith(name) else f"{name}-le"


def _unmarked_utf16(head: bytes) -> str | None:
    """Detect UTF-16 without a byte-order mark: every other byte of ASCII text is then zero."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > _COMMON_SHARE * len(head) and min(even, odd) < _RARE_SHARE * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _codec_with_hints(head: bytes, hints: Sequence[str], names: Sequence[str]) -> str | None:
    """Return the first codec under which a wanted name with non-ASCII letters appears."""
    for hint in hints:
        if hint.isascii():
            continue
        for name in names:
            if hint.casefold() in head.decode(name, "ignore").casefold():
                return name
    return None


def _non_ascii_fields(sources: Iterable[Source]) -> bytes:
    """Join the distinct fields that are not ASCII, from as much of the files as it takes."""
    found: dict[bytes, None] = {}
    for source in sources:
        unfinished = b""
        for chunk in chain(source.chunks(), [b"\n"]):
            *fields, unfinished = (unfinished + chunk).translate(_SEPARATORS_TO_BREAKS).split(b"\n")
            found |= dict.fromkeys(filterfalse(bytes.isascii, fields))
            if len(found) >= _ENOUGH_FIELDS:
                return b" ".join(found)
    return b" ".join(found)


def _likeliest_codec(sample: bytes) -> str:
    """Guess the codec of some non-ASCII fields: mostly UTF-8, Western, or another script."""
    as_utf8 = sample.decode("utf-8", "replace")
    special_letters = sum(not letter.isascii() for letter in as_utf8)
    if as_utf8.count("\ufffd") <= special_letters / 2:
        return "utf-8"
    runs = re.findall(rb"[\x80-\xff]+", _ACCENTS_IN_A_WORD.sub(b"\xe9", sample))
    if sum(map(len, runs)) < _MAX_WESTERN_RUN * len(runs) and _decodes(sample, _WESTERN):
        return _WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return _WESTERN if best is None else best.encoding


def _decodes(sample: bytes, codec: str) -> bool:
    try:
        sample.decode(codec)
    except UnicodeDecodeError:
        return False
    return True
