"""How a number goes wrong: by a slip, as a placeholder, or wildly.

Each way gives the value a density, which is weighed against its density if it is sound. That comes
from the rest of its row: by a fitted model in `diagnose` and `predict`, and by a regression on the
other columns in `scan`. All densities are logs, in the column's own units.
"""

from collections.abc import Callable, Iterator
from math import lgamma, log, pi
from typing import NamedTuple

import numpy as np

from robfit.cells.placeholders import looks_like_a_code
from robfit.cells.slips import FACTORS, PLACEHOLDER
from robfit.cells.usual_values import UsualValues
from robfit.core.arrays import Floats

# The prior weights of the ways, tuned on real tables with benchmarks/scan.py and explanations.py.
_WILD_CELL = 0.3
_SLIP = 0.5 / len(FACTORS)
_PLACEHOLDER = 0.1
SWAP_WEIGHT = 0.03  # For each other column.
_MAX_SWAPPED_COLUMNS = 12  # With more columns, only swaps of neighbours are tried.

WILD_WIDTH = 3.0  # The scale of a wild value's Cauchy distribution, in standard deviations.
_MAX_PLACEHOLDER_ZEROS = 0.05  # In a column with a larger share of zeros, a zero is a real value.
_ROUNDED_AFTER = 0.3  # The chance that a slip's result was rounded as other values are.
# The chances that a sound value has more digits than the others, or is their only negative.
_STRAY_DIGITS = 0.03
_STRAY_SIGN = 0.01


class Way(NamedTuple):
    """One way in which some cells of a column may have gone wrong."""

    slip: str | None  # None for a wild value.
    weights: Floats  # The log of the prior weight times the density.
    expected: Floats  # Each cell's value, had nothing gone wrong.


def ways_to_be_wrong(
    column: UsualValues,
    seen: Floats,
    log_density: Callable[[Floats], Floats],
    likeliest: Floats,
    shifts: Floats | float = 0.0,
) -> Iterator[Way]:
    """Yield every way, the wild value first.

    `log_density` gives that of any sound values in these cells, and `likeliest` is its mode.
    """
    wild = log_student(column.scores(seen, shifts) / WILD_WIDTH, df=1) - log(WILD_WIDTH)
    wild += column.log_slopes(seen) + (1 - column.is_on_the_grid(seen)) * log(_STRAY_DIGITS)
    yield Way(None, log(_WILD_CELL) + wild, likeliest)

    for slip, factor in FACTORS.items():
        corrected = seen / factor
        weights = log(_SLIP) + log_density(corrected) + _log_chance_of_digits(column, seen, factor)
        weights += _log_chance_of_sign(column, corrected)
        yield Way(slip, np.where(seen == 0, -np.inf, weights), corrected)

    is_rare_zero = (seen == 0) & (column.zero_share < _MAX_PLACEHOLDER_ZEROS)
    is_at_an_end = (seen <= column.low) | (seen >= column.high)
    is_code = is_rare_zero | (looks_like_a_code(seen) & is_at_an_end)
    # A placeholder is a point mass. To compare it with densities, it is spread over one standard
    # deviation of the column.
    weights = log(_PLACEHOLDER) + column.log_slopes(likeliest)
    yield Way(PLACEHOLDER, np.where(is_code, weights, -np.inf), likeliest)


def may_be_swapped(first: int, second: int, columns: int) -> bool:
    return first != second and (columns <= _MAX_SWAPPED_COLUMNS or abs(first - second) == 1)


def log_chance_of_format(column: UsualValues, values: Floats) -> Floats:
    """Return the log chance that a sound value has extra digits, or a lone minus sign, as these."""
    digits = (1 - column.is_on_the_grid(values)) * log(_STRAY_DIGITS)
    return digits + _log_chance_of_sign(column, values)


def _log_chance_of_sign(column: UsualValues, values: Floats) -> Floats:
    return (column.low >= 0) * (values < 0) * log(_STRAY_SIGN)


def _log_chance_of_digits(column: UsualValues, seen: Floats, factor: float) -> Floats:
    """Return the log of what turns the corrected value's density into that of the slipped one.

    The value was rounded after the slip, which brings in the Jacobian 1 / |factor|; or before it,
    so that the corrected value has the column's decimals; or not at all. Zeros at the end of a
    value are less telling in a column that is fond of round numbers.
    """
    if column.decimals is None:
        return np.full(len(seen), -log(abs(factor)))
    zeros = round(np.log10(abs(factor)))
    heaping = column.heaping[zeros - 1] if zeros > 0 else 1.0
    chance = _ROUNDED_AFTER / abs(factor) * column.is_on_the_grid(seen)
    chance += (1 - _ROUNDED_AFTER) / heaping * column.is_on_the_grid(seen / factor)
    return np.log(chance + _STRAY_DIGITS**2 / abs(factor))


def log_student(values: Floats, df: float) -> Floats:
    """Return the log density of Student's t."""
    return log_joint_student(values**2, 1, df)


def log_joint_student(squares: Floats, count: int, df: float) -> Floats:
    """Return the log density of `count` uncorrelated t variables, from their sum of squares."""
    constant = lgamma((df + count) / 2) - lgamma(df / 2) - count / 2 * log(df * pi)
    return constant - (df + count) / 2 * np.log1p(np.maximum(squares, 0) / df)
