"""How far each row, or each cluster of rows, draws the line towards itself.

Its residuals are that much too small. Stretching its predictors makes up for it (HC2 and CR2).
"""

from dataclasses import dataclass

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Bools, Floats, Ints

_LEAST_ROOM = 1e-6  # With less, the line passes through the rows, and their errors cannot show.
_MOST_BLIND_SHARE = 0.05  # Of a contrast's variance.


@dataclass(frozen=True, slots=True, eq=False)
class Leverages:
    root: Floats  # (p, p): `x @ root` has orthonormal weighted columns.
    basis: Floats  # (n, p): those columns.
    of_rows: Floats  # (n,)
    stretched: Floats  # (n, p): the basis, stretched.
    stretched_x: Floats  # (n, p): the working columns, stretched.
    blind: Floats  # (k, p): the directions in the basis that rest on one row or cluster alone.
    clusters: Ints | None  # Each row's, numbered from 0 without gaps.

    @classmethod
    def of(cls, x: Floats, weights: Floats, clusters: Ints | None) -> "Leverages | None":
        """None if the weighted rows leave a coefficient open."""
        root = linalg.decompose(x, weights).root
        if root.shape[1] < x.shape[1]:
            return None
        roots = np.sqrt(weights)[:, None]
        rows = x @ root * (roots > 0)  # The other rows may be large enough to overflow.
        basis = rows * roots
        leverage = np.vecdot(basis, basis)
        if clusters is None:
            stretches = _stretches(leverage)[:, None]
            blind = basis[leverage > 1 - _LEAST_ROOM]
            return cls(root, basis, leverage, basis * stretches, x * stretches, blind, None)
        stretched, blind = _stretched_clusters(rows, basis, clusters)
        stretched_x = stretched @ np.linalg.inv(root)
        return cls(root, basis, leverage, stretched * roots, stretched_x, blind, clusters)

    def directions(self, contrasts: Floats) -> Floats:
        """Each contrast of the working coefficients as a unit vector in the basis."""
        directions = contrasts / np.abs(contrasts).max(axis=1, keepdims=True) @ self.root
        unit: Floats = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        return unit

    def is_blind(self, contrasts: Floats) -> Bools:
        shares: Floats = np.square(self.directions(contrasts) @ self.blind.T).sum(axis=1)
        return shares > _MOST_BLIND_SHARE


def sums_by(groups: Ints | None, values: Floats) -> Floats:
    """The column sums of each group's rows. Without groups, each row is its own."""
    if groups is None:
        return values
    return np.column_stack([np.bincount(groups, column) for column in values.T])


def _stretches(leverages: Floats) -> Floats:
    room = 1 - leverages
    return np.where(room >= _LEAST_ROOM, np.maximum(room, _LEAST_ROOM) ** -0.5, 0.0)


def _stretched_clusters(rows: Floats, basis: Floats, clusters: Ints) -> tuple[Floats, Floats]:
    """All clusters of one size are done at once."""
    order, sizes = np.argsort(clusters, kind="stable"), np.bincount(clusters)
    starts = np.cumsum(sizes) - sizes
    stretched, blind = rows.copy(), []
    for size in np.unique(sizes):
        members = order[starts[sizes == size, None] + np.arange(size)]  # (clusters, size)
        _, lengths, axes = np.linalg.svd(basis[members], full_matrices=False)
        stretches = _stretches(lengths**2)
        stretched[members] += (rows[members] @ axes.mT * (stretches - 1)[:, None]) @ axes
        blind.append(axes[stretches == 0])
    return stretched, np.vstack(blind)
