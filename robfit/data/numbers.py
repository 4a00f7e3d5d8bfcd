"""Parse numbers and missing values as people write them: 1.234,5, (12), $5 or n/a."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

_SPREADSHEET_ERRORS = {
    *("#n/a", "#na", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#spill!"),
    *("#calc!", "#error!", "#nv", "#wert!", "#zahl!", "#n/d", "#valeur!"),
}
# Missing in any column.
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "nat", "null", "(null)", "<na>", "\\n"} | _SPREADSHEET_ERRORS
)
# Missing among numbers; elsewhere these could be the names of levels.
_MISSING_NUMBER = MISSING | {
    *("none", "nil", "missing", "n.a", "n.d.", "nd", "-nan", "?"),
    *("-", "--", "---", "–", "—", "−", ".", "..", "...", "…", ":"),
}
MAY_MEAN_ZERO = ("-", "–", "—", "−", "--", "nil")  # As in many official tables.
YEARS = range(1600, 2201)  # Whole numbers in this range may be years.

_MAX_NUMBER_LENGTH = 400  # Characters. The largest float, written out, has 309 digits.
_DASHES = "−–—‐‑‒"
_INVISIBLE = "\u200b\u200e\u200f\ufeff"
_TO_PLAIN_SIGNS = str.maketrans(_DASHES, "-" * len(_DASHES), _INVISIBLE)
_CURRENCY = (
    r"(?:US|[ACR]|NZ|HK)?[$€£¥₹₩₽₺₪฿¢]|USD|EUR|GBP|CHF|JPY|CAD|AUD|CNY|INR|SEK|NOK|DKK|kr\.?|zł"
)
_WRITTEN = re.compile(
    rf"(?P<before>(?:[-+( ]|{_CURRENCY}|%)*)"
    r"(?P<digits>\d(?:[\d.,'’ ]*\d)?\.?|[.,]\d+)(?P<exponent>[eE][-+]?\d+|D[-+]\d\d)?"
    rf"(?P<after>(?:[-) ]|{_CURRENCY}|%)*)"
)
# A shortcut for the commonest kind of cell. It excludes three decimals, since 1.234 could be 1234.
_PLAIN_DECIMAL = re.compile(r"-?[0-9]+\.([0-9]{1,2}|[0-9]{4,})")
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,99}(\.[0-9]{1,99})?")
# As in 41.3*, 41.3†, 41.3 (p) or 41.3[2]. Superscript digits could be powers, and letters units.
_FOOTNOTE_MARK = re.compile(r"^[*†‡]+ ?| ?([*†‡§#ᵃᵇᶜᵈᵉᵖʳ]+|\([a-zA-Z]\)|\[\w{1,2}\])$")
# Eurostat's flags follow a space, in alphabetical order: 115 b, 41.3 ep, or ": c" for no value.
_FLAGS = r"(?=[a-z])b?c?d?e?f?i?n?p?r?s?u?z?"
_FLAGGED = re.compile(rf"(?<=\d) {_FLAGS}$")
_FLAGGED_GAP = re.compile(rf": ?@?{_FLAGS}")
_FLAGS_LIKE_UNITS = (" s", " d", " ns", " ps")
_INFINITE = re.compile(r"[-+]?(inf(inity)?|∞|1\.#inf)", re.IGNORECASE)
# The sign, by the marks before and after the digits. Accountants write 5- or (5) for -5.
_SIGNS = {("", ""): 1, ("+", ""): 1, ("-", ""): -1, ("", "-"): -1, ("(", ")"): -1}
_SIGN_MARKS = re.compile(r"[-+()]")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Compile a pattern that captures the whole part and the decimals.

    Groups of two digits are allowed, as in the Indian 12,34,567.
    """
    separator = f"[{thousands}'’ ]"
    grouped = rf"[1-9]\d{{0,2}}(?:{separator}\d{{2,3}})*{separator}\d{{3}}"
    return re.compile(rf"({grouped}|\d*)(?:[{decimal}](\d*))?")


_PATTERNS_BY_DECIMAL = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


@dataclass(frozen=True, slots=True)
class WrittenNumber:
    """A cell's value under each decimal mark that can read it, and its currency or percent sign."""

    values: dict[str, float]
    unit: str = ""

    @property
    def required_decimal(self) -> str | None:
        """The decimal mark that this cell needs, or None if either mark can read it."""
        return next(iter(self.values)) if len(self.values) == 1 else None

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.values.values())) > 1


