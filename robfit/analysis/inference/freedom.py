"""Degrees of freedom: how much a covariance would itself vary from sample to sample.

A contrast is a combination of the working coefficients, given as a row of p numbers.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robfit.analysis.inference.leverages import Leverages, sums_by
from robfit.core.arrays import TINY, Floats

# In multiplications. Past these, a bound that errs towards wide intervals stands in.
_MOST_WORK_FOR_EACH = 2e6
_MOST_JOINT_WORK = 1e9
_MOST_JOINT_WIDTH = 2000
_BATCH_VALUES = 2_000_000
_POOLING = 2  # Set by simulation: benchmarks/inference.py shows what it gives.


class FReference(NamedTuple):
    """A Wald statistic of q contrasts, times `factor` / q, follows F on q and `df`."""

    factor: float
    df: float
    pooling: float = 0.0  # How far the contrasts' variances are first drawn towards a common one.

    @classmethod
    def hotelling(cls, df: float, q: int) -> "FReference":
        """For a covariance that is like the mean of `df` outer products."""
        return cls((df - q + 1) / df, df - q + 1)


class Freedom(ABC):
    @abstractmethod
    def of_each(self, contrasts: Floats) -> Floats:
        """For Student's t."""

    @abstractmethod
    def joint(self, contrasts: Floats) -> FReference: ...


@dataclass(frozen=True)
class FixedFreedom(Freedom):
    df: float
    has_free_shape: bool = False  # The whole matrix was estimated, and not only its size.

    def of_each(self, contrasts: Floats) -> Floats:
        return np.full(len(contrasts), float(self.df))

    def joint(self, contrasts: Floats) -> FReference:
        if self.has_free_shape:
            return FReference.hotelling(self.df, len(contrasts))
        return FReference(1.0, self.df)


@dataclass(frozen=True, eq=False)
class KnownFreedom(Freedom):
    """From the user's coefficients' own, for rows that are not at hand: Welch's, of their sum."""

    root: Floats  # (p, p): of the inverse of the weighted Gram matrix.
    to_user: Floats
    df: Floats  # (p,)
    most: float

    def of_each(self, contrasts: Floats) -> Floats:
        parts = np.linalg.solve(self.to_user.T, contrasts.T).T
        shares = np.square(parts * np.linalg.norm(self.to_user @ self.root, axis=1))
        shares /= shares.sum(axis=1, keepdims=True)
        df: Floats = np.minimum(1 / (np.square(shares) @ (1 / self.df)), self.most)
        return df

    def joint(self, contrasts: Floats) -> FReference:
        return FReference(1.0, float(1 / np.mean(1 / self.of_each(contrasts))))


@dataclass(frozen=True, eq=False)
class Satterthwaite(Freedom):
    """Bell and McCaffrey's (2002), and for several contrasts Pustejovsky and Tipton's (2018)."""

    leverages: Leverages
    most: float

    def of_each(self, contrasts: Floats) -> Floats:
        directions = self.leverages.directions(contrasts)
        n = len(self.leverages.of_rows)
        batches = np.array_split(directions, 1 + n * len(directions) // _BATCH_VALUES)
        noises = [self._noise_of_each(batch, len(directions)) for batch in batches]
        return self._df(np.concatenate(noises))

    def _noise_of_each(self, directions: Floats, count: int) -> Floats:
        """Half the variance of each one's estimate. `count` directions share the work."""
        leverages, clusters = self.leverages, self.leverages.clusters
        if clusters is None:
            return self._noise_of_rows(np.square(leverages.loads(directions)), count)
        if (clusters.max() + 1) * len(leverages.root) ** 2 * count <= _MOST_JOINT_WORK:
            return np.array([self._noise(one[None]) / 2 for one in directions])
        own, left = (
            sums_by(clusters, np.square(leverages.loads(directions, power))) for power in (1, 0)
        )
        bound: Floats = np.vecdot(own.T, left.T)
        return bound

    def joint(self, contrasts: Floats) -> FReference:
        q = len(contrasts)
        if q == 1:
            return FReference(1.0, float(self.of_each(contrasts)[0]))
        basis = np.linalg.qr(self.leverages.directions(contrasts).T).Q.T
        noise = self._noise(basis) / (q * (q + 1))
        # However many rows there are, the estimate is no better than one of the size alone.
        df = min(1 / (noise + TINY), self.most + q - 1)
        if self.leverages.clusters is not None:
            return FReference.hotelling(df, q)
        # A group of five rows is often tight by chance, and would then decide the test alone.
        pooling = _POOLING * (q - 1) / (_POOLING * (q - 1) + df)
        free = (1 - pooling) ** 2
        spare = df - (q - 1) * free
        mean_squares = np.square(self.leverages.loads(basis)).mean(axis=1, keepdims=True)
        pooled_df = float(self._df(self._noise_of_rows(mean_squares, 1))[0])
        return FReference(spare / df, 1 / (free / spare + (1 - free) / pooled_df), pooling)

    @property
    def _has_absorbed_factors(self) -> bool:
        """The basis then lacks their columns."""
        return self.leverages.projection.absorption is not None

    def _df(self, noises: Floats) -> Floats:
        df: Floats = 1 / np.clip(noises, 1 / self.most, 1)
        return df

    def _noise_of_rows(self, squares: Floats, count: int) -> Floats:
        """Half the variance of each weighted sum of squared residuals, from weights (n, sums)."""
        leverage = self.leverages.of_rows
        n, p = self.leverages.weighted.shape
        if self._has_absorbed_factors or n * p * p * count > _MOST_WORK_FOR_EACH:
            bound: Floats = (1 - leverage) @ np.square(squares)
            return bound
        basis = self.leverages.basis
        products = (basis.T[:, None] * basis.T).reshape(p * p, n)
        shared: Floats = np.square(products @ squares).sum(axis=0)
        return (1 - 2 * leverage) @ np.square(squares) + shared

    def _noise(self, directions: Floats) -> float:
        """The summed variances of the estimate's entries, for q orthonormal directions."""
        leverages, clusters = self.leverages, self.leverages.clusters
        (n, p), q = leverages.weighted.shape, len(directions)
        loads = leverages.loads(directions)
        is_costly = n * (p * q) ** 2 > _MOST_JOINT_WORK or p * q > _MOST_JOINT_WIDTH
        if clusters is None and (is_costly or self._has_absorbed_factors):
            return float(2 * (1 - leverages.of_rows) @ np.square(np.vecdot(loads, loads)))
        # By cluster: (q, q) of its own, and (p, q) that the fit takes out of its residuals.
        own = np.stack([sums_by(clusters, loads * load[:, None]) for load in loads.T], axis=2)
        fitted = np.stack(
            [sums_by(clusters, leverages.basis * load[:, None]) for load in loads.T], axis=2
        )
        taken = fitted.mT @ fitted
        if len(own) * (p * q) ** 2 > _MOST_JOINT_WORK or p * q > _MOST_JOINT_WIDTH:
            return _paired(own, own - taken)
        flat = fitted.reshape(len(own), p * q)
        moments = (flat.T @ flat).reshape(p, q, p, q)
        across = np.sum(moments * moments) + np.sum(moments * moments.swapaxes(1, 3))
        return _paired(own, own - 2 * taken) + float(across)


def _paired(first: Floats, second: Floats) -> float:
    """The sum of tr(A B) + tr(A) tr(B) over two stacks of symmetric matrices."""
    traces = np.trace(first, axis1=1, axis2=2) @ np.trace(second, axis1=1, axis2=2)
    return float(np.sum(first * second) + traces)
