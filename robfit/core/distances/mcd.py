"""Distances from the reweighted minimum covariance determinant, or MCD (Rousseeuw 1985).

Here `z` is [1, columns], of shape (n, 1 + k), and a subset is a weight of 1 or 0 for each row.
"""

from dataclasses import dataclass

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats, diagonals, largest_size
from robfit.core.calibration.tables import bound_factor, scale_factor
from robfit.core.scales import NORMAL_MAD, chi2_quantile, trimmed_variance
from robfit.core.scaling import centres_and_spreads, mostly_tied, standardised
from robfit.core.search.engine import search
from robfit.core.search.sample import Sample, upper_triangle
from robfit.core.search.trimmed import TrimmedSquares, subset_size

KEPT_SHARE = 0.975  # Of normal rows, by the reweighting and by the cutoff alike.
_BREAKDOWNS = (0.5, 0.25, 0.1, 0.0)  # Tried in turn while ties make the subset singular.
_CLIP = 1e6  # In spreads. Larger values would swamp the others in the search's sums.
_RIDGE = 1e-11  # Lets a singular candidate be factorised...
_MOST_INFLATION = 1 / _RIDGE  # ...but such a subset is not accepted in the end.


@dataclass(frozen=True, slots=True, eq=False)
class Distances:
    values: Floats
    cutoff: float
    approximate: bool  # Ties or too few rows ruled out the plain MCD.


class _Determinant(TrimmedSquares):
    """A candidate is a (k, 1 + k) whitening matrix of determinant 1, flattened.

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


def robust_distances(columns: Floats, rng: np.random.Generator) -> Distances | None:
    """Each row's distance from the bulk; None without a column that varies."""
    centres, spreads = centres_and_spreads(columns)
    varies = spreads > 0
    if not varies.any():
        return None
    tied = mostly_tied(columns) & varies
    untied = varies & ~tied
    # A mostly tied column has no robust covariance: it counts alone, by its untied values.
    squares = np.square((columns[:, tied] - centres[tied]) * NORMAL_MAD / spreads[tied]).sum(axis=1)
    approximate = bool(tied.any())
    if untied.any():
        chosen = columns if untied.all() else columns[:, untied]
        z = standardised(chosen, centres[untied], spreads[untied])
        joint_squares, is_plain_mcd = _most_resistant_squares(z, rng)
        squares += joint_squares
        approximate = approximate or not is_plain_mcd
    cutoff = chi2_quantile(KEPT_SHARE, int(varies.sum())) ** 0.5
    if untied.any():  # On few rows, those that the MCD leaves out lie much further than that.
        cutoff *= bound_factor("mcd_cutoff", len(columns), int(untied.sum()))
    return Distances(np.sqrt(squares), cutoff, approximate)


def raw_subset(z: Floats, breakdown: float, rng: np.random.Generator) -> Floats:
    """The rows whose covariance has the least determinant."""
    clipped = z if largest_size(z) < _CLIP else z.clip(-_CLIP, _CLIP)
    data = Sample(clipped, None)
    criterion = _Determinant(breakdown)
    best = search(data, criterion, rng)
    _, subsets = criterion.assess(data, best.params[None])
    inside: Floats = subsets[0]
    return inside


def reweighted_subset(z: Floats, inside: Floats, factor: float) -> Floats | None:
    """The rows near the raw subset; `factor` corrects its spread for small samples."""
    squares = _squared_distances(z, inside)
    if squares is None:
        return None
    k = z.shape[1] - 1
    bound = chi2_quantile(KEPT_SHARE, k) * factor**2 / trimmed_variance(float(inside.mean()), k)
    return (squares <= bound).astype(float)


def _most_resistant_squares(z: Floats, rng: np.random.Generator) -> tuple[Floats, bool]:
    """Squared distances, and whether they are the MCD's at the highest breakdown point."""
    for breakdown in _BREAKDOWNS:
        squares = reweighted_squares(z, breakdown, rng)
        if squares is not None:
            return squares, breakdown == _BREAKDOWNS[0]
    column_by_column = np.square(z[:, 1:] * NORMAL_MAD).sum(axis=1)
    return column_by_column, False


def reweighted_squares(z: Floats, breakdown: float, rng: np.random.Generator) -> Floats | None:
    n, k = len(z), z.shape[1] - 1
    if n <= k + 1:
        return None
    h = subset_size(n, k, breakdown)
    kept = reweighted_subset(z, raw_subset(z, breakdown, rng), scale_factor("mcd_raw", n, k, h))
    squares = None if kept is None else _squared_distances(z, kept)
    if squares is None:
        return None
    return squares * trimmed_variance(KEPT_SHARE, k) / scale_factor("mcd", n, k, h) ** 2


def _squared_distances(z: Floats, inside: Floats) -> Floats | None:
    """Mahalanobis's, by the mean and covariance of the rows inside; None if that is singular."""
    root = linalg.inverse_root(linalg.gram(z, inside), _MOST_INFLATION)
    if root is None:
        return None
    return linalg.squared_norms(z, root[:, 1:]) * float(inside.sum() - 1)
