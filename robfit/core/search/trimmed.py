"""Least trimmed squares as a search criterion: the sum of the h smallest squared errors."""

from dataclasses import dataclass

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import COUNT_SLACK, Bools, Floats, smallest
from robfit.core.search.candidates import SAME_OBJECTIVE, Criterion, Optimum
from robfit.core.search.sample import Sample

_MAX_STEPS = 500
_LARGE_DATA = 500  # With more rows, one swap hardly changes the objective.
_SWAP_ROWS = 24  # Rows tried on each side of the trimming boundary.
_SINGULAR = 1e-8  # A swap that shrinks the determinant this much leaves the line undetermined.
_MOMENTUM = 0.6  # On large data, each step goes this much further the way it came.
# On large data the steps creep on long after they stop mattering. They stop at a relative gain of
# this much over n.
_FINAL_GAIN = 0.02
_ROUGH_GAIN = 0.3
_SMALL_DATA_GAIN = 1e-12
_MAX_ERROR = 1e300  # An infinite error would give NaN even at weight zero.
_LOST_DIGITS = 1e-3  # A sum that shrinks to this share of itself is worked out afresh.


def subset_size(n: int, p: int, breakdown: float = 0.5) -> int:
    """Return h, which is (n + p + 1) // 2 at breakdown 0.5 and rises linearly to n at 0."""
    half = (n + p + 1) // 2
    return min(n, int(half + (n - half) * (1 - 2 * breakdown) + COUNT_SLACK))


@dataclass(frozen=True)
class TrimmedSquares(Criterion):
    breakdown: float = 0.5
    same_within = 0.2
    rough = True

    def size(self, sample: Sample) -> int:
        return subset_size(sample.n, sample.p, self.breakdown)

    def errors(self, sample: Sample, params: Floats) -> Floats:
        """Return the squared errors, of shape (candidates, n)."""
        residuals = sample.residuals(params)
        return np.square(residuals, out=residuals)

    def assess(self, sample: Sample, params: Floats) -> tuple[Floats, Floats]:
        h = self.size(sample)
        errors = self.errors(sample, params)
        partitioned = np.partition(errors, h - 1, axis=-1)
        weights = np.less_equal(errors, partitioned[:, h - 1, None], out=errors)
        return partitioned[:, :h].sum(axis=-1), weights

    def finish(self, sample: Sample, params: Floats, *, final: bool) -> Optimum:
        """Take concentration steps (refits to the h nearest rows), then on small data, swaps."""
        is_large = sample.n > _LARGE_DATA
        min_gain = _SMALL_DATA_GAIN
        if is_large:
            min_gain = (_FINAL_GAIN if final else _ROUGH_GAIN) / sample.n
        uses_momentum = is_large and sample.y is not None
        uses_swaps = final and not is_large

        objective, inside = self._nearest_rows(sample, params)
        moments = _moments_of(sample, inside)
        last_refit: Floats | None = None
        swap_goal = np.inf  # What the last swap had to reach for another to be tried.
        for step in range(1, _MAX_STEPS + 1):
            refit = self.solve(moments, params)
            had_momentum = last_refit is not None
            trial = refit if last_refit is None else refit + _MOMENTUM * (refit - last_refit)
            last_refit = refit if uses_momentum else None
            value, chosen = self._nearest_rows(sample, trial)
            if value < objective * (1 - min_gain):
                params, objective = trial, value
            elif had_momentum:  # It overshot: take the step again without.
                last_refit = None
                continue
            else:
                if value <= objective:
                    params, objective = trial, value
                swapped = None
                if uses_swaps and objective < swap_goal:
                    swapped = _best_swap(sample, refit, moments, inside)
                if swapped is None:
                    return Optimum(params, objective, True, step)
                chosen = swapped
                swap_goal = objective * (1 - min_gain)
            moments = _updated_moments(sample, moments, inside, chosen)
            inside = chosen
        return Optimum(params, objective, False, _MAX_STEPS)

    def _nearest_rows(self, sample: Sample, params: Floats) -> tuple[float, Bools]:
        """Return one candidate's objective, and the h rows that make it up."""
        errors = self.errors(sample, params[None])[0]
        inside = smallest(errors, self.size(sample))
        np.minimum(errors, _MAX_ERROR, out=errors)
        return float(errors @ inside), inside


def _best_swap(sample: Sample, params: Floats, moments: Floats, inside: Bools) -> Bools | None:
    """Make the exchange of two rows that gains most (Hawkins 1994); None if none gains.

    The gain is in the sum of squares or, without a target, in the determinant.
    """
    root = linalg.inverse_root(moments[: sample.p, : sample.p])
    if root is None or inside.all():
        return None
    whitened = sample.x @ root
    leverage = np.vecdot(whitened, whitened)
    # What the determinant is multiplied by if this row alone leaves or joins.
    det_factor = np.where(inside, 1 - leverage, 1 + leverage)
    residuals = None if sample.y is None else sample.y - sample.x @ params
    badness = (
        leverage
        if residuals is None
        else np.where(det_factor > _SINGULAR, residuals**2 / det_factor, 0)
    )
    leaving, joining = np.flatnonzero(inside), np.flatnonzero(~inside)
    leaving = leaving[np.argsort(-badness[leaving])[:_SWAP_ROWS]]
    joining = joining[np.argsort(badness[joining])[:_SWAP_ROWS]]

    # From here on, arrays are (leaving, joining).
    cross = whitened[leaving] @ whitened[joining].T
    determinant = det_factor[leaving, None] * det_factor[joining] + cross**2
    if residuals is None:
        change = determinant - 1
        objective = 1.0
    else:
        leaving_residual, joining_residual = residuals[leaving, None], residuals[joining]
        change = (
            joining_residual**2 * det_factor[leaving, None]
            - leaving_residual**2 * det_factor[joining]
        )
        change += 2 * leaving_residual * joining_residual * cross
        change = np.where(determinant > _SINGULAR, change / determinant, 0)
        objective = float(residuals[inside] @ residuals[inside])
    i, j = np.unravel_index(np.argmin(change), change.shape)
    if not change[i, j] < -SAME_OBJECTIVE * objective:
        return None
    swapped = inside.copy()
    swapped[leaving[i]] = False
    swapped[joining[j]] = True
    return swapped


def _moments_of(sample: Sample, inside: Bools) -> Floats:
    moments: Floats = sample.moments(inside.astype(float)[None])[0]
    return moments


def _updated_moments(sample: Sample, moments: Floats, before: Bools, after: Bools) -> Floats:
    """Add the rows that came and subtract those that went, which are few."""
    changed = np.flatnonzero(before != after)
    rows = sample.columns[:, changed]
    updated = moments + (rows * np.where(after[changed], 1.0, -1.0)) @ rows.T
    a_huge_row_left = (updated.diagonal() < _LOST_DIGITS * moments.diagonal()).any()
    return _moments_of(sample, after) if a_huge_row_left else updated
