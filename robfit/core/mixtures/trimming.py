"""EM that leaves rows out: TLE (Neykov et al. 2007) and CAT (Chang et al. 2020)."""

from collections.abc import Callable

import numpy as np

from robfit.core.arrays import Bools, smallest
from robfit.core.mixtures.em import Mixture, Starts, memberships, run_em
from robfit.core.mixtures.group_lts import GroupFit, GroupFitter

_NESTED_TOLERANCE = 1e-6
_TLE_ROUNDS = 50
_CAT_ROUNDS = 20
_ROWS_PER_TERM = 10
_STRAY_SHARE = 2e-4  # On large data a few borderline rows change sides for ever.


def run_tle(mixture: Mixture, starts: Starts, trim: float) -> tuple[Starts, Bools]:
    """The finished starts and the rows that each leaves out."""
    n = mixture.sample.n
    kept = n - int(trim * n + 1e-9)

    def least_likely(now: Starts) -> tuple[Starts, Bools]:
        likelihoods = memberships(mixture.log_joint(now))[1]
        return now, np.array([~smallest(-row, kept) for row in likelihoods])

    return _alternate(mixture, starts, least_likely, _TLE_ROUNDS)


def cat_starts(mixture: Mixture, count: int, k: int, rng: np.random.Generator) -> Starts:
    """Each line comes from LTS on a few random rows."""
    n, p = mixture.sample.n, mixture.sample.p
    size = max(min(_ROWS_PER_TERM * p, n // 2), 2 * p + 1)
    groups = np.array([smallest(draws, size) for draws in rng.random((count * k, n))])
    return _from_groups(GroupFitter(mixture.sample, mixture.least_scale, rng).fit(groups), k, p)


def run_cat(mixture: Mixture, starts: Starts, rng: np.random.Generator) -> tuple[Starts, Bools]:
    """The finished starts and the rows that each leaves out."""
    n, p, k = mixture.sample.n, mixture.sample.p, starts.scale.shape[1]
    fitter = GroupFitter(mixture.sample, mixture.least_scale, rng)

    def flag_by_group(now: Starts) -> tuple[Starts, Bools]:
        groups = mixture.log_joint(now).argmax(axis=1)[:, None] == np.arange(k)[:, None]
        fits = fitter.fit(groups.reshape(-1, n))
        outliers = np.zeros((len(now), n), bool)
        for place, fit in enumerate(fits):
            if fit is not None:
                outliers[place // k, fit.outliers] = True
        restart = _from_groups(fits, k, p)
        restart.share = groups.mean(axis=-1)
        return restart, outliers

    return _alternate(mixture, starts, flag_by_group, _CAT_ROUNDS)


def _from_groups(fits: list[GroupFit | None], k: int, p: int) -> Starts:
    coef = np.array([np.zeros(p) if fit is None else fit.coef for fit in fits])
    scale = np.array([1.0 if fit is None else fit.scale for fit in fits])
    starts = Starts.begin(coef.reshape(-1, k, p), scale.reshape(-1, k))
    starts.failed[:] = np.reshape([fit is None for fit in fits], (-1, k)).any(axis=1)
    return starts


def _alternate(
    mixture: Mixture, starts: Starts, flag: Callable[[Starts], tuple[Starts, Bools]], rounds: int
) -> tuple[Starts, Bools]:
    """Flag rows, run EM on the rest, and repeat until a start flags a set that it has before."""
    n = mixture.sample.n
    result = starts[np.arange(len(starts))]
    outliers = np.zeros((len(starts), n), bool)
    seen: list[set[bytes]] = [set() for _ in range(len(starts))]
    active = np.flatnonzero(~starts.failed)
    for done_rounds in range(rounds):
        if not len(active):
            break
        restart, flagged = flag(result[active])
        keys = [packed.tobytes() for packed in np.packbits(flagged, axis=1)]
        repeat = np.array([key in seen[start] for start, key in zip(active, keys, strict=True)])
        if done_rounds:
            repeat |= (flagged != outliers[active]).mean(axis=1) < _STRAY_SHARE
        for start, key in zip(active, keys, strict=True):
            seen[start].add(key)
        result[active] = run_em(mixture, restart, ~flagged, _NESTED_TOLERANCE)
        outliers[active] = flagged
        active = active[~repeat & ~result.failed[active]]
    result.converged[active] = False
    return result, outliers
