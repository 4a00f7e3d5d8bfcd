"""Degrees of freedom for t and F tests, from how much a covariance varies between samples.

A contrast is a linear combination of the working coefficients, given as a row of p numbers. If the
estimate of its variance has mean 1 and variance v, Satterthwaite's approximation gives it 2 / v
degrees of freedom. Here v is worked out for independent errors of equal variance, as Bell and
McCaffrey (2002) do for one contrast, and Pustejovsky and Tipton (2018) for several at once.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robfit.core.arrays import TINY, Floats
from robfit.core.sums import Sums
from robfit.inference.leverages import Leverages, sums_by

# In multiplications. Past these limits an upper bound on v stands in, which widens the intervals.
_MAX_WORK_FOR_EACH = 2e6
_MAX_JOINT_WORK = 1e9
_MAX_JOINT_WIDTH = 2000  # Coefficients times contrasts.
_BATCH_VALUES = 2_000_000
_POOLING = 2  # Tuned by simulation: benchmarks/inference.py shows the test sizes that it gives.


class FReference(NamedTuple):
    """The reference for a Wald statistic W of q contrasts: factor W / q follows F(q, df)."""

    factor: float
    df: float
    pooling: float = 0.0  # How far the contrasts' variances are first shrunk towards a common one.

    @classmethod
    def hotelling(cls, df: float, q: int) -> "FReference":
        """Return Hotelling's reference, for a covariance that is Wishart on `df`."""
        return cls((df - q + 1) / df, df - q + 1)


class DegreesOfFreedom(ABC):
    @abstractmethod
    def of_each(self, contrasts: Floats) -> Floats:
        """Return the degrees of freedom of Student's t for each contrast."""

    @abstractmethod
    def joint(self, contrasts: Floats) -> FReference:
        """Return the reference distribution for a test that all the contrasts are zero."""


@dataclass(frozen=True)
class FixedDf(DegreesOfFreedom):
    """The same degrees of freedom for every contrast."""

    df: float
    is_wishart: bool = False  # The whole matrix was estimated, and not only a common variance.

    def of_each(self, contrasts: Floats) -> Floats:
        return np.full(len(contrasts), float(self.df))

    def joint(self, contrasts: Floats) -> FReference:
        if self.is_wishart:
            return FReference.hotelling(self.df, len(contrasts))
        return FReference(1.0, self.df)


@dataclass(frozen=True, eq=False)
class Satterthwaite(DegreesOfFreedom):
    """The degrees of freedom of an HC2 or CR2 covariance, from rows that are in memory."""

    leverages: Leverages
    max_df: float

    def of_each(self, contrasts: Floats) -> Floats:
        leverages = self.leverages
        if leverages.clusters is None:
            return DfSums.of(leverages, contrasts, len(leverages.of_rows)).df(self.max_df)
        half_variances = [
            _half_variances_in_clusters(leverages, batch, len(contrasts))
            for batch in _direction_batches(leverages, contrasts)
        ]
        return _bounded_df(np.concatenate(half_variances), self.max_df)

    def joint(self, contrasts: Floats) -> FReference:
        leverages, q = self.leverages, len(contrasts)
        if leverages.clusters is None:
            sums = JointDfSums.of(leverages, contrasts, len(leverages.of_rows))
            return sums.reference(q, self.max_df)
        if q == 1:
            return FReference(1.0, float(self.of_each(contrasts)[0]))
        variance = _total_variance_in_clusters(leverages, _orthonormal(leverages, contrasts))
        return FReference.hotelling(_wishart_df(variance, q, self.max_df), q)


@dataclass(frozen=True, eq=False)
class StreamedSatterthwaite(DegreesOfFreedom):
    """The same for rows that are no longer at hand, from sums that were taken as they passed."""

    root: Floats  # The inverse of X'WX is root @ root.T.
    to_user: Floats  # The contrasts that give the user's coefficients...
    df: Floats  # ...and their degrees of freedom.
    max_df: float
    tests: Sequence[tuple[Floats, FReference]]  # The contrasts of each test that was asked for.

    def of_each(self, contrasts: Floats) -> Floats:
        """Treat each contrast as a sum of independent coefficients, by Welch's formula."""
        parts = np.linalg.solve(self.to_user.T, contrasts.T).T
        shares = np.square(parts * np.linalg.norm(self.to_user @ self.root, axis=1))
        shares /= shares.sum(axis=1, keepdims=True)
        return _bounded_df(np.square(shares) @ (1 / self.df), self.max_df)

    def joint(self, contrasts: Floats) -> FReference:
        for known, reference in self.tests:
            if known.shape == contrasts.shape and np.allclose(known, contrasts):
                return reference
        raise LookupError("a streamed fit has sums only for the tests that it was given")


