"""Dates, as days since 1970-01-01."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from robfit.core.arrays import Floats
from robfit.messages import RobfitError, flag, quoted

_TIME = r"(?:[T ,]+\d{1,2}:\d\d.*)?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_WEEKDAY = r"(?:[a-z]{3,9},? )?"
# Its groups are the day and month in either order, the year and the time.
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}|\d\d)({_TIME})")
_FORMS = (
    _YEAR_LAST.pattern,  # 31/01/2024
    rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?{_TIME}",  # 2024-01-31
    r"\d{8}T\d{4}(?:\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:?\d\d)?",  # 20240131T083000
    r"\d{4}-(?:0\d|1[012])",  # 2024-01
    rf"{_WEEKDAY}(?:\d\d?[-. ]+{_MONTH}|{_MONTH} \d\d?)[-, ]+\d{{2,4}}{_TIME}",  # 31 Jan 2024
    rf"{_MONTH}[- ]\d{{4}}",  # January 2024
)
_DATE = re.compile("|".join(_FORMS), re.IGNORECASE)
_LONGEST_DATE = 60  # Characters.
_MONTHS = 12
_FIRST_SHORT_YEAR = 69  # By the POSIX rule, 69 is 1969 and 68 is 2068.


def looks_like_date(cell: str) -> bool:
    return len(cell) < _LONGEST_DATE and _DATE.fullmatch(cell) is not None


def days(moments: "pd.Series[pd.Timestamp]") -> Floats:
    in_utc = pd.to_datetime(moments, utc=True).dt.tz_localize(None).to_numpy()
    return np.asarray((in_utc - np.datetime64("1970-01-01")) / np.timedelta64(1, "D"), float)


def read_dates(cells: Sequence[str], order: str | None) -> Floats:
    """NaN marks a cell that is not a date."""
    matches = [_YEAR_LAST.fullmatch(cell) for cell in cells]
    spellings: list[str | None] = []
    for cell, match in zip(cells, matches, strict=True):
        if match:
            spellings.append(_year_first(match, order))
        else:
            spellings.append(cell if looks_like_date(cell) else None)
    texts = pd.Series(spellings, dtype=object)
    values = days(pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")).copy()
    # The lenient parser would mend 2024-13-01 by swapping; it gets only dates with words.
    wordy = np.isnan(values) & texts.str.contains("[A-Za-z]{2}", na=False).to_numpy(bool)
    if wordy.any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            moments = pd.to_datetime(texts[wordy], format="mixed", utc=True, errors="coerce")
        values[wordy] = days(moments)
    return values


def day_order(cells: Sequence[str], column: str, usual: str | None) -> str | None:
    """The order that the cells prove, or else the usual one. None if it makes no difference."""
    matches = list(filter(None, map(_YEAR_LAST.fullmatch, cells)))
    day_first = any(int(match[1]) > _MONTHS for match in matches)
    month_first = any(int(match[2]) > _MONTHS for match in matches)
    unclear = [match[0] for match in matches if int(match[1]) != int(match[2])]
    if day_first != month_first:
        return "dmy" if day_first else "mdy"
    if unclear and usual is None:
        raise RobfitError(
            f"The dates in column {quoted(column)} are ambiguous: {quoted(unclear[0])} could be "
            f"day/month or month/day. Say which with {flag('date_order', 'dmy')} or "
            f"{flag('date_order', 'mdy')}."
        )
    return usual


def _year_first(match: re.Match[str], order: str | None) -> str:
    first, second, written_year, time = match.groups()
    day, month = (first, second) if order == "dmy" else (second, first)
    year = int(written_year)
    if len(written_year) == 2:
        year += 1900 if year >= _FIRST_SHORT_YEAR else 2000
    return f"{year:04}-{month:0>2}-{day:0>2} {time.lstrip('T ,')}".strip()