def read_number(cell: str) -> WrittenNumber | None:
    """Parse a cell, or return None if it is not a number under either decimal mark."""
    if _PLAIN_DECIMAL.fullmatch(cell):
        return WrittenNumber({".": float(cell)})
    if len(cell) > _MAX_NUMBER_LENGTH:
        return None
    if not cell.isascii():
        # Normalising would turn a raised 2 or a fraction into more digits.
        if any(unicodedata.category(letter) == "No" for letter in cell):
            return None
        cell = unicodedata.normalize("NFKC", cell).translate(_TO_PLAIN_SIGNS)
    text = cell.strip().removeprefix("'")  # Spreadsheets mark text with an apostrophe.
    written = _WRITTEN.fullmatch(text)
    if written is not None:
        return _finite_number(written)
    if _INFINITE.fullmatch(text):
        infinity = float("-inf" if text.startswith("-") else "inf")
        return WrittenNumber(dict.fromkeys(_PATTERNS_BY_DECIMAL, infinity))
    return None


def _finite_number(written: re.Match[str]) -> WrittenNumber | None:
    before, after, exponent = written["before"], written["after"], written["exponent"] or ""
    exponent = exponent.replace("D", "E")  # As Fortran writes it.
    sign, unit = 1, ""
    if before or after:
        marks = "".join(_SIGN_MARKS.findall(before)), "".join(_SIGN_MARKS.findall(after))
        if marks not in _SIGNS:
            return None
        sign = _SIGNS[marks]
        unit = _SIGN_MARKS.sub("", before + after).replace(" ", "")
    values = {}
    for decimal, pattern in _PATTERNS_BY_DECIMAL.items():
        parts = pattern.fullmatch(written["digits"])
        if parts is None:
            continue
        whole = parts[1] if parts[1].isdigit() else re.sub(r"\D", "", parts[1])
        has_thousands = whole != parts[1]
        if not (has_thousands and exponent):  # Nobody writes both, so this mark is the wrong one.
            values[decimal] = sign * float(f"{whole}.{parts[2] or 0}{exponent}")
    return WrittenNumber(values, unit) if values else None


def is_number(cell: str) -> bool:
    return _PLAIN_NUMBER.fullmatch(cell) is not None or read_number(cell) is not None


def format_number(value: float) -> str:
    """Return the shortest text that reads back as `value`, without ".0" on a whole number."""
    return repr(float(value)).removesuffix(".0")


def is_year(cell: str) -> bool:
    return cell.isdecimal() and len(cell) == len("2000") and int(cell) in YEARS


def read_marked_number(cell: str) -> WrittenNumber | None:
    """Parse a cell as `read_number` does, but allow a footnote mark or a flag."""
    return read_number(cell) or read_number(_FLAGGED.sub("", _FOOTNOTE_MARK.sub("", cell)))


def may_have_unit(cell: str) -> bool:
    """Return whether a cell's flag could instead be a unit, as in 12 s."""
    return cell.endswith(_FLAGS_LIKE_UNITS)


def cell_number(cell: object) -> WrittenNumber | None:
    """Parse a cell of any type. One that is already numeric is the same under either mark."""
    if isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
        return read_number(str(cell).strip())
    return WrittenNumber(dict.fromkeys(_PATTERNS_BY_DECIMAL, float(cell)))


def value_of(number: WrittenNumber | None, decimal: str) -> float:
    """Return the number's value under this decimal mark, or NaN if it has none."""
    if number is None or decimal not in number.values:
        return float("nan")
    return number.values[decimal]


def is_missing(cell: str, markers: frozenset[str] = frozenset()) -> bool:
    """Return whether a cell of a numeric column is missing. `markers` are the user's own codes."""
    folded = cell.strip().casefold()
    if folded in _MISSING_NUMBER or folded in markers or is_asterisks(folded):
        return True
    return folded.startswith(":") and _FLAGGED_GAP.fullmatch(folded) is not None


def is_asterisks(cell: str) -> bool:
    """Return whether a cell is all asterisks, as Fortran prints a number that does not fit."""
    return cell.startswith("*") and not cell.strip("*")


def count_decimal_marks(numbers: Iterable[WrittenNumber | None]) -> Counter[str]:
    """Count the cells that only a decimal point can read, and those that need a decimal comma."""
    return Counter(filter(None, (number.required_decimal for number in numbers if number)))


def commoner_decimal_mark(counts: Counter[str]) -> str | None:
    if counts["."] == counts[","] == 0:
        return None
    return "." if counts["."] >= counts[","] else ","


def infer_decimal_mark(numbers: Iterable[WrittenNumber | None]) -> str | None:
    """Return the decimal mark that more cells need, or None if every cell allows both."""
    return commoner_decimal_mark(count_decimal_marks(numbers))
