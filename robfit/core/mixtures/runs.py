"""How the methods start and run: plain EM, TLE (Neykov et al. 2007) and CAT (Chang et al. 2020).

A run returns its finished starts, and a (starts, n) mask of the rows that each left out. CAT needs
reweighted least trimmed squares (LTS) in many groups of rows, which are fitted in batches.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from robfit.core import linalg
from robfit.core.arrays import COUNT_SLACK, Bools, Floats, Ints, median, medians, smallest
from robfit.core.calibration import scale_factor
from robfit.core.estimators.lts import CUTOFF, trimmed_scale
from robfit.core.mixtures.em import Mixture, Starts, likeliest_components, memberships, run_em
from robfit.core.scales import NORMAL_MAD, centred_mad, trimmed_variance
from robfit.core.search.candidates import elemental_fits, narrow
from robfit.core.search.engine import search
from robfit.core.search.sample import Sample, nonsingular_subsets, random_subsets
from robfit.core.search.trimmed import TrimmedSquares, subset_size

_NESTED_TOLERANCE = 1e-6  # EM inside another loop need not be as exact as on its own.
_TLE_ROUNDS = 50  # The most rounds of flagging and EM, for each method.
_CAT_ROUNDS = 20
_CAT_START_ROWS_PER_TERM = 10  # As in the authors' program.
_SETTLED_SHARE = 2e-4  # Flags that change on fewer rows have settled; a few may flip for ever.


@dataclass(frozen=True, slots=True, eq=False)
class GroupFit:
    coef: Floats
    scale: float
    outliers: Ints


def elemental_starts(mixture: Mixture, count: int, components: int, rng: Generator) -> Starts:
    """Draw starts whose lines each pass through p random rows."""
    sample = mixture.sample
    subsets = nonsingular_subsets(sample.x, count * components, rng)
    coef = elemental_fits(sample, TrimmedSquares(), subsets).reshape(count, components, sample.p)
    to_nearest_line = np.abs(mixture.residuals(coef)).min(axis=1)
    scale = np.maximum(medians(to_nearest_line) / NORMAL_MAD, mixture.min_scale)
    return Starts.begin(coef, np.tile(scale[:, None], components))


def lts_starts(mixture: Mixture, count: int, components: int, rng: Generator) -> Starts:
    """Draw starts whose lines each come from LTS on a few random rows."""
    n, p = mixture.sample.n, mixture.sample.p
    size = max(min(_CAT_START_ROWS_PER_TERM * p, n // 2), min_group_rows(p))
    groups = np.array([smallest(draws, size) for draws in rng.random((count * components, n))])
    fits = GroupFitter(mixture.sample, mixture.min_scale, rng).fit(groups)
    return _from_groups(fits, components, p)


def run_on_all_rows(mixture: Mixture, starts: Starts, rng: Generator) -> tuple[Starts, Bools]:
    return run_em(mixture, starts), np.zeros((len(starts), mixture.sample.n), bool)


def run_tle(mixture: Mixture, starts: Starts, rng: Generator, trim: float) -> tuple[Starts, Bools]:
    """Maximise the trimmed likelihood, which leaves out the least likely share `trim` of rows."""
    n = mixture.sample.n
    kept = n - int(trim * n + COUNT_SLACK)

    def flag_least_likely(running: Starts) -> tuple[Starts, Bools]:
        _, likelihoods = memberships(mixture.log_joint(running))
        return running, np.array(
            [~smallest(-start_likelihoods, kept) for start_likelihoods in likelihoods]
        )

    return _alternate(mixture, starts, flag_least_likely, _TLE_ROUNDS)


def run_cat(mixture: Mixture, starts: Starts, rng: Generator) -> tuple[Starts, Bools]:
    """Alternate EM with leaving out the rows that LTS flags within each component."""
    n, p, components = mixture.sample.n, mixture.sample.p, starts.components
    fitter = GroupFitter(mixture.sample, mixture.min_scale, rng)

    def flag_by_component(running: Starts) -> tuple[Starts, Bools]:
        groups = likeliest_components(mixture.log_joint(running))
        fits = fitter.fit(groups.reshape(-1, n))
        flagged = np.zeros((len(running), n), bool)
        for place, fit in enumerate(fits):
            if fit is not None:
                flagged[place // components, fit.outliers] = True
        restart = _from_groups(fits, components, p)
        restart.share = groups.mean(axis=-1)
        return restart, flagged

    return _alternate(mixture, starts, flag_by_component, _CAT_ROUNDS)


def _from_groups(fits: list[GroupFit | None], components: int, p: int) -> Starts:
    """Build starts from `fits`, which lists the first start's components, then the second's."""
    coef = np.array([np.zeros(p) if fit is None else fit.coef for fit in fits])
    scale = np.array([1.0 if fit is None else fit.scale for fit in fits])
    failed = np.array([fit is None for fit in fits])
    starts = Starts.begin(coef.reshape(-1, components, p), scale.reshape(-1, components))
    starts.failed[:] = failed.reshape(-1, components).any(axis=1)
    return starts


def _alternate(
    mixture: Mixture,
    starts: Starts,
    flag_rows: Callable[[Starts], tuple[Starts, Bools]],
    rounds: int,
) -> tuple[Starts, Bools]:
    """Flag rows, run EM on the rest, and repeat until a start's set of flagged rows recurs."""
    result = starts.copy()
    left_out = np.zeros((len(starts), mixture.sample.n), bool)
    seen: list[set[bytes]] = [set() for _ in range(len(starts))]
    active = np.flatnonzero(~starts.failed)
    for rounds_done in range(rounds):
        if not len(active):
            break
        restart, flagged = flag_rows(result[active])
        settled = np.zeros(len(active), bool)
        for place, key in enumerate(row_set_keys(flagged)):
            settled[place] = key in seen[active[place]]
            seen[active[place]].add(key)
        if rounds_done > 0:
            settled |= (flagged != left_out[active]).mean(axis=1) < _SETTLED_SHARE
        result[active] = run_em(mixture, restart, ~flagged, _NESTED_TOLERANCE)
        left_out[active] = flagged
        active = active[~settled & ~result.failed[active]]
    result.converged[active] = False
    return result, left_out


