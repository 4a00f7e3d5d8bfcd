"""How far the rounding of written numbers can move a row off a line that it truly lies on.

Shares that add up to 1, or a total of prices in cents, are exact only to the digits in the file.
"""

import numpy as np

from robfit.core.arrays import EPSILON, Bools, Floats, sampled_rows
from robfit.core.model_matrix import dense_columns
from robfit.core.problem import Problem

_MAX_DIGITS = 14  # A number that needs more is as precise as arithmetic is.
_JUDGED_ROWS = 2000
_PARSING_ERROR = 4 * EPSILON  # Relative.
# Rounding moves a quarter of the rows or more, so fewer are more likely to be small errors.
_MIN_ROUNDED_SHARE = 0.1
_MIN_ROUNDED_ROWS = 3
_MAX_SHARE_OF_SPREAD = 0.05  # Coarser steps are what was measured, as with counts and ratings.


def rounded_rows(problem: Problem, coef: Floats, residuals: Floats, is_exact: Bools) -> Bools:
    """Mark the rows that miss an otherwise exact line only through the rounding of their cells."""
    none = np.zeros(problem.n, bool)
    slopes = problem.scaling.coefficients(coef)[problem.scaling.first_slope :]
    target_step, bound = last_digit(problem.target), 0.0
    for place, column in dense_columns(problem.raw_predictors):
        step = last_digit(column) if problem.is_quantitative[place] else 0.0
        # Whole numbers beside a target with decimals are counts, which were not rounded.
        if step < 1 or target_step >= 1:
            bound += abs(slopes[place]) * step / 2
    bound += target_step / 2
    if bound > _MAX_SHARE_OF_SPREAD * problem.scaling.y_spread:
        return none
    noise = problem.rounding_error(coef) * problem.scaling.y_spread
    is_rounded: Bools = ~is_exact & (np.abs(residuals * problem.row_units) <= bound + noise)
    are_many = is_rounded.sum() >= max(_MIN_ROUNDED_SHARE * problem.n, _MIN_ROUNDED_ROWS)
    return is_rounded if are_many else none


def last_digit(values: Floats) -> float:
    """Return the unit of the last digit that the largest values were written with, or else 0.

    They may have a fixed number of decimals or of significant digits, or be in single precision.
    """
    sizes = np.abs(values[sampled_rows(len(values), _JUDGED_ROWS)])
    sizes = sizes[sizes > 0]
    if not len(sizes):
        return 0.0
    exponents = np.floor(np.log10(sizes))
    steps = [0.0]
    for units in (np.ones(len(sizes)), 10 ** (exponents + 1)):
        tried = (units / 10**digits for digits in range(_MAX_DIGITS + 1))
        steps += [next((float(step.max()) for step in tried if _are_multiples(sizes, step)), 0.0)]
    if not any(steps) and (sizes.astype(np.float32) == sizes).all():
        return float(np.spacing(np.float32(sizes.max())))
    return max(steps)


def _are_multiples(sizes: Floats, step: Floats) -> bool:
    counts = sizes / step
    is_precise = counts.max() < 10**_MAX_DIGITS
    return bool(is_precise and (np.abs(counts - counts.round()) <= _PARSING_ERROR * counts).all())
