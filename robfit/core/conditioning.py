"""Working columns: centred, scaled, of full rank and, if need be, orthogonal."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robfit.core import linalg, model_matrix
from robfit.core.arrays import Floats, Ints, largest_size
from robfit.core.factors.matrix import Absorbing, FactorMatrix
from robfit.core.model_matrix import ABSORBED_OFFSET, Matrix, chosen_columns, dense_part, gram
from robfit.core.scaling import Scaling, centres_and_spreads
from robfit.messages import RobfitError, flag

_MOST_INFLATION = 1e5  # Beyond this, orthogonalise: Gram matrices would lose too many digits.
_FAR = 30.0  # Rows further out, in spreads, are pulled in for the rank test.
_LARGEST = 1e120  # Sums of squares of anything larger could overflow.


class Conditioned(NamedTuple):
    x: Matrix
    y: Floats
    scaling: Scaling
    kept: Ints  # Which of the predictors are not aliased.
    root: Floats | None  # Of the inverse of X'X, if that came out on the way.


def conditioned(
    predictors: Matrix, target: Floats, intercept: bool, root_weights: Floats | None
) -> Conditioned:
    def working_columns(kept: Ints, scaling: Scaling) -> Matrix:
        x = scaling.matrix(chosen_columns(predictors, kept))
        return x if root_weights is None else model_matrix.scaled(x, root_weights)

    scaling, kept = _robust_scaling(predictors, target, intercept)
    x = working_columns(kept, scaling)
    y = (target - scaling.y_centre) / scaling.y_spread
    damping = _damping(dense_part(x))
    _check_range(y, [*scaling.spreads, scaling.y_spread])
    reported, absorption, _ = model_matrix.without_absorbed(x, damping)
    root = linalg.inverse_root(gram(reported, damping), _MOST_INFLATION)
    if root is None:
        offset = 0.0 if absorption is None else ABSORBED_OFFSET
        scaling, independent = _without_collinearity(reported, damping, scaling, offset)
        kept = kept[independent]
        x = working_columns(kept, scaling)
    y = y if root_weights is None else y * root_weights
    return Conditioned(
        x, y, scaling, kept, root if damping is None and absorption is None else None
    )


def _robust_scaling(predictors: Matrix, target: Floats, intercept: bool) -> tuple[Scaling, Ints]:
    """The scaling of the predictors that vary, and their places."""
    has_constant = intercept or isinstance(predictors, Absorbing)
    centres, spreads = centres_and_spreads(dense_part(predictors), shift=has_constant)
    if isinstance(predictors, FactorMatrix) and not isinstance(predictors, Absorbing):
        of_dense = centres, spreads
        centres = np.zeros(predictors.width)
        spreads = np.sign(np.ones(len(predictors)) @ predictors)  # 0 for a level without rows.
        centres[predictors.dense_places], spreads[predictors.dense_places] = of_dense
    varying = np.flatnonzero(spreads > 0)
    if not len(varying) and not has_constant:
        raise RobfitError("The model has no terms. Add a predictor, or keep the intercept.")
    (y_centre,), (y_spread,) = centres_and_spreads(target[:, None], shift=has_constant)
    if y_spread == 0:  # A constant target still needs a unit.
        y_spread = abs(y_centre) or 1.0
    return Scaling(intercept, centres[varying], spreads[varying], None, y_centre, y_spread), varying


def _without_collinearity(
    x: Matrix, damping: Floats | None, scaling: Scaling, more_offset: float
) -> tuple[Scaling, Ints]:
    """The scaling of the predictors that are not aliased, and their places."""
    first = scaling.first_slope
    offsets = np.concatenate([np.zeros(first), abs(scaling.centres) / scaling.spreads])
    decomposition = linalg.decompose_by_qr(x, damping, offsets + more_offset)
    independent = decomposition.independent
    mixing = _mixing(chosen_columns(x, independent), damping, decomposition.root[independent])
    kept = independent[first:] - first
    centres, spreads = scaling.centres[kept], scaling.spreads[kept]
    return replace(scaling, centres=centres, spreads=spreads, mixing=mixing), kept


def _mixing(x: Matrix, damping: Floats | None, root: Floats) -> Floats | None:
    """What makes nearly collinear columns orthogonal. A large factor's dummies stay as they are."""
    if linalg.inverse_root(linalg.gram(dense_part(x), damping), _MOST_INFLATION) is not None:
        return None
    length = math.sqrt(len(x))
    if not isinstance(x, FactorMatrix):
        return root * length
    mixing = np.eye(x.width)
    of_dense = linalg.decompose_by_qr(x.dense, damping).root * length
    mixing[np.ix_(x.dense_places, x.dense_places)] = of_dense
    return mixing


def _check_range(working: Floats, spreads: list[float]) -> None:
    values_fit = np.abs(working).max() < _LARGEST
    spreads_fit = all(1 / _LARGEST < spread < _LARGEST for spread in spreads)
    if not (values_fit and spreads_fit):
        raise RobfitError(
            "The data hold values too large or too small to compute with. "
            f"Change their units, or declare fill values missing with {flag('na')}."
        )


def _damping(x: Floats) -> Floats | None:
    """Weights that stop a few huge rows from making unrelated columns look collinear."""
    if not x.size or largest_size(x) <= _FAR:
        return None
    _check_range(x, [])
    reach = np.maximum(x.max(axis=1), -x.min(axis=1))
    damping: Floats = (_FAR / np.maximum(reach, _FAR)) ** 2
    return damping
