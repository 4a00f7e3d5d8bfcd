"""Read periods such as 1990Q1, 2010M01 or Jan-10 as the dates on which they start."""

import datetime
import re
from collections.abc import Sequence
from itertools import pairwise

MONTH_NAME = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_YEAR = r"(?P<year>(?:1[6-9]|2[01])\d\d)"
_ANY_YEAR = rf"(?:{_YEAR}|(?P<short_year>\d\d))"
_NAMED_MONTH = rf"(?P<name>{MONTH_NAME})"
_MONTH = r"(?P<month>0?[1-9]|1[012])"
_GAP = r"[-/ :._]?"
_FORMS = tuple(
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_YEAR}{_GAP}Q(?P<quarter>[1-4])",  # 1990Q1
        rf"Q(?P<quarter>[1-4])(?:[-/ :._']|(?=\d{{4}})){_ANY_YEAR}",  # Q1 1990
        rf"(?P<quarter>[1-4])Q{_GAP}{_ANY_YEAR}",  # 1Q90
        rf"{_YEAR}{_GAP}[HS](?P<half>[12])",  # 1990H1
        rf"[HS](?P<half>[12])[-/ ]{_YEAR}",  # H1 1990
        rf"{_YEAR}{_GAP}M{_MONTH}",  # 2010M01
        rf"M?{_MONTH}[-/ ]{_YEAR}",  # 1/2010
        rf"{_YEAR}{_GAP}{_NAMED_MONTH}",  # 2010 JAN
        rf"{_NAMED_MONTH}(?:[-/ ]?|, | ?'){_ANY_YEAR}",  # Jan-10
        rf"{_YEAR}{_GAP}W(?P<week>0?[1-9]|[1-4]\d|5[0-3])",  # 2010-W05
    )
)
_FIRST_SHORT_YEAR = 69  # By the POSIX rule, 69 is 1969 and 68 is 2068.
_MONTHS_IN = {"month": 1, "quarter": 3, "half": 6}
_MAX_DAY = 31
_SAME_MONTH_SHARE = 0.3  # Of neighbouring cells. In shuffled months it is 1/12, and in days most.


def full_year(written: str) -> int:
    """Return the year that is written with four digits or with two."""
    year = int(written)
    if len(written) > 2:
        return year
    return year + (1900 if year >= _FIRST_SHORT_YEAR else 2000)


def _parts(cell: str) -> dict[str, str]:
    match = next(filter(None, (form.fullmatch(cell) for form in _FORMS)), None)
    return {} if match is None else {key: text for key, text in match.groupdict().items() if text}


def period_start(cell: str) -> datetime.date | None:
    """Return a period's first day, or None if the cell names no period. Weeks are ISO's."""
    parts = _parts(cell)
    if not parts:
        return None
    year = full_year(parts.get("year") or parts["short_year"])
    if "week" in parts:  # A week 53 that the year lacks, as other calendars have, runs on.
        weeks = datetime.timedelta(weeks=int(parts["week"]) - 1)
        return datetime.date.fromisocalendar(year, 1, 1) + weeks
    if "name" in parts:
        name = parts["name"].lower().removesuffix(".")
        months = [number for number, full in enumerate(_MONTH_NAMES, 1) if full.startswith(name)]
        return datetime.date(year, months[0], 1) if months else None
    unit = next(unit for unit in _MONTHS_IN if unit in parts)
    return datetime.date(year, (int(parts[unit]) - 1) * _MONTHS_IN[unit] + 1, 1)


def are_periods(cells: Sequence[str]) -> bool:
    """Return whether most of these distinct cells, in the file's order, are clearly periods.

    Two digits are no clear year if they run from 68 on to 69, which would be put a century apart.
    Nor are they if they could be the days of a month: Jan-10, Jan-11, Jan-12.
    """
    if sum(period_start(cell) is not None for cell in cells) <= len(cells) / 2:
        return False
    short = [parts for parts in map(_parts, cells) if "short_year" in parts]
    years = {int(parts["short_year"]) for parts in short}
    if {_FIRST_SHORT_YEAR - 1, _FIRST_SHORT_YEAR} <= years:
        return False
    months = [parts["name"] for parts in short if "name" in parts]
    if not months or min(years) == 0 or max(years) > _MAX_DAY:
        return True
    return sum(earlier == later for earlier, later in pairwise(months)) < _SAME_MONTH_SHARE * len(
        months
    )
