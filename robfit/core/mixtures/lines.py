"""Fit a mixture of a given number of lines, by any of the methods."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints
from robfit.core.mixtures.em import Mixture, Starts, memberships, run_em
from robfit.core.mixtures.registry import BicRows, MixtureMethod, MixtureSpec
from robfit.core.mixtures.selection import (
    MIN_SCALE_RATIO,
    admissible,
    has_collapsed,
    has_identical_lines,
)
from robfit.core.problem import Problem
from robfit.core.scales import centred_mad
from robfit.core.search.sample import Sample
from robfit.messages import Notice, RobfitError, command, flag, note, plural, warning

# The starts run on a sample of the rows, and only the winner on all.
_MIN_SAMPLE_ROWS = 1000
_SAMPLE_ROWS_PER_COEFFICIENT = 50
_LEVEL_ROWS_PER_COMPONENT = 10  # The sample keeps this many rows of each factor level.
_MIN_SCALE = 1e-6  # As a share of the target's own spread.
_SHARE_DECIMALS = 8  # Components whose shares agree so far are ordered by their coefficients.


@dataclass(frozen=True, slots=True, eq=False)
class MixtureFit:
    """A fitted mixture in the user's units, with the largest component first."""

    coef: Floats  # (components, p)
    scales: Floats
    proportions: Floats
    assignments: Ints  # (n,): each row's likeliest component, from 0.
    probabilities: Floats  # (n,): the posterior probability of that component.
    residuals: Floats  # (n,): the residual from that component's line.
    outliers: Bools
    log_likelihood: float
    bic: float
    converged: bool
    admissible: bool
    failed_starts: int
    df: int | None  # The errors' degrees of freedom, if they are Student's t.
    notices: tuple[Notice, ...]


def fit_lines(problem: Problem, components: int, spec: MixtureSpec) -> MixtureFit:
    method = spec.method
    _check_rows(problem, components, method)
    spread = centred_mad(problem.y) or float(problem.y.std())
    if spread == 0:
        raise RobfitError("The target is constant, so there are no lines to separate.")
    full = Mixture(Sample.of(problem), method.family, spec.equal_variance, _MIN_SCALE * spread)
    rng = problem.rng()
    size = max(_MIN_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COEFFICIENT * components * problem.p)
    sample = full.sample.subsample(size, _LEVEL_ROWS_PER_COMPONENT * components, rng)
    sampled = replace(full, sample=sample)
    with np.errstate(all="ignore"):
        starts = method.begin(sampled, spec.starts, components, rng)
        starts, left_out = spec.run(sampled, starts, rng)
        winner = [_best_start(sampled, starts, left_out, method)]
        best, left_out = starts[winner], left_out[winner]
        if sample is not full.sample:
            best, left_out = spec.run(full, best, rng)
            _check_some_succeeded(best)
        full, best = _best_family(full, best, method)
        return _summarise(problem, full, best, left_out[0], spec, int(starts.failed.sum()))


def _check_rows(problem: Problem, components: int, method: MixtureMethod) -> None:
    min_rows = components * method.min_rows(problem.p)
    if problem.n < min_rows:
        raise RobfitError(
            f"Too few rows: {plural(components, 'component')} of "
            f"{plural(problem.p, 'coefficient')} need at least {min_rows:,} rows, and there are "
            f"{problem.n:,}. Lower {flag('components')}."
        )


def _check_some_succeeded(starts: Starts) -> None:
    if starts.failed.all():
        raise RobfitError(
            f"No start found {plural(starts.components, 'component')}: each time one was left with "
            f"too few distinct rows. Lower {flag('components')}, raise {flag('starts')}, or try "
            f"{command('fit')}."
        )


def _best_start(mixture: Mixture, starts: Starts, left_out: Bools, method: MixtureMethod) -> int:
    """Choose a start by the method's rule, among the admissible ones if there are any."""
    _check_some_succeeded(starts)
    is_admissible = ~starts.failed & admissible(mixture, starts, method.min_share)
    pool = np.flatnonzero(is_admissible if is_admissible.any() else ~starts.failed)
    return int(pool[method.choose(mixture, starts[pool], left_out[pool])])


def _best_family(mixture: Mixture, best: Starts, method: MixtureMethod) -> tuple[Mixture, Starts]:
    """Rerun the winning start under each rival family, and keep the likeliest."""
    fits = [(mixture, best)]
    for family in method.rival_families:
        rival = replace(mixture, family=family)
        fits.append((rival, run_em(rival, best)))

    def ranking(fit: tuple[Mixture, Starts]) -> tuple[bool, bool, float]:
        model, run = fit
        return not run.failed[0], admissible(model, run, method.min_share)[0], run.objective[0]

    return max(fits, key=ranking)


