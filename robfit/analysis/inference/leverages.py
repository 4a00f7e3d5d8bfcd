"""How far each row, or each cluster of rows, draws the line towards itself.

Its residuals are that much too small. Stretching its predictors makes up for it (HC2 and CR2).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints
from robfit.core.factors import AbsorbingMatrix, Factor
from robfit.core.model_matrix import Matrix, Projection, expanded, rows_of, scaled

_LEAST_ROOM = 1e-6  # With less, the line passes through the rows, and their errors cannot show.
_MOST_BLIND_SHARE = 0.05  # Of a contrast's variance.


class _EqualClusters(NamedTuple):
    """Those of one size, and the eigenvectors of their blocks of the hat matrix."""

    members: Ints  # (clusters, size)
    axes: Floats  # (clusters, size, rank)
    stretches: Floats  # (clusters, rank)


@dataclass(frozen=True, eq=False)
class Leverages:
    projection: Projection
    roots: Floats  # (n,): of the weights.
    weighted: Matrix  # (n, p): the reported columns times those.
    of_rows: Floats  # (n,)
    blind: Floats  # (k, p): the directions in the basis that rest on one row or cluster alone.
    clusters: Ints | None  # Each row's, numbered from 0 without gaps.
    _by_size: tuple[_EqualClusters, ...] = ()

    @classmethod
    def of(cls, x: Matrix, weights: Floats, clusters: Ints | None) -> "Leverages | None":
        """None if the weighted rows leave a coefficient open."""
        projection = Projection.of(x, weights)
        if projection.decomposition.null.size:
            return None
        root, leverage = projection.decomposition.root, projection.leverages()
        roots = np.sqrt(weights)
        weighted = scaled(projection.columns, roots)
        if clusters is None:
            blind = rows_of(weighted, np.flatnonzero(leverage > 1 - _LEAST_ROOM)) @ root
            return cls(projection, roots, weighted, leverage, blind, None)
        basis, by_size, blinds = weighted @ root, [], []
        for _, members in Factor.of(clusters).by_size:
            left, lengths, right = np.linalg.svd(basis[members], full_matrices=False)
            by_size.append(_EqualClusters(members, left, stretches_of(lengths**2)))
            blinds.append(right[by_size[-1].stretches == 0])
        return cls(projection, roots, weighted, leverage, np.vstack(blinds), clusters, (*by_size,))

    @property
    def root(self) -> Floats:
        """(p, p): `weighted @ root` has orthonormal columns."""
        return self.projection.decomposition.root

    @cached_property
    def basis(self) -> Floats:
        """(n, p): those columns."""
        return self.weighted @ self.root

    @cached_property
    def stretches(self) -> Floats:
        """(n,): for rows on their own."""
        return stretches_of(self.of_rows)

    def loads(self, directions: Floats, power: int = 1) -> Floats:
        """(n, k): the stretched basis along directions (k, p). Power 0 only drops what is blind."""
        loads = self.weighted @ (self.root @ directions.T)
        if self.clusters is None:
            loads *= self.stretches[:, None]
            return loads
        return self._by_cluster(loads, power)

    def stretched_by_cluster(self, columns: Matrix) -> Floats:
        """The columns (n, p) are not weighted, before or after."""
        assert self.clusters is not None
        roots = self.roots[:, None]
        weighted: Floats = expanded(columns) * roots
        if (absorption := self.projection.absorption) is not None:
            weighted = _by_level(
                weighted, absorption.x.scaled(self.roots), Factor.of(self.clusters)
            )
        stretched = self._by_cluster(weighted, power=1)
        return np.divide(stretched, roots, out=np.zeros_like(stretched), where=roots > 0)

    def _by_cluster(self, columns: Floats, power: int) -> Floats:
        """It changes the columns in place."""
        for members, axes, stretches in self._by_size:
            gains = np.where(stretches > 0, stretches**power, 0.0) - 1
            columns[members] += (axes * gains[:, None]) @ (axes.mT @ columns[members])
        return columns

    def directions(self, contrasts: Floats) -> Floats:
        """Each contrast of the working coefficients as a unit vector in the basis."""
        directions = contrasts / np.abs(contrasts).max(axis=1, keepdims=True, initial=0) @ self.root
        unit: Floats = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        return unit

    def is_blind(self, contrasts: Floats) -> Bools:
        shares: Floats = np.square(self.directions(contrasts) @ self.blind.T).sum(axis=1)
        return shares > _MOST_BLIND_SHARE


def sums_by(groups: Ints | None, values: Floats) -> Floats:
    """The column sums of each group's rows. Without groups, each row is its own."""
    return values if groups is None else Factor.of(groups).sums(values)


def stretches_of(leverages: Floats) -> Floats:
    room = 1 - leverages
    return np.where(room >= _LEAST_ROOM, np.maximum(room, _LEAST_ROOM) ** -0.5, 0.0)


def _by_level(columns: Floats, x: AbsorbingMatrix, clusters: Factor) -> Floats:
    """A cluster draws an absorbed level towards itself by its share of that level's weight.

    This is exact for levels that lie within clusters. For others it leaves out a second-order term.
    """
    assert x.row_scales is not None
    weights = np.square(x.row_scales)
    for factor in x.factors:
        cells = factor.interaction(clusters)
        of_cell, of_level = cells.sums(weights)[cells.codes], factor.sums(weights)[factor.codes]
        has_weight = of_cell > 0
        shares = np.divide(of_cell, of_level, out=np.zeros(len(x)), where=has_weight)
        gains = np.divide(stretches_of(shares) - 1, of_cell, out=np.zeros(len(x)), where=has_weight)
        sums = cells.sums(x.scale_rows(columns))[cells.codes]
        columns = columns + x.scale_rows(sums * gains[:, None])
    return columns
