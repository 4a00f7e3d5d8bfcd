"""Dates, as days since 1970-01-01."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from robfit.core.arrays import Floats
from robfit.messages import RobfitError, quoted

_TIME = r"(?:[T ,]+\d{1,2}:\d\d.*)?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY_AND_MONTH = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}|\d\d)({_TIME})")
_DATE = re.compile(
    rf"{_DAY_AND_MONTH.pattern}|\d{{4}}[-/.]\d\d?[-/.]\d\d?{_TIME}|\d{{4}}-(?:0\d|1[012])"
    rf"|(?:[a-z]{{3,9}},? )?(?:\d\d?[-. ]+{_MONTH}|{_MONTH} \d\d?)[-, ]+\d{{2,4}}{_TIME}"
    rf"|{_MONTH}[- ]\d{{4}}",
    re.IGNORECASE,
)


def looks_like_date(cell: str) -> bool:
    return len(cell) < 60 and _DATE.fullmatch(cell) is not None


def days(moments: "pd.Series[pd.Timestamp]") -> Floats:
    since = pd.to_datetime(moments, utc=True).dt.tz_localize(None).to_numpy()
    return np.asarray((since - np.datetime64("1970-01-01")) / np.timedelta64(1, "D"), float)


def read_dates(cells: Sequence[str], column: str, order: str | None) -> Floats:
    """NaN marks a cell that is not a date."""
    matches = [_DAY_AND_MONTH.fullmatch(cell) for cell in cells]
    order = order or _day_order([match for match in matches if match], column)
    texts = pd.Series(
        [
            _year_first(match, order) if match else cell if looks_like_date(cell) else None
            for cell, match in zip(cells, matches, strict=True)
        ],
        dtype=object,
    )
    values = days(pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")).copy()
    # The lenient parser would mend 2024-13-01 by swapping; it gets only dates with words.
    wordy = np.isnan(values) & texts.str.contains("[A-Za-z]{2}", na=False).to_numpy(bool)
    if wordy.any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            moments = pd.to_datetime(texts[wordy], format="mixed", utc=True, errors="coerce")
        values[wordy] = days(moments)
    return values


def _day_order(matches: list[re.Match[str]], column: str) -> str:
    day_first = any(int(match[1]) > 12 for match in matches)
    month_first = any(int(match[2]) > 12 for match in matches)
    unclear = next((match for match in matches if int(match[1]) != int(match[2])), None)
    if day_first == month_first and unclear:
        raise RobfitError(
            f"The dates in column {quoted(column)} are ambiguous: {quoted(unclear[0])} could be "
            "day/month or month/day. Say which with --date-order dmy or --date-order mdy."
        )
    return "dmy" if day_first else "mdy"


def _year_first(match: re.Match[str], order: str) -> str:
    day, month = (match[1], match[2]) if order == "dmy" else (match[2], match[1])
    year = int(match[3])
    if len(match[3]) == 2:
        year += 2000 if year < 69 else 1900  # The POSIX rule.
    time = match[4].lstrip("T ,")
    return f"{year:04}-{month:0>2}-{day:0>2} {time}".strip()
