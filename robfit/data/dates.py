"""Recognise and parse dates as people write them, and settle the order of day and month."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from robfit.core.arrays import Floats
from robfit.data.periods import MONTH_NAME, full_year, period_start
from robfit.messages import RobfitError, flag, quoted

_TIME = r"(?:[T ,]+\d{1,2}:\d\d.*)?"
_WEEKDAY = r"(?:[a-z]{3,9},? )?"
# Its groups are the day and month in either order, the year and the time.
YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}|\d\d)({_TIME})")
_DATE_FORMS = (
    YEAR_LAST.pattern,  # 31/01/2024
    rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?{_TIME}",  # 2024-01-31
    r"\d{8}T\d{4}(?:\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:?\d\d)?",  # 20240131T083000
    r"\d{4}-(?:0\d|1[012])",  # 2024-01
    # 31 Jan 2024
    rf"{_WEEKDAY}(?:\d\d?[-. ]+{MONTH_NAME}|{MONTH_NAME} \d\d?)[-, ]+\d{{2,4}}{_TIME}",
    rf"{MONTH_NAME}[- ]\d{{4}}",  # January 2024
)
_DATE = re.compile("|".join(_DATE_FORMS), re.IGNORECASE)
_MAX_DATE_LENGTH = 60  # In characters. Longer cells are not matched against the patterns.
_MONTHS = 12


def looks_like_date(cell: str) -> bool:
    return len(cell) < _MAX_DATE_LENGTH and _DATE.fullmatch(cell) is not None


def to_days(moments: "pd.Series[pd.Timestamp]") -> Floats:
    """Convert timestamps to days since 1970-01-01, in UTC."""
    in_utc = pd.to_datetime(moments, utc=True).dt.tz_localize(None).to_numpy()
    return np.asarray((in_utc - np.datetime64("1970-01-01")) / np.timedelta64(1, "D"), float)


def read_dates(cells: Sequence[str], order: str | None) -> Floats:
    """Parse cells as days since 1970-01-01, with NaN for a cell that is not a date."""
    matches = [YEAR_LAST.fullmatch(cell) for cell in cells]
    spellings: list[str | None] = []
    for cell, match in zip(cells, matches, strict=True):
        if match:
            spellings.append(_to_iso_date(match, order))
        else:
            spellings.append(cell if looks_like_date(cell) else _iso_period(cell))
    texts = pd.Series(spellings, dtype=object)
    values = to_days(pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")).copy()
    # The lenient parser would swap 2024-13-01 into a valid date, so it gets only those with words.
    has_words = np.isnan(values) & texts.str.contains("[A-Za-z]{2}", na=False).to_numpy(bool)
    if has_words.any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            moments = pd.to_datetime(texts[has_words], format="mixed", utc=True, errors="coerce")
        values[has_words] = to_days(moments)
    return values


def count_date_orders(cells: Sequence[str]) -> Counter[str]:
    """Count the dates that can only be day/month ("dmy"), and those only month/day ("mdy")."""
    matches = list(filter(None, map(YEAR_LAST.fullmatch, cells)))
    return Counter(
        dmy=sum(int(match[1]) > _MONTHS for match in matches),
        mdy=sum(int(match[2]) > _MONTHS for match in matches),
    )


def infer_date_order(
    cells: Sequence[str], proofs: Counter[str], column: str, usual: str | None
) -> str | None:
    """Return "dmy" or "mdy" if the column's `proofs` show only that, or else the `usual` order.

    Raise an error if the order matters and is unknown.
    """
    if bool(proofs["dmy"]) != bool(proofs["mdy"]):
        return "dmy" if proofs["dmy"] else "mdy"
    matches = filter(None, map(YEAR_LAST.fullmatch, cells))
    ambiguous = [match[0] for match in matches if int(match[1]) != int(match[2])]
    if ambiguous and usual is None:
        raise RobfitError(
            f"The dates in column {quoted(column)} are ambiguous: {quoted(ambiguous[0])} could be "
            f"day/month or month/day. Say which with {flag('date_order', 'dmy')} or "
            f"{flag('date_order', 'mdy')}."
        )
    return usual


def _to_iso_date(match: re.Match[str], order: str | None) -> str:
    first, second, written_year, time = match.groups()
    day, month = (first, second) if order == "dmy" else (second, first)
    return f"{full_year(written_year):04}-{month:0>2}-{day:0>2} {time.lstrip('T ,')}".strip()


def _iso_period(cell: str) -> str | None:
    start = period_start(cell)
    return None if start is None else start.isoformat()
