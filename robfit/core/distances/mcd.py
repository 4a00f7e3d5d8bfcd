"""Distances from the reweighted minimum covariance determinant (Rousseeuw 1985)."""

from dataclasses import dataclass

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.calibration.tables import scale_factor
from robfit.core.scales import NORMAL_MAD, chi2_quantile, trimmed_variance
from robfit.core.scaling import Scaling, centres_and_spreads, mostly_tied
from robfit.core.search.engine import search
from robfit.core.search.sample import Sample, triangle
from robfit.core.search.trimmed import TrimmedSquares, subset_size

KEPT_SHARE = 0.975
_BREAKDOWNS = (0.5, 0.25, 0.1, 0.0)  # Tried in turn while ties make the subset singular.
_CLIP = 1e6
_RIDGE = 1e-11


@dataclass(frozen=True, slots=True, eq=False)
class Distances:
    values: Floats
    cutoff: float
    fallback: bool  # Ties or too few rows ruled out the plain MCD.


class _Determinant(TrimmedSquares):
    """On rows [1, x], a candidate is a whitening matrix of determinant 1.

    Minimising the trimmed sum of its squared distances minimises the covariance's determinant.
    """

    def size(self, sample: Sample) -> int:
        return subset_size(sample.n, sample.p - 1, self.breakdown)

    def solve(self, moments: Floats, previous: Floats | None = None) -> Floats:
        ridged = moments.copy()
        diagonal = np.einsum("...ii->...i", ridged)
        diagonal += _RIDGE * (diagonal + moments[..., :1, 0])
        lower = np.linalg.cholesky(ridged)
        volume = np.exp(np.log(np.einsum("...ii->...i", lower)[..., 1:]).mean(axis=-1))
        whitening = np.linalg.inv(lower)[..., 1:, :] * volume[..., None, None]
        params: Floats = whitening.reshape(*moments.shape[:-2], -1)
        return params

    def errors(self, sample: Sample, params: Floats) -> Floats:
        whitening = params.reshape(len(params), sample.p - 1, sample.p)
        if not sample.repays_products(len(params)):
            return np.array([linalg.squared_norms(sample.x, matrix.T) for matrix in whitening])
        first, second, _ = triangle(sample.p)
        forms = (whitening.mT.copy() @ whitening)[:, first, second]
        return np.abs((forms * np.where(first == second, 1.0, 2.0)) @ sample.products)


def robust_distances(columns: Floats, rng: np.random.Generator) -> Distances | None:
    """Each row's distance from the bulk; None without a column that varies."""
    centres, spreads = centres_and_spreads(columns)
    varies = spreads > 0
    if not varies.any():
        return None
    tied = mostly_tied(columns) & varies
    free = varies & ~tied
    # A mostly tied column has no robust covariance: it counts alone, by its untied values.
    squares = np.square((columns[:, tied] - centres[tied]) * NORMAL_MAD / spreads[tied]).sum(axis=1)
    fallback = bool(tied.any())
    if free.any():
        scaling = Scaling(True, centres[free], spreads[free], None, 0, 1)
        z = scaling.columns(columns if free.all() else columns[:, free])
        for breakdown in _BREAKDOWNS:
            found = _reweighted_squares(z, breakdown, rng)
            if found is not None:
                break
            fallback = True
        squares += np.square(z[:, 1:] * NORMAL_MAD).sum(axis=1) if found is None else found
    return Distances(
        np.sqrt(squares), chi2_quantile(KEPT_SHARE, int(varies.sum())) ** 0.5, fallback
    )


def raw_subset(z: Floats, breakdown: float, rng: np.random.Generator) -> Floats:
    """Weight 1 for the rows of [1, x] whose covariance has the least determinant."""
    clipped = z if max(z.max(), -z.min()) < _CLIP else z.clip(-_CLIP, _CLIP)
    data, criterion = Sample(clipped, None, slice(None)), _Determinant(breakdown)
    inside: Floats = criterion.assess(data, search(data, criterion, rng).params[None])[1][0]
    return inside


def reweighted_subset(z: Floats, inside: Floats, factor: float) -> Floats | None:
    """Weight 1 for the rows near the raw subset; `factor` corrects its spread for small samples."""
    k, squares = z.shape[1] - 1, _squares_from(z, inside)
    if squares is None:
        return None
    bound = chi2_quantile(KEPT_SHARE, k) * factor**2 / trimmed_variance(float(inside.mean()), k)
    return (squares <= bound).astype(float)


def _reweighted_squares(z: Floats, breakdown: float, rng: np.random.Generator) -> Floats | None:
    n, k = len(z), z.shape[1] - 1
    if n <= k + 1:
        return None
    inside, h = raw_subset(z, breakdown, rng), subset_size(n, k, breakdown)
    kept = reweighted_subset(z, inside, scale_factor("mcd_raw", n, k, h))
    squares = None if kept is None else _squares_from(z, kept)
    if squares is None:
        return None
    return squares * trimmed_variance(KEPT_SHARE, k) / scale_factor("mcd", n, k, h) ** 2


def _squares_from(z: Floats, inside: Floats) -> Floats | None:
    """Squared Mahalanobis distances by the mean and covariance of the rows inside."""
    root = linalg.inverse_root(linalg.gram(z, inside), 1e11)
    return None if root is None else linalg.squared_norms(z, root[:, 1:]) * (inside.sum() - 1)
