"""Leverages of rows and clusters under a fit's weights, and the HC2 and CR2 corrections for them.

A row with leverage h draws the line towards itself, so its residual has only 1 - h times the
variance of its error. HC2 multiplies its score by (1 - h)^(-1/2). CR2 (Bell and McCaffrey 2002)
does the same for a cluster, along each eigenvector of its block of the hat matrix. Where h is 1,
the residual is zero whatever the error, and the sandwich is blind to the variance there.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Bools, Floats, Ints
from robfit.core.factors import AbsorbingMatrix, Factor
from robfit.core.model_matrix import (
    Matrix,
    Projection,
    expanded,
    gram,
    rows_of,
    scaled,
    without_absorbed,
)

_MIN_ONE_MINUS_H = 1e-6  # With less, the line passes through the rows.
_MIN_DOMINANT_SHARE = 0.2  # A cluster with less leverage is not the only one to inform a slope.
_MAX_BLIND_SHARE = 0.05  # Of a contrast's variance. With more, it has no standard error.


class _EqualClusters(NamedTuple):
    """The clusters of one size, with the eigenvectors of their blocks of the hat matrix."""

    members: Ints  # (clusters, size)
    axes: Floats  # (clusters, size, rank)
    factors: Floats  # (clusters, rank): the correction along each axis.


@dataclass(frozen=True, eq=False)
class Leverages:
    """The weighted hat matrix B B', held through its orthonormal `basis` B."""

    projection: Projection
    root_weights: Floats  # (n,)
    weighted: Matrix  # (n, p): the reported columns times the root weights.
    of_rows: Floats  # (n,): the diagonal of the hat matrix.
    blind: Floats  # (k, p): the directions in the basis that rest on one row or cluster alone.
    clusters: Ints | None  # Each row's cluster, numbered from 0 without gaps.
    _by_size: tuple[_EqualClusters, ...] = ()

    @classmethod
    def of(cls, x: Matrix, weights: Floats, clusters: Ints | None) -> "Leverages | None":
        """Return the leverages, or None if the weighted rows leave a coefficient undetermined."""
        projection = Projection.of(x, weights)
        if projection.decomposition.null.size:
            return None
        of_rows = cls.of_projection(projection, weights)
        return of_rows if clusters is None else of_rows._in_clusters(clusters)

    @classmethod
    def of_block(cls, x: Matrix, weights: Floats, root: Floats) -> "Leverages":
        """Return the leverages of some rows in a table whose inverse X'WX is root @ root.T."""
        decomposition = linalg.Decomposition.of_full_rank(root)
        return cls.of_projection(Projection(x, weights, decomposition), weights)

    @classmethod
    def of_projection(cls, projection: Projection, weights: Floats) -> "Leverages":
        leverage, root_weights = projection.leverages(), np.sqrt(weights)
        weighted = scaled(projection.columns, root_weights)
        full = np.flatnonzero(leverage > 1 - _MIN_ONE_MINUS_H)
        blind = rows_of(weighted, full) @ projection.decomposition.root
        return cls(projection, root_weights, weighted, leverage, blind, None)

    def _in_clusters(self, clusters: Ints) -> "Leverages":
        by_size, blind, has_levels_across = [], [], self._has_levels_across(clusters)
        for _, members in Factor.of(clusters).by_size:
            left, singular_values, right = np.linalg.svd(self.basis[members], full_matrices=False)
            factors = hc2_factors(singular_values**2)
            by_size.append(_EqualClusters(members, left, factors))
            blind.append(right[factors == 0])
            if has_levels_across and singular_values.size:
                share = singular_values[:, 0] ** 2
                dominant = members[(share > _MIN_DOMINANT_SHARE) & (factors[:, 0] > 0)]
                blind += [self._undetermined_without(rows) for rows in dominant]
        return replace(self, blind=np.vstack(blind), clusters=clusters, _by_size=tuple(by_size))

    def _has_levels_across(self, clusters: Ints) -> bool:
        """Return whether some absorbed level has rows in more than one cluster."""
        absorption = self.projection.absorption
        for factor in () if absorption is None else absorption.x.factors:
            one_of_each = np.zeros(factor.count, int)
            one_of_each[factor.codes] = clusters
            if (one_of_each[factor.codes] != clusters).any():
                return True
        return False

    def _undetermined_without(self, rows: Ints) -> Floats:
        """Return the directions (k, p) of the basis that the other rows leave undetermined.

        Absorbed levels that span clusters take some of a cluster's leverage out of the basis, so
        its singular values alone would miss these.
        """
        assert self.projection.absorption is not None
        weights = np.square(self.root_weights)
        weights[rows] = 0
        columns, _, _ = without_absorbed(self.projection.absorption.x, weights)
        remaining, axes = np.linalg.eigh(self.root.T @ gram(columns, weights) @ self.root)
        undetermined: Floats = axes.T[remaining < _MIN_ONE_MINUS_H]
        return undetermined

    @property
    def root(self) -> Floats:
        """The matrix (p, p) that makes `weighted @ root` orthonormal."""
        return self.projection.decomposition.root

    @cached_property
    def basis(self) -> Floats:
        """The orthonormal columns (n, p)."""
        return self.weighted @ self.root

    @cached_property
    def hc2_factors(self) -> Floats:
        return hc2_factors(self.of_rows)

    def loadings(self, directions: Floats, *, corrected: bool = True) -> Floats:
        """Return each row's part (n, k) in the contrasts with these `directions` (k, p).

        Uncorrected loadings, which only clusters have, still leave out the blind directions.
        """
        loadings = self.weighted @ (self.root @ directions.T)
        if self.clusters is None:
            loadings *= self.hc2_factors[:, None]
            return loadings
        return self._correct_in_place(loadings, corrected=corrected)

    def cr2_columns(self, columns: Matrix) -> Floats:
        """Return the columns (n, p) with the CR2 correction. They are unweighted, in and out."""
        assert self.clusters is not None
        roots = self.root_weights[:, None]
        weighted: Floats = expanded(columns) * roots
        if (absorption := self.projection.absorption) is not None:
            absorbed = absorption.x.scaled(self.root_weights)
            weighted = _correct_for_levels(weighted, absorbed, Factor.of(self.clusters))
        corrected = self._correct_in_place(weighted, corrected=True)
        return np.divide(corrected, roots, out=np.zeros_like(corrected), where=roots > 0)

    def _correct_in_place(self, columns: Floats, *, corrected: bool) -> Floats:
        for members, axes, factors in self._by_size:
            gains = (factors if corrected else np.sign(factors)) - 1
            columns[members] += (axes * gains[:, None]) @ (axes.mT @ columns[members])
        return columns

    def directions(self, contrasts: Floats) -> Floats:
        """Return each contrast of the working coefficients as a unit vector in the basis."""
        # Scaling first keeps the squares from overflowing.
        directions = contrasts / np.abs(contrasts).max(axis=1, keepdims=True, initial=0) @ self.root
        unit: Floats = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        return unit

    def is_blind(self, contrasts: Floats) -> Bools:
        """Return which contrasts owe too much of their variance to the blind directions."""
        shares: Floats = np.square(self.directions(contrasts) @ self.blind.T).sum(axis=1)
        return shares > _MAX_BLIND_SHARE


