"""Numbers and words as the columns of a grid."""

import math
from collections.abc import Iterable
from typing import Any

from robfit.report.blocks import GridColumn

UNDEFINED = "-"
_DIGITS = 4
_PRECISION_DIGITS = 2
_SCALE_DIGITS = 3
_FLOAT_DIGITS = 15
_P_DECIMALS = 4
_WIDEST_ALIGNED = 10  # Characters.

# Outside this range a number is written with an exponent...
_SMALLEST_PLAIN = 1e-4
_LARGEST_PLAIN = 1e7
# ...unless nearly all its digits are needed anyway, as those of a timestamp are.
_FEWEST_PLAIN_DECIMALS = -2
_MOST_PLAIN_DECIMALS = 8
_LARGEST_EXACT = 10.0**_FLOAT_DIGITS
_LARGEST_FIXED = 1e9


def _is_defined(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _decimals_for(value: float, digits: int) -> int:
    """How many decimals show this many significant digits; negative for a large number."""
    return digits - 1 - _magnitude(value)


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else 0


def _decimals(value: float, precision: float | None) -> int:
    """For the usual significant digits, or more if `precision`, such as an error, needs them."""
    decimals = _decimals_for(value, _DIGITS)
    if precision and _is_defined(precision):
        decimals = max(decimals, _decimals_for(precision, _PRECISION_DIGITS))
    return min(decimals, _decimals_for(value, _FLOAT_DIGITS))


def number(value: Any, precision: float | None = None) -> str:
    if not _is_defined(value):
        return UNDEFINED
    if value == 0:
        return "0"
    decimals, size = _decimals(value, precision), abs(value)
    needs_its_digits = _FEWEST_PLAIN_DECIMALS <= decimals <= _MOST_PLAIN_DECIMALS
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
    """With one count of decimals, unless the values differ too much in size for that."""
    values = list(values)
    if precisions is None:
        precisions = [None] * len(values)
    pairs = list(zip(values, precisions, strict=True))
    defined = [(value, precision) for value, precision in pairs if _is_defined(value)]
    decimals = max([0, *(_decimals(value, precision) for value, precision in defined if value)])
    if all(len(f"{value:.{decimals}f}") <= _WIDEST_ALIGNED for value, _ in defined):
        return fixed(heading, values, decimals)
    return GridColumn(heading, [number(value, precision) for value, precision in pairs])


def measurements(heading: str, values: Iterable[Any], scale: float) -> GridColumn:
    """Values of the target, to the digits that mean something at this residual scale."""
    values = list(values)
    if _SMALLEST_PLAIN < scale < _LARGEST_FIXED:
        return fixed(heading, values, max(_decimals_for(scale, _SCALE_DIGITS), 0), _LARGEST_EXACT)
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
    """A flag may also be null, which gets no mark."""
    return words(heading, [mark if flag is True else "" for flag in flags])
