"""The change of units between the user's columns and the working columns."""

from dataclasses import dataclass

import numpy as np

from robfit.core.arrays import EPSILON, Bools, Floats, medians
from robfit.core.scales import untied_spread

_PROBE_ROWS = 500
_EXTENDED_PRECISION_WORK = 2e7


def probe(values: Floats) -> Floats:
    """Evenly spaced rows: enough to place and size a column."""
    return values[:: len(values) // _PROBE_ROWS | 1]


def centres_and_spreads(columns: Floats, *, shift: bool = True) -> tuple[Floats, Floats]:
    """Rough medians and median deviations. Only a constant column has spread 0."""
    few = probe(columns).T
    centres = medians(few) if shift else np.zeros(len(few))
    spreads = medians(np.abs(few - centres[:, None]))
    for j in np.flatnonzero(spreads <= 4 * EPSILON * np.abs(centres)):
        spreads[j] = untied_spread(columns[:, j], float(centres[j]))
    return centres, spreads


def mostly_tied(columns: Floats) -> Bools:
    """Which columns have one value in over half the rows."""
    tied = np.zeros(columns.shape[1], bool)
    for j, column in enumerate(columns.T):
        few = probe(column)
        values, counts = np.unique(few, return_counts=True)
        if counts.max() > len(few) / 3:
            tied[j] = np.count_nonzero(column == values[counts.argmax()]) > len(column) / 2
    return tied


@dataclass(frozen=True, slots=True, eq=False)
class Scaling:
    """Working columns are `[1, (predictors - centres) / spreads] @ mixing`."""

    intercept: bool
    centres: Floats
    spreads: Floats
    mixing: Floats | None  # Only nearly collinear columns are mixed: it would smear fill values.
    y_centre: float
    y_spread: float

    def columns(self, predictors: Floats) -> Floats:
        n, p = len(predictors), len(self.centres) + self.intercept
        # Mixing cancels leading digits, so spend extra ones on it while that is cheap.
        extended = self.mixing is not None and n * p * p < _EXTENDED_PRECISION_WORK
        x = np.empty((p, n), np.longdouble if extended else float)
        x[: self.intercept] = 1
        np.subtract(predictors.T, self.centres[:, None], out=x[self.intercept :], dtype=x.dtype)
        x[self.intercept :] /= self.spreads[:, None]
        return x.T if self.mixing is None else np.asarray(self.mixing.T @ x, float).T

    @property
    def to_user(self) -> Floats:
        """The linear part of the map from working coefficients to the user's."""
        matrix = np.diag(np.concatenate([np.ones(int(self.intercept)), 1 / self.spreads]))
        if self.intercept:
            matrix[0, 1:] = -self.centres / self.spreads
        return self.y_spread * (matrix if self.mixing is None else matrix @ self.mixing)

    def coefficients(self, working: Floats) -> Floats:
        """The user's coefficients, along the last axis."""
        coef = working @ self.to_user.T
        coef[..., 0] += self.y_centre
        return coef

    def direction(self, change: Floats) -> Floats:
        """The change of working coefficients that makes this change of the user's."""
        slopes = change[self.intercept :]
        lead = change[: self.intercept] + slopes @ self.centres
        plain = np.concatenate([lead, slopes * self.spreads]) / self.y_spread
        return plain if self.mixing is None else np.linalg.solve(self.mixing, plain)
