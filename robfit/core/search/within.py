"""Residuals and cross-products within the levels of an absorbed factor, for many slopes at once.

The search for a high-breakdown fit improves many trial vectors of slopes, its *candidates*, side by
side. It asks a `Sample`, which is some rows of X and y, for each candidate's residuals and weighted
cross-products. `WithinLevels` answers as if X also had a dummy for each level, by giving every
candidate the level effects that suit it best.

Centring the columns once, on their levels' means or medians, would not do. Bad leverage points
shift those centres, which adds noise to the good rows and so hides the line that they follow.
"""

from dataclasses import dataclass, field

import numpy as np

from robfit.core.arrays import TINY, Floats
from robfit.core.factors import AbsorbingMatrix, Factor
from robfit.core.search.sample import Sample

_SWEEPS_OF_TWO_FACTORS = 3  # Sweeps of median polish; one factor needs only one.


@dataclass(frozen=True, eq=False)
class WithinLevels(Sample):
    """A sample whose candidates are slopes, each with the level effects that suit it."""

    factor: Factor = field(kw_only=True)
    # (n,): the root of each row's prior weight, or 1. X and y have been multiplied by it already,
    # so it is also what the row would have in its level's dummy column.
    row_scales: Floats = field(kw_only=True)

    @classmethod
    def of_columns(cls, columns: Floats, y: Floats, x: AbsorbingMatrix) -> "WithinLevels":
        """Give these columns the larger factor of `x`, which must have the same rows."""
        factor = x.factors[x.size_order[0]].drop_unused_levels()
        return cls(columns, y, factor=factor, row_scales=x.scale_rows(np.ones(len(x))))

    def residuals(self, coefs: Floats) -> Floats:
        """Return each candidate's residuals (candidates, n) about its own level effects."""
        residuals = super().residuals(coefs) / self.row_scales
        for _, rows in self.factor.by_size:  # `rows` is (levels of one size, rows in each).
            residuals[:, rows] -= _shortest_half_centres(residuals[:, rows])
        return residuals * self.row_scales

    def moments(self, weights: Floats) -> Floats:
        """Return each candidate's Gram matrix of [X, y] about its own weighted level means.

        With z a row of [X, y], w its weight (candidates, n) and d its row scale, that is
        sum(w z z') less, for each level, s s' / t, where s = sum(w d z) and t = sum(w d²) over the
        level's rows.
        """
        moments = super().moments(weights)
        for _, rows in self.factor.by_size:
            scaled = (weights[:, rows] * self.row_scales[rows]).swapaxes(0, 1)  # w d
            totals = scaled @ self.row_scales[rows][..., None]  # t: (levels, candidates, 1)
            sums = scaled @ self.columns.T[rows]  # s: (levels, candidates, columns)
            standardized = (sums / np.sqrt(totals + TINY)).swapaxes(0, 1)
            moments -= standardized.mT @ standardized
        return moments


def _shortest_half_centres(values: Floats) -> Floats:
    """Return the midpoint (..., 1) of the shortest half along the last axis.

    Unlike the median, it is not drawn towards outliers that all lie to one side.
    """
    ordered = np.sort(values, axis=-1)
    # Each half holds n // 2 + 1 sorted values, so its last is n // 2 places after its first.
    n = values.shape[-1]
    lows, highs = ordered[..., : n - n // 2], ordered[..., n // 2 :]
    shortest = np.argmin(highs - lows, axis=-1, keepdims=True)
    return np.take_along_axis(lows / 2 + highs / 2, shortest, axis=-1)


def median_polish(x: AbsorbingMatrix, values: Floats) -> tuple[list[Floats], Floats]:
    """Return each factor's effects by Tukey's median polish, and the residuals.

    `search/absorbed` centres the data with it to find starting values. Medians are good enough for
    those, since `WithinLevels` then gives each candidate its own effects.
    """
    effects: list[Floats] = [np.zeros(factor.count) for factor in x.factors]
    remainder = x.unweighted(values)
    for _ in range(1 if len(x.factors) == 1 else _SWEEPS_OF_TWO_FACTORS):
        for place in x.size_order:
            factor = x.factors[place]
            level_medians = factor.medians(remainder)
            effects[place] += level_medians
            remainder = remainder - level_medians[factor.codes]
    return effects, x.scale_rows(remainder)
