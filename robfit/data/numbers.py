"""Numbers and missing values as people write them."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

# Missing in any column.
MISSING = frozenset(
    {"", "na", "n/a", "nan", "null", "<na>", "nat", "\\n", "n.a.", "#n/a", "#na", "#div/0!"}
    | {"#value!", "#ref!", "#num!", "#name?", "#null!", "#spill!", "#calc!", "#error!", "(null)"}
    | {"#nv", "#wert!", "#zahl!", "#n/d", "#valeur!"}
)
# Missing among numbers; elsewhere these could be the names of levels.
MISSING_NUMBER = MISSING | {"none", "nil", "missing", "n.a", "n.d.", "nd", "-nan", "?"}
MISSING_NUMBER |= {"-", "--", "---", "–", "—", "−", ".", "..", "..."}

_MINUSES = str.maketrans(dict.fromkeys("−–—‐‑‒", "-") | dict.fromkeys("\u200b\u200e\u200f\ufeff"))
_CURRENCY = (
    r"(?:US|[ACR]|NZ|HK)?[$€£¥₹₩₽₺₪฿¢]|USD|EUR|GBP|CHF|JPY|CAD|AUD|CNY|INR|SEK|NOK|DKK|kr\.?|zł"
)
_WRITTEN = re.compile(
    rf"(?P<before>(?:[-+( ]|{_CURRENCY}|%)*)"
    r"(?P<digits>\d(?:[\d.,'’ ]*\d)?\.?|[.,]\d+)(?P<exponent>[eE][-+]?\d+)?"
    rf"(?P<after>(?:[-) ]|{_CURRENCY}|%)*)"
)
# The commonest cell, which needs none of the care below. Three decimals could be thousands.
_PLAIN_DECIMAL = re.compile(r"-?[0-9]+\.([0-9]{1,2}|[0-9]{4,})")
_SIGNS = {"|": 1, "+|": 1, "-|": -1, "|-": -1, "(|)": -1}
_INFINITE = re.compile(r"[-+]?(inf(inity)?|∞|1\.#inf)", re.IGNORECASE)


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group}'’ ]\d{{2,3}})*[{group}'’ ]\d{{3}}|\d*"
    return re.compile(rf"({whole})(?:[{decimal}](\d*))?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


@dataclass(frozen=True, slots=True)
class Reading:
    """A cell's value under each decimal mark that can read it, and its unit sign."""

    values: dict[str, float]
    unit: str = ""

    @property
    def needs(self) -> str | None:
        """The decimal mark that this cell proves."""
        return next(iter(self.values)) if len(self.values) == 1 else None

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.values.values())) > 1


def read_number(cell: str) -> Reading | None:
    if _PLAIN_DECIMAL.fullmatch(cell):
        return Reading({".": float(cell)})
    if len(cell) > 400:
        return None
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_MINUSES)
    if not cell.isascii() and any(unicodedata.category(letter) == "No" for letter in cell):
        return None  # Normalising would turn a raised 2 or a fraction into more digits.
    text = text.strip().removeprefix("'")
    match = _WRITTEN.fullmatch(text)
    if match is None:
        if not _INFINITE.fullmatch(text):
            return None
        return Reading(dict.fromkeys(".,", float("-inf" if text[0] == "-" else "inf")))
    sign, unit = 1, ""
    if match["before"] or match["after"]:
        around = f"{match['before']}|{match['after']}".replace(" ", "")
        sign = _SIGNS.get(re.sub(r"[^-+()|]", "", around), 0)
        unit = re.sub(r"[-+()|]", "", around)
    values = {}
    for decimal, grammar in _GRAMMARS.items():
        if parts := grammar.fullmatch(match["digits"]):
            whole = parts[1] if parts[1].isdigit() else re.sub(r"\D", "", parts[1])
            if whole == parts[1] or not match["exponent"]:
                values[decimal] = sign * float(f"{whole}.{parts[2] or 0}{match['exponent'] or ''}")
    return Reading(values, unit) if sign and values else None


def is_missing(cell: str, markers: frozenset[str] = frozenset()) -> bool:
    folded = cell.strip().casefold()
    return folded in MISSING_NUMBER or folded in markers


def proven_decimal(readings: Iterable[Reading | None]) -> str | None:
    """The decimal mark that most of the telling cells need."""
    needs = [reading.needs for reading in readings if reading is not None]
    points, commas = needs.count("."), needs.count(",")
    return None if not points + commas else "." if points >= commas else ","
