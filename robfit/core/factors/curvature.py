"""Keep one flat level from making a whole Hessian useless."""

from collections.abc import Iterable

import numpy as np

from robfit.core.arrays import Floats
from robfit.core.factors.levels import FactorLevel
from robfit.core.factors.matrix import Absorbing
from robfit.core.model_matrix import Matrix, rows_of

_LEAST_CURVATURE = 0.2  # Of a level, as a share of its weight.


def curvatures(x: Matrix, slopes: Floats, weights: Floats) -> Floats:
    """The rows' weights in a Newton step: their slopes, but no absorbed level may be flat.

    Among thousands of small levels some always are, and would rule out every such step.
    """
    if not isinstance(x, Absorbing):
        return slopes
    for factor in x.factors:
        own, safe = (factor.sums(x.times_heights(x.times_heights(v))) for v in (slopes, weights))
        slopes = slopes + _blends(own, safe)[factor.codes] * (weights - slopes)
    return slopes


def without_flat_levels(
    x: Matrix, levels: Iterable[FactorLevel], slopes: Floats, weights: Floats
) -> Floats:
    """The same for levels that are reported. Two rows either side of the line can make one flat."""
    slopes = curvatures(x, slopes, weights).copy()
    for level in levels:
        rows = level.rows
        squares = np.square(rows_of(x, rows) @ level.direction)
        blend = _blends(np.array(squares @ slopes[rows]), np.array(squares @ weights[rows]))
        slopes[rows] += blend * (weights[rows] - slopes[rows])
    return slopes


def _blends(own: Floats, safe: Floats) -> Floats:
    """How far each level's curvature must go from its own towards that of its weights."""
    lack = _LEAST_CURVATURE * safe - own
    blends: Floats = np.divide(lack, safe - own, out=np.zeros_like(own), where=lack > 0)
    return blends
