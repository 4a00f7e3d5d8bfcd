"""Which character encoding a text file uses."""

import codecs
import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from robfit.data.source import Source, Survey
from robfit.messages import Notice, RobfitError, note, quoted

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253", "cp1254"),
    *("cp1255", "cp1256", "cp1257", "koi8_r", "cp850", "mac_roman"),
)
_STRAY_BYTES = "robfit-stray-bytes"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_western)


@dataclass(frozen=True, slots=True)
class Encoding:
    name: str
    errors: str = "strict"
    notice: Notice | None = None

    @property
    def is_wide(self) -> bool:
        return self.name.startswith(("utf-16", "utf-32"))


def find_encoding(
    source: Source, found: Survey, given: str | None, hints: Sequence[str]
) -> Encoding:
    """`hints` are column names that the user asked for, and so expects to be there."""
    head = source.head(1 << 16)
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if given is not None:
        name = _lookup(given)
        if name in ("utf-16", "utf-32"):
            name = marked if marked and marked.startswith(name) else f"{name}-le"
        return Encoding(name)
    if marked:
        return Encoding(marked)
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return Encoding("utf-16-be" if even > odd else "utf-16-le")
    if len(re.findall(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]", head)) > max(len(head) / 50, 1):
        raise RobfitError(f"{source.name} is not a text table. Save it as CSV, .xlsx or Parquet.")
    if found.is_utf8:
        return Encoding("utf-8")
    name = _guess(head, found.foreign, hints)
    described = "UTF-8 with stray cp1252 bytes" if name == "utf-8" else name
    message = (
        f"The file is not UTF-8 and was read as {described}. If names look wrong, set --encoding."
    )
    return Encoding(name, _STRAY_BYTES, note("encoding_guessed", message))


def _lookup(name: str) -> str:
    try:
        b"a".decode(name, "ignore")
        return codecs.lookup(name).name.removesuffix("-sig")
    except (LookupError, ValueError):
        raise RobfitError(
            f"Unknown --encoding {quoted(name)}. Try utf-8, utf-16, cp1252 or latin-1."
        ) from None


def _guess(head: bytes, foreign: bytes, hints: Sequence[str]) -> str:
    for hint in (hint for hint in hints if not hint.isascii()):
        for name in ("utf-8", *_CODE_PAGES):
            if hint.casefold() in head.decode(name, "ignore").casefold():
                return name
    fields = re.split(rb"[,;\t\r\n]", foreign)
    sample = b" ".join(dict.fromkeys(field for field in fields if not field.isascii()))
    as_utf8 = sample.decode("utf-8", "replace")
    strays = as_utf8.count("\ufffd")
    if sum(not letter.isascii() for letter in as_utf8) >= 2 * strays:
        return "utf-8"
    # Western text has lone accents among plain letters; other scripts come in long runs.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    with contextlib.suppress(UnicodeDecodeError):
        if sum(map(len, runs)) < 1.7 * len(runs) and sample.decode("cp1252"):
            return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return "cp1252" if best is None else best.encoding