_PADDING = 1e140  # The target of the rows that pad short groups, so large that LTS trims them.
_MIN_SIZE_RATIO = 0.6  # A batch's groups are at least this share of its longest, to limit padding.
_BATCHED_ROWS = 2000  # A longer group gets a search of its own.
_BATCH_VALUES = 500_000  # Bounds the memory of a batch's residuals.

# Random starts for each group: doubled for each further term, up to a limit.
_CANDIDATES_FOR_ONE_TERM = 30
_MAX_CANDIDATES = 200
# How many candidates to keep at each step: after two halvings, and after borrowing lines.
_OWN_PLAN = (10, 6)
_BORROWING_PLAN = (6, 4, 3)
_BORROWING_ROUNDS = 2
_BORROWED_LINES = 50  # The number of other groups' recent lines that each group tries.

_MEDIAN_RULE_MADS = 3  # CAT also spares rows within this many MADs of the median residual size.


def min_group_rows(p: int) -> int:
    """Return the fewest rows whose trimmed half still has more rows than coefficients."""
    return 2 * p + 1


@dataclass(frozen=True)
class _GroupTrimmedSquares(TrimmedSquares):
    """The LTS criterion on a stack of padded samples, each with its own h."""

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
    """Reweighted LTS on sets of rows, cached because starts keep arriving at the same sets."""

    def __init__(self, sample: Sample, min_scale: float, rng: np.random.Generator) -> None:
        self._sample = sample
        self._least_scale = min_scale
        self._rng = rng
        self._candidates = min(_CANDIDATES_FOR_ONE_TERM * 2 ** (sample.p - 1), _MAX_CANDIDATES)
        self._recent_lines = np.empty((0, sample.p))
        self._known: dict[bytes, GroupFit | None] = {}

    def fit(self, groups: Bools) -> list[GroupFit | None]:
        """Fit each group in a (groups, n) mask; None for one that is too small or singular."""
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
        """Split the keys of the groups that are large enough into batches of similar size."""
        min_rows = min_group_rows(self._sample.p)
        waiting = [key for key, rows in groups.items() if len(rows) >= min_rows]
        waiting.sort(key=lambda key: len(groups[key]))
        batches = []
        while waiting:
            longest = len(groups[waiting[-1]])
            batch_size = max(_BATCH_VALUES // (longest * self._candidates), 1)
            batch = [
                key for key in waiting[-batch_size:] if len(groups[key]) > _MIN_SIZE_RATIO * longest
            ]
            del waiting[-len(batch) :]
            batches.append(batch)
        return batches

    def _raw_lines(self, groups: list[Ints]) -> Floats:
        """Return each group's raw LTS coefficients, of shape (groups, p)."""
        x, y, p = self._sample.x, self._sample.target, self._sample.p
        sizes = np.array([len(rows) for rows in groups])
        if sizes.max() > _BATCHED_ROWS:
            samples = (Sample(x[rows], y[rows]) for rows in groups)
            return np.array([search(one, TrimmedSquares(), self._rng).params for one in samples])

        is_real = np.arange(sizes.max()) < sizes[:, None]
        rows = np.zeros(is_real.shape, int)
        rows[is_real] = np.concatenate(groups)
        stack = Sample(x[rows] * is_real[..., None], np.where(is_real, y[rows], _PADDING))
        criterion = _GroupTrimmedSquares(sizes=tuple(subset_size(size, p) for size in sizes))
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
        """Refit by least squares on the rows near the raw line, and flag those far from it.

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
    """Return a hashable key for each set of rows in a (sets, n) mask."""
    return [packed.tobytes() for packed in np.packbits(marks, axis=-1)]
