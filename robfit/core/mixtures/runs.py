"""How the methods begin and run: plain EM, TLE (Neykov et al. 2007) and CAT (Chang et al. 2020).

A run gives its finished starts, and marks (starts, n) on the rows that each of them left out.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from robfit.core.arrays import COUNT_SLACK, Bools, medians, smallest
from robfit.core.mixtures.em import Mixture, Starts, likeliest_components, memberships, run_em
from robfit.core.mixtures.group_lts import GroupFit, GroupFitter, least_group_rows, row_set_keys
from robfit.core.scales import NORMAL_MAD
from robfit.core.search.candidates import elemental_fits
from robfit.core.search.subsets import nonsingular_subsets
from robfit.core.search.trimmed import TrimmedSquares

_NESTED_TOLERANCE = 1e-6  # EM inside another loop need not be as exact as on its own.
_TLE_ROUNDS = 50
_CAT_ROUNDS = 20
_CAT_START_ROWS_PER_TERM = 10
_STRAY_SHARE = 2e-4  # On large data a few borderline rows change sides for ever.


def elemental_starts(mixture: Mixture, count: int, components: int, rng: Generator) -> Starts:
    """Each line passes through p random rows."""
    sample = mixture.sample
    subsets = nonsingular_subsets(sample.x, count * components, rng)
    coef = elemental_fits(sample, TrimmedSquares(), subsets).reshape(count, components, sample.p)
    to_nearest_line = np.abs(mixture.residuals(coef)).min(axis=1)
    scale = np.maximum(medians(to_nearest_line) / NORMAL_MAD, mixture.least_scale)
    return Starts.begin(coef, np.tile(scale[:, None], components))


def lts_starts(mixture: Mixture, count: int, components: int, rng: Generator) -> Starts:
    """Each line comes from LTS on a few random rows."""
    n, p = mixture.sample.n, mixture.sample.p
    size = max(min(_CAT_START_ROWS_PER_TERM * p, n // 2), least_group_rows(p))
    groups = np.array([smallest(draws, size) for draws in rng.random((count * components, n))])
    fits = GroupFitter(mixture.sample, mixture.least_scale, rng).fit(groups)
    return _from_groups(fits, components, p)


def run_on_all_rows(mixture: Mixture, starts: Starts, rng: Generator) -> tuple[Starts, Bools]:
    return run_em(mixture, starts), np.zeros((len(starts), mixture.sample.n), bool)


def run_tle(mixture: Mixture, starts: Starts, rng: Generator, trim: float) -> tuple[Starts, Bools]:
    """Leave out the least likely share `trim` of the rows."""
    n = mixture.sample.n
    kept = n - int(trim * n + COUNT_SLACK)

    def flag_least_likely(running: Starts) -> tuple[Starts, Bools]:
        _, likelihoods = memberships(mixture.log_joint(running))
        return running, np.array([~smallest(-of_start, kept) for of_start in likelihoods])

    return _alternate(mixture, starts, flag_least_likely, _TLE_ROUNDS)


def run_cat(mixture: Mixture, starts: Starts, rng: Generator) -> tuple[Starts, Bools]:
    """Leave out the rows that LTS flags within each component."""
    n, p, components = mixture.sample.n, mixture.sample.p, starts.components
    fitter = GroupFitter(mixture.sample, mixture.least_scale, rng)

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
    """`fits` holds the first start's components, then the second's, and so on."""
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
    """Flag rows, run EM on the rest, and repeat until a start flags a set that it has before."""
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
            settled |= (flagged != left_out[active]).mean(axis=1) < _STRAY_SHARE
        result[active] = run_em(mixture, restart, ~flagged, _NESTED_TOLERANCE)
        left_out[active] = flagged
        active = active[~settled & ~result.failed[active]]
    result.converged[active] = False
    return result, left_out
