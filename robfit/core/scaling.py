"""The change of units between the user's columns and the working columns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robfit.core.arrays import Bools, Floats, medians, read_only, sampled_rows
from robfit.core.factors.matrix import NO_COLUMN, Absorbing, FactorMatrix
from robfit.core.model_matrix import Matrix
from robfit.core.scales import NORMAL_MAD, TIE_ROUNDING, untied_spread

_PROBE_ROWS = 500
_TIED_SUSPECT = 3  # A value in over a third of the probed rows is counted in all rows.
_EXTENDED_PRECISION_WORK = 2e7  # Multiplications; extended precision has no fast routines.


def probe(values: Floats) -> Floats:
    """Enough rows to place and size a column."""
    rows = sampled_rows(len(values), _PROBE_ROWS)
    return values if len(rows) == len(values) else values.T.take(rows, axis=-1).T


def centres_and_spreads(columns: Floats, *, shift: bool = True) -> tuple[Floats, Floats]:
    """Rough medians and median deviations of (n, k) columns. Only a constant one has spread 0.

    Without `shift`, the centres are zero.
    """
    probed = probe(columns).T
    centres = medians(probed) if shift else np.zeros(len(probed))
    spreads = medians(np.abs(probed - centres[:, None]))
    for j in np.flatnonzero(spreads <= TIE_ROUNDING * np.abs(centres)):
        spreads[j] = untied_spread(columns[:, j], float(centres[j]))
    return centres, spreads


def mostly_tied(columns: Floats) -> Bools:
    """Which columns have one value in over half the rows."""
    tied = np.zeros(columns.shape[1], bool)
    for j, column in enumerate(columns.T):
        probed = probe(column)
        values, counts = np.unique(probed, return_counts=True)
        if counts.max() > len(probed) / _TIED_SUSPECT:
            commonest = values[counts.argmax()]
            tied[j] = np.count_nonzero(column == commonest) > len(column) / 2
    return tied


def standardised(columns: Floats, centres: Floats, spreads: Floats) -> Floats:
    """[1, (columns - centres) / spreads], of shape (n, 1 + k)."""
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
        """The first predictor's place among the coefficients."""
        return 1 if self.intercept else 0

    @property
    def width(self) -> int:
        """The number of the user's coefficients."""
        return self.first_slope + len(self.centres)

    def matrix(self, predictors: Matrix) -> Matrix:
        """As `columns`. Dummies that are not expanded must be neither centred, scaled nor mixed."""
        if isinstance(predictors, Absorbing):
            return predictors.with_dense(self.columns(predictors.dense))
        if not isinstance(predictors, FactorMatrix):
            return self.columns(predictors)
        first, own = self.first_slope, predictors.dense_places
        places = np.concatenate([np.arange(first), first + own])
        mixing = None if self.mixing is None else self.mixing[np.ix_(places, places)]
        of_dense = replace(
            self, centres=self.centres[own], spreads=self.spreads[own], mixing=mixing
        )
        level_places = tuple(
            np.where(one == NO_COLUMN, NO_COLUMN, first + one) for one in predictors.level_places
        )
        dense = of_dense.columns(predictors.dense)
        return FactorMatrix(dense, places, predictors.factors, level_places, self.width)

    def columns(self, predictors: Floats) -> Floats:
        """The working columns (n, p), column-major, of predictors (n, k)."""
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
        """The user's coefficients, from working ones (..., p)."""
        coef = working[..., : self.width] @ self.to_user.T
        coef[..., : self.first_slope] += self.y_centre
        return coef

    def direction(self, change: Floats) -> Floats:
        """The change of working coefficients that makes this change (..., p) of the user's."""
        slopes = change[..., self.first_slope :]
        # Empty if there is none.
        intercept = change[..., : self.first_slope] + (slopes @ self.centres)[..., None]
        unmixed = np.concatenate([intercept, slopes * self.spreads], axis=-1) / self.y_spread
        if self.mixing is None:
            return unmixed
        return np.linalg.solve(self.mixing, unmixed.T).T


def standard_scores(values: Floats) -> Floats:
    """By the median and its deviation, so that far values do not shrink the others."""
    (centre,), (spread,) = centres_and_spreads(values[:, None])
    scores: Floats = (values - centre) * (NORMAL_MAD / spread if spread else 0.0)
    return scores
