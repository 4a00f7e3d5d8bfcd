"""The change from the user's columns to the working columns that estimators fit.

Working columns are robustly centred and scaled, of full rank and, if need be, orthogonalised.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robfit.core import linalg, model_matrix
from robfit.core.arrays import Floats, Ints, max_abs, read_only
from robfit.core.factors import NO_COLUMN, AbsorbingMatrix, FactorMatrix
from robfit.core.model_matrix import ABSORBED_OFFSET, Matrix, chosen_columns, dense_part, gram
from robfit.core.scales import centres_and_spreads
from robfit.messages import RobfitError, flag

_EXTENDED_PRECISION_WORK = 2e7  # Multiplications; extended precision has no fast routines.


def standardised(columns: Floats, centres: Floats, spreads: Floats) -> Floats:
    """Return [1, (columns - centres) / spreads], of shape (n, 1 + k)."""
    scaling = Scaling(True, centres, spreads, mixing=None, y_centre=0, y_spread=1)
    return scaling.columns(columns)


@dataclass(frozen=True, eq=False)
class Scaling:
    """Working columns are `[1, (predictors - centres) / spreads] @ mixing`.

    The working target is `(target - y_centre) / y_spread`. Without an intercept there is no column
    of ones, and all centres are zero unless absorbed factors take them up. Those factors' effects
    follow the working coefficients, and have no place among the user's.
    """

    intercept: bool
    centres: Floats  # (k,)
    spreads: Floats  # (k,)
    mixing: Floats | None  # (p, p). Only for nearly collinear columns: it would smear fill values.
    y_centre: float
    y_spread: float

    @property
    def first_slope(self) -> int:
        """The index of the first predictor's coefficient."""
        return 1 if self.intercept else 0

    @property
    def width(self) -> int:
        """The number of the user's coefficients."""
        return self.first_slope + len(self.centres)

    def matrix(self, predictors: Matrix) -> Matrix:
        """Return the working model matrix. Factors held as codes are not centred or scaled."""
        if isinstance(predictors, AbsorbingMatrix):
            return predictors.with_dense(self.columns(predictors.dense))
        if not isinstance(predictors, FactorMatrix):
            return self.columns(predictors)
        first, dense_places = self.first_slope, predictors.dense_places
        places = np.concatenate([np.arange(first), first + dense_places])
        mixing = None if self.mixing is None else self.mixing[np.ix_(places, places)]
        dense_only = replace(
            self,
            centres=self.centres[dense_places],
            spreads=self.spreads[dense_places],
            mixing=mixing,
        )
        level_places = tuple(
            np.where(one == NO_COLUMN, NO_COLUMN, first + one) for one in predictors.level_places
        )
        dense = dense_only.columns(predictors.dense)
        return FactorMatrix(dense, places, predictors.factors, level_places, self.width)

    def columns(self, predictors: Floats) -> Floats:
        """Return the (n, p) working columns of (n, k) predictors, in column-major order."""
        first = self.first_slope
        n, p = len(predictors), self.width
        # Mixing cancels leading digits, so spend extra ones on it while that is cheap.
        extended = self.mixing is not None and n * p * p < _EXTENDED_PRECISION_WORK
        columns = np.empty((p, n), np.longdouble if extended else float)
        columns[:first] = 1
        np.subtract(predictors.T, self.centres[:, None], out=columns[first:], dtype=columns.dtype)
        columns[first:] /= self.spreads[:, None]
        if self.mixing is None:
            return columns.T
        return np.asarray(self.mixing.T @ columns, float).T

    @cached_property
    def to_user(self) -> Floats:
        """The linear part (p, p) of the map from working coefficients to the user's."""
        matrix = np.diag(np.concatenate([np.ones(self.first_slope), 1 / self.spreads]))
        if self.intercept:
            matrix[0, 1:] = -self.centres / self.spreads
        if self.mixing is not None:
            matrix = matrix @ self.mixing
        return read_only(self.y_spread * matrix)

    def coefficients(self, working: Floats) -> Floats:
        """Convert working coefficients (..., p) to the user's units."""
        coef = working[..., : self.width] @ self.to_user.T
        coef[..., : self.first_slope] += self.y_centre
        return coef

    def direction(self, change: Floats) -> Floats:
        """Convert a change (..., p) of the user's coefficients to one of the working ones."""
        slopes = change[..., self.first_slope :]
        # Without an intercept, this array has no columns.
        intercept = change[..., : self.first_slope] + (slopes @ self.centres)[..., None]
        unmixed = np.concatenate([intercept, slopes * self.spreads], axis=-1) / self.y_spread
        if self.mixing is None:
            return unmixed
        return np.linalg.solve(self.mixing, unmixed.T).T


_MAX_INFLATION = 1e5  # Beyond this, orthogonalise: Gram matrices would lose too many digits.
_DAMPED_FROM = 30.0  # Rows more spreads out than this are downweighted in the rank test.
_MAX_VALUE = 1e120  # Sums of squares of anything larger could overflow.


