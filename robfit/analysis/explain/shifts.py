"""Whether some flagged rows are off the line by one amount, or by one factor."""

from typing import Literal, NamedTuple

import numpy as np

from robfit.analysis.regression import Regression
from robfit.core.arrays import Floats, Ints, median
from robfit.core.problem import MIN_ROWS

_CLEAR = 4.0  # In scales. Rows nearer than this were chosen for lying just past the cutoff.
_LEAST_SHIFT = 5.0  # Likewise.
_REACH = 3.0  # About the shifted line, in its scales.
_LEAST_SHARE = 0.7  # Of the clear rows.
_LEAST_PRECISION = 2.5  # A ratio's effect, over the scatter that it allows.
_PRICE_OF_A_RATIO = 1.0  # In log likelihood: where the line is level, an offset is plainer.


class Shift(NamedTuple):
    kind: Literal["offset", "ratio"]
    places: Ints
    phrase: str  # Follows "lie".
    fit: float  # A log likelihood.


def common_shift(regression: Regression, places: Ints) -> Shift | None:
    with np.errstate(all="ignore"):
        observed, fitted, scales = _in_own_units(regression, places)
        is_clear = np.abs(regression.fit.deviations[places]) > _CLEAR * regression.fit.scale
        if is_clear.sum() < MIN_ROWS:
            return None
        offset, ratio = median((observed - fitted)[is_clear]), median((observed / fitted)[is_clear])
        side = "above" if offset > 0 else "below"
        shifts = []
        if abs(offset) > _LEAST_SHIFT * median(scales):
            sizes = np.abs(observed - fitted - offset) / scales
            phrase = f"about {_rounded(abs(offset))} {side} the line"
            shifts.append(Shift("offset", places[sizes < _REACH], phrase, _fit(sizes, scales)))
        wide = scales * max(abs(ratio), 1.0)
        effects = np.abs((ratio - 1) * fitted)
        is_telling = median(effects / wide) > _LEAST_PRECISION and ratio != 0
        if is_telling and median(effects / scales) > _LEAST_SHIFT:
            sizes = np.abs(observed - ratio * fitted) / wide
            phrase = f"at about {_rounded(ratio)} times the line"
            fit = _fit(sizes, wide) - _PRICE_OF_A_RATIO
            shifts.append(Shift("ratio", places[sizes < _REACH], phrase, fit))
    least = max(MIN_ROWS, _LEAST_SHARE * is_clear.sum())
    return max(
        (one for one in shifts if len(one.places) >= least), key=lambda one: one.fit, default=None
    )


def _in_own_units(regression: Regression, places: Ints) -> tuple[Floats, Floats, Floats]:
    """The observed and fitted values, and the scales."""
    problem, fit, transform = regression.problem, regression.fit, regression.design.transform
    units = np.broadcast_to(problem.row_units, problem.n)[places]
    fitted = problem.target[places] - fit.deviations[places] * units
    scales = max(fit.scale, problem.rounding_error(fit.coef) ** 0.5) * units
    if transform is not None:
        low, fitted, high = (transform.undo(fitted + side * scales) for side in (-1, 0, 1))
        scales = np.abs(high - low) / 2
    return regression.design.observed[places], fitted, scales


def _fit(sizes: Floats, scales: Floats) -> float:
    return float(-np.sum(np.minimum(sizes, _REACH) ** 2 / 2 + np.log(scales)))


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.10g}"
