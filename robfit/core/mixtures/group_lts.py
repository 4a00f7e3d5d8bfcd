"""Reweighted least trimmed squares in many groups of rows at once, as CAT needs it."""

from dataclasses import dataclass

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Bools, Floats, Ints, median
from robfit.core.calibration.tables import scale_factor
from robfit.core.estimators.lts import CUTOFF
from robfit.core.scales import centred_mad, trimmed_variance
from robfit.core.search.engine import elemental_fits, narrow, search
from robfit.core.search.sample import Sample
from robfit.core.search.subsets import random_subsets
from robfit.core.search.trimmed import TrimmedSquares, subset_size

_PADDING = 1e140  # The target of the rows that fill short groups up: never among the closest.
_BATCHED_ROWS = 2000
_BATCH_VALUES = 500_000
_SHARED_LINES = 50


@dataclass(frozen=True, slots=True, eq=False)
class GroupFit:
    coef: Floats
    scale: float
    outliers: Ints


@dataclass(frozen=True)
class _PerGroup(TrimmedSquares):
    """On a stack of padded samples, each with its own h."""

    sizes: tuple[int, ...] = ()

    def assess(self, sample: Sample, params: Floats) -> tuple[Floats, Floats]:
        errors = self.errors(sample, params)
        ordered = np.sort(errors, axis=-1)
        h = np.array(self.sizes)
        bound = ordered[np.arange(len(h)), :, h - 1, None]
        lowest = 1.0 * (np.arange(sample.n) < h[:, None])
        return (ordered @ lowest[..., None])[..., 0], np.less_equal(errors, bound, out=errors)


class GroupFitter:
    """Remembers each set of rows, since starts keep arriving at the same groups."""

    def __init__(self, sample: Sample, least_scale: float, rng: np.random.Generator) -> None:
        self._sample, self._least_scale, self._rng = sample, least_scale, rng
        self._lines = np.empty((0, sample.p))
        self._known: dict[bytes, GroupFit | None] = {}

    def fit(self, groups: Bools) -> list[GroupFit | None]:
        """None for a group that is too small or lacks full rank."""
        keys = [packed.tobytes() for packed in np.packbits(groups, axis=-1)]
        pairs = zip(keys, groups, strict=True)
        fresh = {key: np.flatnonzero(group) for key, group in pairs if key not in self._known}
        self._known |= dict.fromkeys(fresh)
        order = sorted(fresh, key=lambda key: len(fresh[key]))
        order = [key for key in order if len(fresh[key]) > 2 * self._sample.p]
        while order:
            longest = len(fresh[order[-1]])
            count = max(_BATCH_VALUES // (longest * self._candidates), 1)
            # Groups of like size go together, so that little is padding.
            batch = [key for key in order[-count:] if len(fresh[key]) > 0.6 * longest]
            del order[-len(batch) :]
            lines = self._raw_lines([fresh[key] for key in batch])
            for key, line in zip(batch, lines, strict=True):
                self._known[key] = self._reweighted(fresh[key], line)
        return [self._known[key] for key in keys]

    @property
    def _candidates(self) -> int:
        return min(30 * 2 ** min(self._sample.p - 1, 4), 200)

    def _raw_lines(self, groups: list[Ints]) -> Floats:
        x, y, p = self._sample.x, self._sample.target, self._sample.p
        sizes = np.array([len(rows) for rows in groups])
        if sizes.max() > _BATCHED_ROWS:
            samples = (Sample(x[rows], y[rows], slice(None)) for rows in groups)
            return np.array([search(one, TrimmedSquares(), self._rng).params for one in samples])
        real = np.arange(sizes.max()) < sizes[:, None]
        rows = np.zeros(real.shape, int)
        rows[real] = np.concatenate(groups)
        stack = Sample(x[rows] * real[..., None], np.where(real, y[rows], _PADDING), slice(None))
        criterion = _PerGroup(sizes=tuple(subset_size(size, p) for size in sizes))
        count = self._candidates
        subsets = random_subsets(sizes[:, None], p, (len(groups), count), self._rng)
        params = elemental_fits(stack, criterion, subsets)
        params = narrow(stack, criterion, params, [count // 2, count // 4, 10, 6])
        # Groups overlap, so one group's best line is a fine start for another.
        for _ in range(2):
            self._lines = np.vstack([params[:, 0], self._lines])[:_SHARED_LINES]
            shared = np.broadcast_to(self._lines, (len(groups), *self._lines.shape))
            params = narrow(stack, criterion, np.hstack([params, shared]), [6, 4, 3])
        return narrow(stack, criterion, params, [1])[:, 0]

    def _reweighted(self, rows: Ints, line: Floats) -> GroupFit | None:
        x, y = self._sample.x[rows], self._sample.target[rows]
        m, p = x.shape
        h, residuals = subset_size(m, p), y - x @ line
        squares = residuals * residuals
        variance = np.partition(squares, h - 1)[:h].sum() / (h - p) / trimmed_variance(h / m)
        raw_scale = max(variance**0.5 * scale_factor("lts_raw", m, p, h), self._least_scale)
        kept = squares <= (CUTOFF * raw_scale) ** 2
        near = x[kept]
        root = linalg.inverse_root(near.T @ near, 1e12) if len(near) > p else None
        if root is None:
            return None
        coef = line + root @ (residuals[kept] @ near @ root)
        sizes = np.abs(y - x @ coef)
        variance = sizes[kept] @ sizes[kept] / (len(near) - 1) / trimmed_variance(len(near) / m)
        scale = max(float(variance) ** 0.5, self._least_scale)
        bound = max(CUTOFF * scale, median(sizes) + 3 * centred_mad(sizes))
        return GroupFit(coef, scale, rows[sizes > bound])