class WorkingData(NamedTuple):
    x: Matrix
    y: Floats
    scaling: Scaling
    kept: Ints  # Which of the predictors are not aliased.
    root: Floats | None  # A root of the inverse of X'X, if the rank test happened to compute it.


def to_working_units(
    predictors: Matrix, target: Floats, intercept: bool, root_weights: Floats | None
) -> WorkingData:
    """Centre and scale the data, drop aliased columns and apply the rows' weights."""

    def working_columns(kept: Ints, scaling: Scaling) -> Matrix:
        x = scaling.matrix(chosen_columns(predictors, kept))
        return x if root_weights is None else model_matrix.scaled(x, root_weights)

    scaling, kept = _robust_scaling(predictors, target, intercept)
    x = working_columns(kept, scaling)
    y = (target - scaling.y_centre) / scaling.y_spread
    damping = _damping_weights(dense_part(x))
    _check_range(y, [*scaling.spreads, scaling.y_spread])
    reported, absorption, _ = model_matrix.without_absorbed(x, damping)
    root = linalg.inverse_root(gram(reported, damping), _MAX_INFLATION)
    if root is None:
        offset = 0.0 if absorption is None else ABSORBED_OFFSET
        scaling, independent = _without_collinearity(reported, damping, scaling, offset)
        kept = kept[independent]
        x = working_columns(kept, scaling)
    y = y if root_weights is None else y * root_weights
    return WorkingData(
        x, y, scaling, kept, root if damping is None and absorption is None else None
    )


def _robust_scaling(predictors: Matrix, target: Floats, intercept: bool) -> tuple[Scaling, Ints]:
    """Return the scaling of the predictors that vary, and their indices."""
    has_constant = intercept or isinstance(predictors, AbsorbingMatrix)
    centres, spreads = centres_and_spreads(dense_part(predictors), shift=has_constant)
    if isinstance(predictors, FactorMatrix) and not isinstance(predictors, AbsorbingMatrix):
        dense_only = centres, spreads
        centres = np.zeros(predictors.width)
        spreads = np.sign(np.ones(len(predictors)) @ predictors)  # 0 for a level without rows.
        centres[predictors.dense_places], spreads[predictors.dense_places] = dense_only
    varying = np.flatnonzero(spreads > 0)
    if not len(varying) and not has_constant:
        raise RobfitError("The model has no terms. Add a predictor, or keep the intercept.")
    (y_centre,), (y_spread,) = centres_and_spreads(target[:, None], shift=has_constant)
    if y_spread == 0:  # A constant target still needs a unit.
        y_spread = abs(y_centre) or 1.0
    return Scaling(intercept, centres[varying], spreads[varying], None, y_centre, y_spread), varying


def _without_collinearity(
    x: Matrix, damping: Floats | None, scaling: Scaling, extra_offset: float
) -> tuple[Scaling, Ints]:
    """Return the scaling of the predictors that are not aliased, and their indices."""
    first = scaling.first_slope
    offsets = np.concatenate([np.zeros(first), abs(scaling.centres) / scaling.spreads])
    decomposition = linalg.decompose_by_qr(x, damping, offsets + extra_offset)
    independent = decomposition.independent
    mixing = _orthogonalising_matrix(
        chosen_columns(x, independent), damping, decomposition.root[independent]
    )
    kept = independent[first:] - first
    centres, spreads = scaling.centres[kept], scaling.spreads[kept]
    return replace(scaling, centres=centres, spreads=spreads, mixing=mixing), kept


def _orthogonalising_matrix(x: Matrix, damping: Floats | None, root: Floats) -> Floats | None:
    """Return the matrix that orthogonalises the dense columns, or None if they need none."""
    if linalg.inverse_root(linalg.gram(dense_part(x), damping), _MAX_INFLATION) is not None:
        return None
    length = math.sqrt(len(x))
    if not isinstance(x, FactorMatrix):
        return root * length
    mixing = np.eye(x.width)
    dense_only = linalg.decompose_by_qr(x.dense, damping).root * length
    mixing[np.ix_(x.dense_places, x.dense_places)] = dense_only
    return mixing


def _check_range(working: Floats, spreads: list[float]) -> None:
    values_fit = np.abs(working).max() < _MAX_VALUE
    spreads_fit = all(1 / _MAX_VALUE < spread < _MAX_VALUE for spread in spreads)
    if not (values_fit and spreads_fit):
        raise RobfitError(
            "The data hold values too large or too small to compute with. "
            f"Change their units, or declare fill values missing with {flag('na')}."
        )


def _damping_weights(x: Floats) -> Floats | None:
    """Return weights that stop a few huge rows from making unrelated columns look collinear."""
    if not x.size or max_abs(x) <= _DAMPED_FROM:
        return None
    _check_range(x, [])
    row_sizes = np.maximum(x.max(axis=1), -x.min(axis=1))
    damping: Floats = (_DAMPED_FROM / np.maximum(row_sizes, _DAMPED_FROM)) ** 2
    return damping