def sums_by(groups: Ints | None, values: Floats) -> Floats:
    """Return the column sums of each group's rows. Without groups, each row is its own."""
    return values if groups is None else Factor.of(groups).sums(values)


def hc2_factors(leverages: Floats) -> Floats:
    """Return (1 - h)^(-1/2), or 0 where h is 1."""
    one_minus_h = 1 - leverages
    factors = np.maximum(one_minus_h, _MIN_ONE_MINUS_H) ** -0.5
    return np.where(one_minus_h >= _MIN_ONE_MINUS_H, factors, 0.0)


def _correct_for_levels(columns: Floats, x: AbsorbingMatrix, clusters: Factor) -> Floats:
    """Apply CR2 for absorbed levels, on which a cluster's leverage is its share of their weight.

    This is exact for levels that lie within clusters. For others it leaves out a second-order term.
    """
    assert x.row_scales is not None
    weights = np.square(x.row_scales)
    for factor in x.factors:
        cells = factor.interaction(clusters)
        of_cell, of_level = cells.sums(weights)[cells.codes], factor.sums(weights)[factor.codes]
        has_weight = of_cell > 0
        shares = np.divide(of_cell, of_level, out=np.zeros(len(x)), where=has_weight)
        gains = np.divide(hc2_factors(shares) - 1, of_cell, out=np.zeros(len(x)), where=has_weight)
        sums = cells.sums(x.scale_rows(columns))[cells.codes]
        columns = columns + x.scale_rows(sums * gains[:, None])
    return columns
