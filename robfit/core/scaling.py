"""The change of units between the user's columns and the working columns."""

from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import Bools, Floats, medians, sampled_rows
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


@dataclass(frozen=True, slots=True, eq=False)
class Scaling:
    """Working columns are `[1, (predictors - centres) / spreads] @ mixing`.

    The working target is `(target - y_centre) / y_spread`. Without an intercept there is no column
    of ones, and all centres are zero.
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

    def columns(self, predictors: Floats) -> Floats:
        """The working columns (n, p), column-major, of predictors (n, k)."""
        first = self.first_slope
        n, p = len(predictors), first + len(self.centres)
        # Mixing cancels leading digits, so spend extra ones on it while that is cheap.
        extended = self.mixing is not None and n * p * p < _EXTENDED_PRECISION_WORK
        columns = np.empty((p, n), np.longdouble if extended else float)
        columns[:first] = 1
        np.subtract(predictors.T, self.centres[:, None], out=columns[first:], dtype=columns.dtype)
        columns[first:] /= self.spreads[:, None]
        if self.mixing is None:
            return columns.T
        return np.asarray(self.mixing.T @ columns, float).T

    @property
    def to_user(self) -> Floats:
        """The linear part (p, p) of the map from working coefficients to the user's."""
        matrix = np.diag(np.concatenate([np.ones(self.first_slope), 1 / self.spreads]))
        if self.intercept:
            matrix[0, 1:] = -self.centres / self.spreads
        if self.mixing is not None:
            matrix = matrix @ self.mixing
        return self.y_spread * matrix

    def coefficients(self, working: Floats) -> Floats:
        """The user's coefficients, from working ones (..., p)."""
        coef = working @ self.to_user.T
        coef[..., 0] += self.y_centre
        return coef

    def direction(self, change: Floats) -> Floats:
        """The change of working coefficients that makes this change of the user's."""
        slopes = change[self.first_slope :]
        intercept = change[: self.first_slope] + slopes @ self.centres  # Empty if there is none.
        unmixed = np.concatenate([intercept, slopes * self.spreads]) / self.y_spread
        if self.mixing is None:
            return unmixed
        return np.linalg.solve(self.mixing, unmixed)


def standard_scores(values: Floats) -> Floats:
    """By the median and its deviation, so that far values do not shrink the others."""
    (centre,), (spread,) = centres_and_spreads(values[:, None])
    scores: Floats = (values - centre) * (NORMAL_MAD / spread if spread else 0.0)
    return scores