def _summarise(
    problem: Problem,
    mixture: Mixture,
    best: Starts,
    left_out: Bools,
    spec: MixtureSpec,
    failed_starts: int,
) -> MixtureFit:
    """Convert the winning start, which is the only one in `best`, to the user's units."""
    coef = problem.scaling.coefficients(best.coef[0])
    # The last key of a lexical sort counts first.
    order = np.lexsort((*coef.T[::-1], -best.share[0].round(_SHARE_DECIMALS)))
    residuals = mixture.residuals(best.coef)[0, order]
    scales = best.scale[0, order]
    posterior, likelihoods = memberships(mixture.log_joint(best)[0, order])
    likelihoods = likelihoods - math.log(problem.unit)
    if spec.method.flags_left_out_rows:
        outliers = left_out
    else:
        outliers = np.abs(residuals / scales[:, None]).min(axis=0) > mixture.family.cutoff
    assignments = posterior.argmax(axis=0)
    return MixtureFit(
        coef=coef[order],
        scales=scales * problem.unit,
        proportions=best.share[0, order],
        assignments=assignments,
        probabilities=posterior.max(axis=0),
        residuals=residuals[assignments, np.arange(problem.n)] * problem.unit,
        outliers=outliers,
        log_likelihood=float(likelihoods[~left_out].sum()),
        bic=_bic(problem, likelihoods, outliers, best.components, spec),
        converged=bool(best.converged[0]),
        admissible=bool(admissible(mixture, best, spec.method.min_share)[0]),
        failed_starts=failed_starts,
        df=mixture.family.degrees_of_freedom,
        notices=tuple(_mixture_notices(mixture, best, spec, failed_starts)),
    )


def _bic(
    problem: Problem, likelihoods: Floats, outliers: Bools, components: int, spec: MixtureSpec
) -> float:
    """Return -2 log L + parameters log n, on the rows that the method's `bic_rows` names."""
    scales = 1 if spec.equal_variance else components
    shares = components - 1
    parameters = components * problem.p + scales + shares
    if spec.method.rival_families:
        parameters += 1  # The choice among them.
    if spec.method.bic_rows is BicRows.KEPT:
        likelihoods = likelihoods[~outliers]
    elif spec.method.bic_rows is BicRows.ALL_WITH_FLAT_OUTLIERS:
        parameters += 1  # Their share.
        share = min(max(int(outliers.sum()), 1), problem.n - 1) / problem.n
        flat = math.log(share / float(np.ptp(problem.target)))
        likelihoods = np.logaddexp(math.log1p(-share) + likelihoods, flat)
    return -2 * float(likelihoods.sum()) + parameters * math.log(len(likelihoods))


_TIED_SHARE = 0.25  # A target with one value in a larger share of the rows gets a warning...
_CHANCE_TIES = 4  # ...unless there are only this many ties, which can be chance.


def _mixture_notices(
    mixture: Mixture, best: Starts, spec: MixtureSpec, failed_starts: int
) -> Iterator[Notice]:
    """Yield the reasons to doubt the winning start, which is the only one in `best`."""
    fewer_components = f"Try fewer {flag('components')}"
    if has_collapsed(mixture, best).any():
        yield warning(
            "exact_component",
            "A component has collapsed onto rows that lie exactly on a line, as with tied or "
            "rounded data. Its scale, the likelihood and the BIC mean little.",
        )
    _, repeats = np.unique(mixture.sample.target, return_counts=True)
    if repeats.max() > max(_TIED_SHARE * mixture.sample.n, _CHANCE_TIES):
        yield warning(
            "tied_target",
            "Over a quarter of the target's values are tied, so a line may only trace the ties.",
        )
    min_share = spec.method.min_share
    if not admissible(mixture, best, min_share)[0]:
        yield warning(
            "inadmissible",
            f"No start gave an admissible fit: a component holds under {min_share:.0%} of the "
            f"rows, or has few rows and under {MIN_SCALE_RATIO:.0%} of another's scale.",
            f"{fewer_components}, more {flag('starts')} or {flag('equal_variance', True)}.",
        )
    if has_identical_lines(mixture, best)[0]:
        yield warning(
            "identical_lines", "Two components have nearly identical lines.", f"{fewer_components}."
        )
    if not best.converged[0]:
        yield warning(
            "not_converged",
            "The fit did not converge within its step limit.",
            f"{fewer_components}.",
        )
    if failed_starts:
        yield note(
            "failed_starts",
            f"{failed_starts} of {spec.starts} starts failed; the others were used.",
        )
