"""Robust distances from the reweighted minimum covariance determinant, or MCD (Rousseeuw 1985).

Here `z` is [1, columns], of shape (n, 1 + k), and a subset is a weight of 1 or 0 for each row. A
whitening matrix turns rows of `z` into vectors whose lengths are their Mahalanobis distances.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Bools, Floats, diagonals, max_abs
from robfit.core.calibration import cutoff_factor, scale_factor
from robfit.core.scales import (
    NORMAL_MAD,
    centres_and_spreads,
    chi2_quantile,
    mostly_tied,
    trimmed_variance,
)
from robfit.core.scaling import standardised
from robfit.core.search.engine import search
from robfit.core.search.sample import Sample, upper_triangle
from robfit.core.search.trimmed import TrimmedSquares, subset_size

KEPT_SHARE = 0.975  # The share of normal rows that the reweighting and the cutoff keep.
_BREAKDOWNS = (0.5, 0.25, 0.1, 0.0)  # Tried in turn while ties make the subset singular.
_CLIP = 1e6  # In spreads. Larger values would swamp the others in the search's sums.
_RIDGE = 1e-11  # Lets a singular candidate be factorised...
_MAX_INFLATION = 1 / _RIDGE  # ...but such a subset is not accepted in the end.


@dataclass(frozen=True, slots=True, eq=False)
class Metric:
    """A fitted robust distance, which also applies to new rows."""

    centres: Floats
    spreads: Floats
    tied: Bools  # A mostly tied column has no robust covariance, so it is scaled by itself.
    untied: Bools
    whitening: Floats | None = None  # The whitening matrix of the untied columns.

    def z(self, columns: Floats) -> Floats:
        chosen = columns if self.untied.all() else columns[:, self.untied]
        return standardised(chosen, self.centres[self.untied], self.spreads[self.untied])

    def distances(self, columns: Floats, z: Floats | None = None) -> Floats:
        tied = self.tied
        scores = (columns[:, tied] - self.centres[tied]) * NORMAL_MAD / self.spreads[tied]
        squares: Floats = np.square(scores).sum(axis=1)
        if self.whitening is not None:
            squares += linalg.squared_norms(self.z(columns) if z is None else z, self.whitening)
        return np.sqrt(squares)


@dataclass(frozen=True, slots=True, eq=False)
class RobustDistances:
    values: Floats
    metric: Metric
    cutoff: float
    approximate: bool  # Ties or too few rows ruled out the plain MCD.


class _Determinant(TrimmedSquares):
    """The MCD criterion. A candidate is a flattened (k, 1 + k) whitening matrix of determinant 1.

    Minimising the trimmed sum of its squared distances minimises the covariance's determinant.
    """

    def size(self, sample: Sample) -> int:
        return subset_size(sample.n, sample.p - 1, self.breakdown)

    def solve(self, moments: Floats, previous: Floats | None = None) -> Floats:
        ridged = moments.copy()
        diagonal = diagonals(ridged)
        row_count = moments[..., :1, 0]
        diagonal += _RIDGE * (diagonal + row_count)
        lower = np.linalg.cholesky(ridged)
        volume = np.exp(np.log(diagonals(lower)[..., 1:]).mean(axis=-1))
        whitening = np.linalg.inv(lower)[..., 1:, :] * volume[..., None, None]
        params: Floats = whitening.reshape(*moments.shape[:-2], -1)
        return params

    def errors(self, sample: Sample, params: Floats) -> Floats:
        whitening = params.reshape(len(params), sample.p - 1, sample.p)
        if not sample.repays_products(len(params)):
            return np.array([linalg.squared_norms(sample.x, matrix.T) for matrix in whitening])
        # A squared distance is a sum over pairs of columns, in which unlike pairs count twice.
        pairs = upper_triangle(sample.p)
        forms = (whitening.mT.copy() @ whitening)[:, pairs.first, pairs.second]
        return np.abs((forms * np.where(pairs.first == pairs.second, 1.0, 2.0)) @ sample.products)


def robust_distances(columns: Floats, rng: np.random.Generator) -> RobustDistances | None:
    """Return each row's robust distance from the bulk, or None if no column varies."""
    centres, spreads = centres_and_spreads(columns)
    varies = spreads > 0
    if not varies.any():
        return None
    tied = mostly_tied(columns) & varies
    untied = varies & ~tied
    metric = Metric(centres, spreads, tied, untied)
    cutoff = chi2_quantile(KEPT_SHARE, int(varies.sum())) ** 0.5
    if not untied.any():
        return RobustDistances(metric.distances(columns), metric, cutoff, approximate=True)
    z = metric.z(columns)
    whitening, is_plain_mcd = _most_resistant_whitening(z, rng)
    metric = replace(metric, whitening=whitening)
    # In small samples, clean rows that the MCD leaves out lie far beyond the chi-squared quantile.
    cutoff *= cutoff_factor("mcd_cutoff", len(columns), int(untied.sum()))
    return RobustDistances(
        metric.distances(columns, z), metric, cutoff, bool(tied.any()) or not is_plain_mcd
    )


def raw_subset(z: Floats, breakdown: float, rng: np.random.Generator) -> Floats:
    """Find the h rows whose covariance has the smallest determinant."""
    clipped = z if max_abs(z) < _CLIP else z.clip(-_CLIP, _CLIP)
    data = Sample(clipped, None)
    criterion = _Determinant(breakdown)
    best = search(data, criterion, rng)
    _, subsets = criterion.assess(data, best.params[None])
    inside: Floats = subsets[0]
    return inside


def reweighted_subset(z: Floats, inside: Floats, factor: float) -> Floats | None:
    """Mark the rows near the raw subset; `factor` corrects its scale for small samples."""
    whitening = _whitening(z, inside)
    if whitening is None:
        return None
    squares = linalg.squared_norms(z, whitening)
    k = z.shape[1] - 1
    bound = chi2_quantile(KEPT_SHARE, k) * factor**2 / trimmed_variance(float(inside.mean()), k)
    return (squares <= bound).astype(float)


def _most_resistant_whitening(z: Floats, rng: np.random.Generator) -> tuple[Floats, bool]:
    """Return the most resistant nonsingular whitening, and whether its breakdown point is 0.5."""
    for breakdown in _BREAKDOWNS:
        whitening = reweighted_whitening(z, breakdown, rng)
        if whitening is not None:
            return whitening, breakdown == _BREAKDOWNS[0]
    column_by_column = NORMAL_MAD * np.eye(z.shape[1])[:, 1:]
    return column_by_column, False


def reweighted_whitening(z: Floats, breakdown: float, rng: np.random.Generator) -> Floats | None:
    n, k = len(z), z.shape[1] - 1
    if n <= k + 1:
        return None
    h = subset_size(n, k, breakdown)
    kept = reweighted_subset(z, raw_subset(z, breakdown, rng), scale_factor("mcd_raw", n, k, h))
    whitening = None if kept is None else _whitening(z, kept)
    if whitening is None:
        return None
    return whitening * (math.sqrt(trimmed_variance(KEPT_SHARE, k)) / scale_factor("mcd", n, k, h))


def _whitening(z: Floats, inside: Floats) -> Floats | None:
    """Return the whitening matrix of the rows inside, or None if their covariance is singular."""
    root = linalg.inverse_root(linalg.gram(z, inside), _MAX_INFLATION)
    return None if root is None else root[:, 1:] * math.sqrt(inside.sum() - 1)
