"""Reweighted least trimmed squares in many groups of rows at once, as CAT needs it."""

from dataclasses import dataclass

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Bools, Floats, Ints, median
from robfit.core.calibration.tables import scale_factor
from robfit.core.estimators.lts import CUTOFF, trimmed_scale
from robfit.core.scales import centred_mad, trimmed_variance
from robfit.core.search.candidates import elemental_fits, narrow
from robfit.core.search.engine import search
from robfit.core.search.sample import Sample
from robfit.core.search.subsets import random_subsets
from robfit.core.search.trimmed import TrimmedSquares, subset_size

_PADDING = 1e140  # The target of the rows that fill short groups up: never among the closest.
_LIKE_SIZE = 0.6  # Groups go in one batch down to this share of the longest, so little is padding.
_BATCHED_ROWS = 2000  # A longer group gets a search of its own.
_BATCH_VALUES = 500_000

# Random starts for each group: doubled for each further term, up to a limit.
_CANDIDATES_FOR_ONE_TERM = 30
_MOST_CANDIDATES = 200
# How many candidates to keep at each step: after two halvings, and after borrowing lines.
_OWN_PLAN = (10, 6)
_BORROWING_PLAN = (6, 4, 3)
_BORROWING_ROUNDS = 2
_BORROWED_LINES = 50

_MEDIAN_RULE_MADS = 3  # CAT also spares rows within this many MADs of the median residual size.


def least_group_rows(p: int) -> int:
    """So that the trimmed half of a group still has more rows than coefficients."""
    return 2 * p + 1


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
        errors = self.errors(sample, params)  # (groups, candidates, n)
        ordered = np.sort(errors, axis=-1)
        h = np.array(self.sizes)
        bounds = ordered[np.arange(len(h)), :, h - 1, None]
        is_counted = (np.arange(sample.n) < h[:, None]).astype(float)
        objectives = (ordered @ is_counted[..., None])[..., 0]
        return objectives, np.less_equal(errors, bounds, out=errors)


class GroupFitter:
    """Remembers each set of rows, since starts keep arriving at the same groups."""

    def __init__(self, sample: Sample, least_scale: float, rng: np.random.Generator) -> None:
        self._sample = sample
        self._least_scale = least_scale
        self._rng = rng
        self._candidates = min(_CANDIDATES_FOR_ONE_TERM * 2 ** (sample.p - 1), _MOST_CANDIDATES)
        self._recent_lines = np.empty((0, sample.p))
        self._known: dict[bytes, GroupFit | None] = {}

    def fit(self, groups: Bools) -> list[GroupFit | None]:
        """For marks (groups, n). None for a group that is too small or lacks full rank."""
        keys = row_set_keys(groups)
        new_groups: dict[bytes, Ints] = {}
        for key, group in zip(keys, groups, strict=True):
            if key not in self._known:
                new_groups[key] = np.flatnonzero(group)
                self._known[key] = None
        for batch in self._batches(new_groups):
            lines = self._raw_lines([new_groups[key] for key in batch])
            for key, line in zip(batch, lines, strict=True):
                self._known[key] = self._reweighted(new_groups[key], line)
        return [self._known[key] for key in keys]

    def _batches(self, groups: dict[bytes, Ints]) -> list[list[bytes]]:
        """The keys of the groups that are large enough, in batches of like size."""
        least_rows = least_group_rows(self._sample.p)
        waiting = [key for key, rows in groups.items() if len(rows) >= least_rows]
        waiting.sort(key=lambda key: len(groups[key]))
        batches = []
        while waiting:
            longest = len(groups[waiting[-1]])
            most = max(_BATCH_VALUES // (longest * self._candidates), 1)
            batch = [key for key in waiting[-most:] if len(groups[key]) > _LIKE_SIZE * longest]
            del waiting[-len(batch) :]
            batches.append(batch)
        return batches

    def _raw_lines(self, groups: list[Ints]) -> Floats:
        """(groups, p)."""
        x, y, p = self._sample.x, self._sample.target, self._sample.p
        sizes = np.array([len(rows) for rows in groups])
        if sizes.max() > _BATCHED_ROWS:
            samples = (Sample(x[rows], y[rows]) for rows in groups)
            return np.array([search(one, TrimmedSquares(), self._rng).params for one in samples])

        is_real = np.arange(sizes.max()) < sizes[:, None]
        rows = np.zeros(is_real.shape, int)
        rows[is_real] = np.concatenate(groups)
        stack = Sample(x[rows] * is_real[..., None], np.where(is_real, y[rows], _PADDING))
        criterion = _PerGroup(sizes=tuple(subset_size(size, p) for size in sizes))
        count = self._candidates
        subsets = random_subsets(sizes[:, None], p, (len(groups), count), self._rng)
        params = elemental_fits(stack, criterion, subsets)
        params = narrow(stack, criterion, params, [count // 2, count // 4, *_OWN_PLAN])
        # Groups overlap, so one group's best line is a fine start for another.
        for _ in range(_BORROWING_ROUNDS):
            self._recent_lines = np.vstack([params[:, 0], self._recent_lines])[:_BORROWED_LINES]
            borrowed = np.broadcast_to(self._recent_lines, (len(groups), *self._recent_lines.shape))
            params = narrow(stack, criterion, np.hstack([params, borrowed]), _BORROWING_PLAN)
        return narrow(stack, criterion, params, [1])[:, 0]

    def _reweighted(self, rows: Ints, line: Floats) -> GroupFit | None:
        """Least squares on the rows near the raw line, and the rows that are far from that.

        This is not `lts.reweighted_fit`. CAT's authors flag rows by the scale of R's `ltsReg`,
        which divides by the kept rows less one and allows for the share really kept. That scale
        grows with the outliers, and CAT's published results rest on it. Also, a group whose kept
        rows do not fix a line must fail, so that its start is given up.
        """
        x, y = self._sample.x[rows], self._sample.target[rows]
        n, p = x.shape
        h = subset_size(n, p)
        residuals = y - x @ line
        squares = residuals * residuals
        raw_scale = trimmed_scale(np.partition(squares, h - 1)[:h].sum(), n, p, h)
        raw_scale = max(raw_scale * scale_factor("lts_raw", n, p, h), self._least_scale)
        kept = squares <= (CUTOFF * raw_scale) ** 2

        near = x[kept]
        if len(near) <= p:
            return None
        root = linalg.inverse_root(near.T @ near, linalg.ROUGH_INFLATION)
        if root is None:
            return None
        coef = line + root @ (residuals[kept] @ near @ root)
        sizes = np.abs(y - x @ coef)
        variance = sizes[kept] @ sizes[kept] / (len(near) - 1) / trimmed_variance(len(near) / n)
        scale = max(float(variance) ** 0.5, self._least_scale)
        bound = max(CUTOFF * scale, median(sizes) + _MEDIAN_RULE_MADS * centred_mad(sizes))
        return GroupFit(coef, scale, rows[sizes > bound])


def row_set_keys(marks: Bools) -> list[bytes]:
    """A key for each set of rows in (sets, n), equal for equal sets."""
    return [packed.tobytes() for packed in np.packbits(marks, axis=-1)]