@dataclass(frozen=True, eq=False)
class DfSums(Sums):
    """Sums over independent rows for the variance of k sums of squares, sum(a_i r_i^2).

    With H for the hat matrix, half that variance is sum((1 - 2 h_i) a_i^2) plus the sum of
    a_i a_j H_ij^2 over all pairs. The latter is at most sum(h_i a_i^2), which gives the bound.
    """

    diagonal: Floats  # (k,)
    moments: Floats | None  # (p * p, k): sum(a_i b_i b_i') for the rows b_i of the basis.

    @classmethod
    def of(cls, leverages: Leverages, contrasts: Floats, n: int) -> "DfSums":
        """Take the sums for each contrast's variance, from some of the n rows of a table."""
        is_exact = _can_be_exact(leverages, n, len(contrasts))
        if is_exact:
            loadings = leverages.loadings(leverages.directions(contrasts))
            return cls.of_squares(leverages, np.square(loadings), is_exact=True)
        batches = [
            cls.of_squares(leverages, np.square(leverages.loadings(batch)), is_exact=False)
            for batch in _direction_batches(leverages, contrasts)
        ]
        return cls(np.concatenate([batch.diagonal for batch in batches]), None)

    @classmethod
    def of_squares(cls, leverages: Leverages, a: Floats, *, is_exact: bool) -> "DfSums":
        h = leverages.of_rows
        if not is_exact:
            return cls((1 - h) @ np.square(a), None)
        basis = leverages.basis
        n, p = basis.shape
        products = (basis.T[:, None] * basis.T).reshape(p * p, n)
        return cls((1 - 2 * h) @ np.square(a), products @ a)

    def df(self, max_df: float) -> Floats:
        pairs = 0.0 if self.moments is None else np.square(self.moments).sum(axis=0)
        return _bounded_df(self.diagonal + pairs, max_df)


@dataclass(frozen=True, eq=False)
class JointDfSums(Sums):
    """Sums over independent rows for the total variance of the covariance of q contrasts."""

    pooled: DfSums  # For the mean of the q variances.
    diagonal: float = 0.0
    moments: Floats | None = None  # See `_moments`.

    @classmethod
    def of(cls, leverages: Leverages, contrasts: Floats, n: int) -> "JointDfSums":
        """Take the sums from some of the n rows of a table."""
        q, p = contrasts.shape
        loadings, h = leverages.loadings(_orthonormal(leverages, contrasts)), leverages.of_rows
        squares = np.vecdot(loadings, loadings)
        is_exact = _can_be_exact(leverages, n, 1)
        pooled = DfSums.of_squares(leverages, squares[:, None] / q, is_exact=is_exact)
        if q == 1:
            return cls(pooled)
        if _is_too_much_work(n, p, q) or leverages.projection.absorption is not None:
            return cls(pooled, float(2 * (1 - h) @ np.square(squares)))
        moments = _moments(leverages.basis[:, :, None] * loadings[:, None, :])
        return cls(pooled, float(2 * (1 - 2 * h) @ np.square(squares)), moments)

    def reference(self, q: int, max_df: float) -> FReference:
        pooled_df = float(self.pooled.df(max_df)[0])
        if q == 1:
            return FReference(1.0, pooled_df)
        pairs = 0.0 if self.moments is None else _sum_over_pairs(self.moments)
        df = _wishart_df(self.diagonal + pairs, q, max_df)
        # A group of five rows is often tight by chance, and would then decide the test alone. So
        # the variances are shrunk together, and the reference lies between Hotelling's and F.
        pooling = _POOLING * (q - 1) / (_POOLING * (q - 1) + df)
        unpooled = (1 - pooling) ** 2
        hotelling_df = df - (q - 1) * unpooled
        mixed_df = 1 / (unpooled / hotelling_df + (1 - unpooled) / pooled_df)
        return FReference(hotelling_df / df, mixed_df, pooling)


