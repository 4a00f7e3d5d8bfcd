"""Least trimmed squares as a search criterion."""

from dataclasses import dataclass

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Bools, Floats, smallest
from robfit.core.search.engine import Criterion, Optimum
from robfit.core.search.sample import Sample

_MAX_STEPS = 500
_SWAP_ROWS = 24  # Rows tried on each side of the trimming boundary.
_SWAP_LIMIT = 500  # With more rows, one swap hardly changes the objective.
_MOMENTUM = 0.6


def subset_size(n: int, p: int, breakdown: float = 0.5) -> int:
    """h: the most resistant value at breakdown 0.5, rising in a straight line to n at 0."""
    half = (n + p + 1) // 2
    return min(n, int(half + (n - half) * (1 - 2 * breakdown) + 1e-9))


@dataclass(frozen=True)
class TrimmedSquares(Criterion):
    breakdown: float = 0.5
    same_within = 0.2
    rough = True

    def size(self, sample: Sample) -> int:
        return subset_size(sample.n, sample.p, self.breakdown)

    def errors(self, sample: Sample, params: Floats) -> Floats:
        """Squared errors, one row for each candidate."""
        residuals = sample.residuals(params)
        return np.square(residuals, out=residuals)

    def assess(self, sample: Sample, params: Floats) -> tuple[Floats, Floats]:
        errors, h = self.errors(sample, params), self.size(sample)
        parted = np.partition(errors, h - 1, axis=-1)
        return parted[:, :h].sum(axis=-1), np.less_equal(errors, parted[:, h - 1, None], out=errors)

    def swap(self, sample: Sample, params: Floats, moments: Floats, inside: Bools) -> Bools | None:
        """The subset after the exchange of two rows that gains most (Hawkins 1994), if any.

        Without a target, the gain is in the determinant.
        """
        root = linalg.inverse_root(moments[: sample.p, : sample.p])
        if root is None or inside.all():
            return None
        white = sample.x @ root
        leverage = np.vecdot(white, white)
        room = np.where(inside, 1 - leverage, 1 + leverage)
        residuals = None if sample.y is None else sample.y - sample.x @ params
        effect = leverage if residuals is None else np.where(room > 1e-8, residuals**2 / room, 0)
        ins, outs = np.flatnonzero(inside), np.flatnonzero(~inside)
        ins = ins[np.argsort(-effect[ins])[:_SWAP_ROWS]]
        outs = outs[np.argsort(effect[outs])[:_SWAP_ROWS]]
        cross = white[ins] @ white[outs].T
        determinant = room[ins, None] * room[outs] + cross**2
        change, whole = determinant - 1, 1.0
        if residuals is not None:
            leaving, joining = residuals[ins, None], residuals[outs]
            change = joining**2 * room[ins, None] - leaving**2 * room[outs]
            change += 2 * leaving * joining * cross
            change = np.where(determinant > 1e-8, change / determinant, 0)
            whole = float(residuals[inside] @ residuals[inside])
        i, j = np.unravel_index(np.argmin(change), change.shape)
        if not change[i, j] < -1e-9 * whole:
            return None
        swapped = inside.copy()
        swapped[ins[i]], swapped[outs[j]] = False, True
        return swapped

    def finish(self, sample: Sample, params: Floats, *, final: bool) -> Optimum:
        """Concentration steps, updating the moments by the rows that come and go."""
        h = self.size(sample)
        large = sample.n > _SWAP_LIMIT
        # On large data the steps creep on long after they stop mattering.
        least_gain = (0.02 if final else 0.3) / sample.n if large else 1e-12
        objective, inside = self._concentrate(sample, params, h)
        moments = sample.moments(inside.astype(float)[None])[0]
        previous: Floats | None = None
        swapped_at = np.inf
        for step in range(1, _MAX_STEPS + 1):
            fitted = self.solve(moments, params)
            trial = fitted if previous is None else fitted + _MOMENTUM * (fitted - previous)
            value, chosen = self._concentrate(sample, trial, h)
            overshot = previous is not None
            previous = fitted if large and sample.y is not None else None
            if value < objective * (1 - least_gain):
                params, objective = trial, value
            elif overshot:
                previous = None
                continue
            else:
                if value <= objective:
                    params, objective = trial, value
                # A swap that gained nothing, as among exactly fitted rows, is the last.
                may_swap = final and not large and objective < swapped_at
                swapped = self.swap(sample, fitted, moments, inside) if may_swap else None
                if swapped is None:
                    return Optimum(params, objective, True, step)
                chosen, swapped_at = swapped, objective * (1 - least_gain)
            moments = _updated(sample, moments, inside, chosen)
            inside = chosen
        return Optimum(params, objective, False, _MAX_STEPS)

    def _concentrate(self, sample: Sample, params: Floats, h: int) -> tuple[float, Bools]:
        errors = self.errors(sample, params[None])[0]
        inside = smallest(errors, h)
        return float(np.minimum(errors, 1e300, out=errors) @ inside), inside


def _updated(sample: Sample, moments: Floats, before: Bools, after: Bools) -> Floats:
    changed = np.flatnonzero(before != after)
    rows = sample.columns[:, changed]
    result = moments + (rows * np.where(after[changed], 1.0, -1.0)) @ rows.T
    if (result.diagonal() < 1e-3 * moments.diagonal()).any():  # A huge row left: digits are lost.
        result = sample.moments(after.astype(float)[None])[0]
    return result
