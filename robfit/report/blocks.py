"""The blocks of a document, and the formatting of numbers for its tables.

A view turns a result into blocks. The terminal, Markdown and HTML writers then render them.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, slots=True)
class Heading:
    text: str


@dataclass(frozen=True, slots=True)
class Paragraph:
    text: str
    faint: bool = False


@dataclass(frozen=True, slots=True)
class GridColumn:
    heading: str
    cells: Sequence[str]
    numeric: bool = True  # Cells that are not numeric may be the user's text, so are escaped.
    may_shorten: bool = False
    marked: frozenset[int] = frozenset()  # The positions of the cells that a page highlights.


@dataclass(frozen=True, slots=True)
class Grid:
    """A table. Its first column names the rows, and is repeated if the table must be split."""

    columns: Sequence[GridColumn]


@dataclass(frozen=True, slots=True)
class Item:
    mark: str
    text: str


@dataclass(frozen=True, slots=True)
class Checklist:
    items: Sequence[Item]


@dataclass(frozen=True, slots=True)
class CommandLine:
    """A shell command. It is never wrapped, so that the user can paste it."""

    text: str


Block = Heading | Paragraph | Grid | Checklist | CommandLine


UNDEFINED = "-"
_SIGNIFICANT_DIGITS = 4
_PRECISION_DIGITS = 2  # A value is shown down to this many digits of its standard error.
_SCALE_DIGITS = 3  # A value of the target is shown down to this many digits of the scale.
_FLOAT_DIGITS = 15  # A double holds no more digits reliably.
_P_DECIMALS = 4
_MAX_ALIGNED_WIDTH = 10  # In characters. Wider numbers do not share a count of decimals.

# Outside this range a number is written with an exponent...
_SMALLEST_PLAIN = 1e-4
_LARGEST_PLAIN = 1e7
# ...unless nearly all its digits are needed anyway, as those of a timestamp are.
_MIN_PLAIN_DECIMALS = -2
_MAX_PLAIN_DECIMALS = 8
_LARGEST_EXACT = 10.0**_FLOAT_DIGITS
_LARGEST_FIXED = 1e9  # Larger values ignore a fixed count of decimals.


def _is_defined(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _decimals_for_digits(value: float, digits: int) -> int:
    """Return the decimals that show this many significant digits. Large numbers need below 0."""
    return digits - 1 - _magnitude(value)


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else 0


def _decimals_to_show(value: float, precision: float | None) -> int:
    """Return the decimals for four significant digits, or more if `precision` calls for them."""
    decimals = _decimals_for_digits(value, _SIGNIFICANT_DIGITS)
    if precision and _is_defined(precision):
        decimals = max(decimals, _decimals_for_digits(precision, _PRECISION_DIGITS))
    return min(decimals, _decimals_for_digits(value, _FLOAT_DIGITS))


def number(value: Any, precision: float | None = None) -> str:
    """Format a number. `precision`, such as its standard error, can add digits."""
    if not _is_defined(value):
        return UNDEFINED
    if value == 0:
        return "0"
    decimals, size = _decimals_to_show(value, precision), abs(value)
    needs_its_digits = _MIN_PLAIN_DECIMALS <= decimals <= _MAX_PLAIN_DECIMALS
    if _SMALLEST_PLAIN <= size < _LARGEST_PLAIN or (needs_its_digits and 1 < size < _LARGEST_EXACT):
        return f"{value:.{max(decimals, 0)}f}"
    return f"{value:.{decimals + _magnitude(value)}e}"


def fixed_number(value: Any, decimals: int, largest: float = _LARGEST_FIXED) -> str:
    if _is_defined(value) and abs(value) < largest:
        return f"{value:z.{decimals}f}"
    return number(value)


def fixed(
    heading: str, values: Iterable[Any], decimals: int, largest: float = _LARGEST_FIXED
) -> GridColumn:
    return GridColumn(heading, [fixed_number(value, decimals, largest) for value in values])


def counts(heading: str, values: Iterable[Any]) -> GridColumn:
    return fixed(heading, values, decimals=0)


def numbers(
    heading: str, values: Iterable[Any], precisions: Iterable[Any] | None = None
) -> GridColumn:
    """Format a column with one count of decimals, unless its values differ too much in size."""
    values = list(values)
    if precisions is None:
        precisions = [None] * len(values)
    pairs = list(zip(values, precisions, strict=True))
    defined = [(value, precision) for value, precision in pairs if _is_defined(value)]
    decimals = max(
        [0, *(_decimals_to_show(value, precision) for value, precision in defined if value)]
    )
    if all(len(f"{value:.{decimals}f}") <= _MAX_ALIGNED_WIDTH for value, _ in defined):
        return fixed(heading, values, decimals)
    return GridColumn(heading, [number(value, precision) for value, precision in pairs])


def measurements(heading: str, values: Iterable[Any], scale: float) -> GridColumn:
    """Format values of the target, to the digits that matter at this residual scale."""
    values = list(values)
    if _SMALLEST_PLAIN < scale < _LARGEST_FIXED:
        return fixed(
            heading, values, max(_decimals_for_digits(scale, _SCALE_DIGITS), 0), _LARGEST_EXACT
        )
    return numbers(heading, values, [scale] * len(values))


def p_values(values: Iterable[Any]) -> GridColumn:
    def cell(value: Any) -> str:
        if _is_defined(value) and round(float(value), _P_DECIMALS) == 0:
            return f"<{10**-_P_DECIMALS}"
        return fixed_number(value, _P_DECIMALS)

    return GridColumn("p-value", [cell(value) for value in values])


def words(heading: str, values: Iterable[Any], *, may_shorten: bool = False) -> GridColumn:
    cells = [value if isinstance(value, str) else "" for value in values]
    return GridColumn(heading, cells, numeric=False, may_shorten=may_shorten)


def marks(heading: str, flags: Iterable[Any], mark: str = "yes") -> GridColumn:
    """Make a column that shows `mark` for True, and nothing for False or a missing value."""
    return words(heading, [mark if flag is True else "" for flag in flags])