def _bounded_df(half_variances: Floats, max_df: float) -> Floats:
    df: Floats = 1 / np.clip(half_variances, 1 / max_df, 1)
    return df


def _wishart_df(total_variance: float, q: int, max_df: float) -> float:
    """Return the df of the Wishart matrix (q, q) whose entries have this total variance."""
    # However many rows there are, the estimate is no better than one of a common variance.
    return min(1 / (total_variance / (q * (q + 1)) + TINY), max_df + q - 1)


def _can_be_exact(leverages: Leverages, n: int, contrasts: int) -> bool:
    """Return whether the exact formula is cheap, and the basis lacks no absorbed factor."""
    work = n * len(leverages.root) ** 2 * contrasts
    return leverages.projection.absorption is None and work <= _MAX_WORK_FOR_EACH


def _is_too_much_work(units: int, p: int, q: int) -> bool:
    return units * (p * q) ** 2 > _MAX_JOINT_WORK or p * q > _MAX_JOINT_WIDTH


def _direction_batches(leverages: Leverages, contrasts: Floats) -> list[Floats]:
    """Split the contrasts' directions, so that the loadings of each batch fit in memory."""
    count = 1 + len(leverages.of_rows) * len(contrasts) // _BATCH_VALUES
    return np.array_split(leverages.directions(contrasts), count)


def _orthonormal(leverages: Leverages, contrasts: Floats) -> Floats:
    """Return orthonormal directions (q, p) that span those of the contrasts."""
    directions: Floats = np.linalg.qr(leverages.directions(contrasts).T).Q.T
    return directions


def _half_variances_in_clusters(leverages: Leverages, directions: Floats, count: int) -> Floats:
    """Return half the variance of each one's CR2 variance. `count` directions share the work."""
    clusters = leverages.clusters
    assert clusters is not None
    if (clusters.max() + 1) * len(leverages.root) ** 2 * count <= _MAX_JOINT_WORK:
        variances = [_total_variance_in_clusters(leverages, one[None]) for one in directions]
        half_variances: Floats = np.array(variances) / 2
        return half_variances
    corrected = sums_by(clusters, np.square(leverages.loadings(directions)))
    plain = sums_by(clusters, np.square(leverages.loadings(directions, corrected=False)))
    bound: Floats = np.vecdot(corrected.T, plain.T)
    return bound


def _total_variance_in_clusters(leverages: Leverages, directions: Floats) -> float:
    """Return the summed variances of the CR2 covariance's entries, for orthonormal directions."""
    clusters, loadings = leverages.clusters, leverages.loadings(directions)

    def by_cluster(columns: Floats) -> Floats:
        return np.stack([sums_by(clusters, columns * one[:, None]) for one in loadings.T], axis=2)

    own = by_cluster(loadings)  # (clusters, q, q)
    fitted = by_cluster(leverages.basis)  # (clusters, p, q): what the fit takes out of them.
    taken = fitted.mT @ fitted
    if _is_too_much_work(*fitted.shape):
        return _trace_products(own, own - taken)
    return _trace_products(own, own - 2 * taken) + _sum_over_pairs(_moments(fitted))


def _moments(fitted: Floats) -> Floats:
    """Return the sum (p, q, p, q) of the outer products of some matrices (units, p, q)."""
    units, p, q = fitted.shape
    flat = fitted.reshape(units, p * q)
    return (flat.T @ flat).reshape(p, q, p, q)


def _sum_over_pairs(moments: Floats) -> float:
    """Return the sum of tr(C C) + tr(C)^2 over all pairs of units, where C = F_i' F_j."""
    return float(np.sum(moments * moments) + np.sum(moments * moments.swapaxes(1, 3)))


def _trace_products(first: Floats, second: Floats) -> float:
    """Return the sum of tr(A B) + tr(A) tr(B) over two stacks of symmetric matrices."""
    traces = np.trace(first, axis1=1, axis2=2) @ np.trace(second, axis1=1, axis2=2)
    return float(np.sum(first * second) + traces)
