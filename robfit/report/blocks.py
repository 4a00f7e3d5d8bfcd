"""A readable document, independent of where it will be shown."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

_DIGITS = 4
_WIDEST_ALIGNED = 10


@dataclass(frozen=True, slots=True)
class Heading:
    text: str


@dataclass(frozen=True, slots=True)
class Text:
    text: str
    faint: bool = False


@dataclass(frozen=True, slots=True)
class Column:
    heading: str
    cells: Sequence[str]
    numeric: bool = True


@dataclass(frozen=True, slots=True)
class Table:
    """The first column names the rows, and repeats if the table must be split."""

    columns: Sequence[Column]


Block = Heading | Text | Table


def _is_undefined(value: Any) -> bool:
    return not isinstance(value, int | float) or not math.isfinite(value)


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else 0


def _decimals(value: float, precision: float | None) -> int:
    """Four significant digits, or more if two digits of `precision` need them."""
    decimals = _DIGITS - 1 - _magnitude(value)
    if precision and not _is_undefined(precision):
        decimals = min(max(decimals, 1 - _magnitude(precision)), 14 - _magnitude(value))
    return decimals


def number(value: Any, precision: float | None = None) -> str:
    if _is_undefined(value):
        return "-"
    if not value:
        return "0"
    decimals = _decimals(value, precision)
    if 1e-4 <= abs(value) < 1e7 or (-2 <= decimals <= 8 and 1 < abs(value) < 1e15):
        return f"{value:.{max(decimals, 0)}f}"
    return f"{value:.{decimals + _magnitude(value)}e}"


def numbers(heading: str, values: Iterable[Any], precisions: Iterable[Any] | None = None) -> Column:
    """With one count of decimals, unless the values differ too much in size for that."""
    values = list(values)
    pairs = list(
        zip(values, [None] * len(values) if precisions is None else precisions, strict=True)
    )
    known = [(value, precision) for value, precision in pairs if not _is_undefined(value)]
    decimals = max((_decimals(*pair) for pair in known if pair[0]), default=0)
    if all(len(f"{value:.{max(decimals, 0)}f}") <= _WIDEST_ALIGNED for value, _ in known):
        return fixed(heading, values, max(decimals, 0))
    return Column(heading, [number(*pair) for pair in pairs])


def measurements(heading: str, values: Iterable[Any], scale: float) -> Column:
    """Values of the target, to the digits that mean something at this residual scale."""
    values = list(values)
    if not 1e-4 < scale < 1e9:
        return numbers(heading, values, [scale] * len(values))
    return fixed(heading, values, max(2 - _magnitude(scale), 0), largest=1e15)


def fixed(heading: str, values: Iterable[Any], decimals: int, largest: float = 1e9) -> Column:
    def cell(value: Any) -> str:
        return f"{value:z.{decimals}f}" if abs(value) < largest else number(value)

    return Column(heading, ["-" if _is_undefined(value) else cell(value) for value in values])


def p_values(values: Iterable[Any]) -> Column:
    cells = fixed("p-value", values, 4).cells
    return Column("p-value", ["<0.0001" if cell == "0.0000" else cell for cell in cells])


def words(heading: str, values: Iterable[Any]) -> Column:
    return Column(heading, [value if isinstance(value, str) else "" for value in values], False)


def marks(heading: str, flags: Iterable[Any], mark: str = "yes") -> Column:
    return words(heading, [mark if flag is True else "" for flag in flags])
