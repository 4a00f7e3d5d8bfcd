"""Fit a mixture of a given number of lines, by any of the methods."""

import math
from dataclasses import dataclass, replace

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints, medians
from robfit.core.mixtures import families, selection
from robfit.core.mixtures.em import Mixture, Starts, memberships, run_em
from robfit.core.mixtures.spec import MixtureSpec
from robfit.core.mixtures.trimming import cat_starts, run_cat, run_tle
from robfit.core.problem import Problem
from robfit.core.scales import NORMAL_MAD, centred_mad
from robfit.core.search.engine import elemental_fits
from robfit.core.search.sample import Sample
from robfit.core.search.subsets import nonsingular_subsets
from robfit.core.search.trimmed import TrimmedSquares
from robfit.messages import Notice, RobfitError, note, plural

_FAMILIES = {
    "cem": families.Classified(),
    "mixbi": families.Bisquared(),
    "mixt": families.Student(2),
    "mixl": families.Laplace(),
}
_OTHER_DEGREES = (1, 3, 4, 5, 6, 8, 10, 15, 20, 30)
_START_ROWS, _START_ROWS_PER_PARAMETER = 1000, 50


@dataclass(frozen=True, slots=True, eq=False)
class MixtureFit:
    """In the user's units, with the largest component first."""

    coef: Floats
    scales: Floats
    proportions: Floats
    labels: Ints
    probabilities: Floats
    residuals: Floats  # From each row's own component.
    outliers: Bools
    log_likelihood: float
    bic: float
    converged: bool
    admissible: bool
    failed_starts: int
    df: int | None
    notices: tuple[Notice, ...]


def fit_lines(problem: Problem, k: int, spec: MixtureSpec) -> MixtureFit:
    least_rows = k * (2 * problem.p + 1 if spec.name == "cat" else problem.p + 2)
    if problem.n < least_rows:
        raise RobfitError(
            f"Too few rows: {plural(k, 'component')} of {plural(problem.p, 'coefficient')} need "
            f"at least {least_rows:,} rows, and there are {problem.n:,}. Lower --components."
        )
    spread = centred_mad(problem.y) or float(problem.y.std())
    if not spread:
        raise RobfitError("The target is constant, so there are no lines to separate.")
    data = Sample(problem.x, problem.y, slice(None), problem.factor_levels)
    family = _FAMILIES.get(spec.name, families.Normal())
    whole = Mixture(data, family, spec.options["equal_variance"], 1e-6 * spread)
    rng = problem.rng()
    size = max(_START_ROWS, _START_ROWS_PER_PARAMETER * k * problem.p)
    part = replace(whole, sample=data.subsample(size, 10 * k, rng))
    with np.errstate(all="ignore"):
        starts, outliers = _run(part, _begin(part, k, spec, rng), spec, rng)
        chosen = _select(part, starts, outliers, spec)
        best, left_out = starts[[chosen]], outliers[[chosen]]
        if part.sample is not data:
            best, left_out = _run(whole, best, spec, rng)
            _select(whole, best, left_out, spec)
        if spec.name == "mixt":
            whole, best = _profile_degrees(whole, best, spec)
        return _describe(problem, whole, best, left_out[0], spec, int(starts.failed.sum()))


def _begin(mixture: Mixture, k: int, spec: MixtureSpec, rng: np.random.Generator) -> Starts:
    count, sample = spec.options["starts"], mixture.sample
    if spec.name == "cat":
        return cat_starts(mixture, count, k, rng)
    subsets = nonsingular_subsets(sample.x, count * k, rng)
    coef = elemental_fits(sample, TrimmedSquares(), subsets).reshape(count, k, sample.p)
    scale = medians(np.abs(mixture.residuals(coef)).min(axis=1)) / NORMAL_MAD
    return Starts.begin(coef, np.tile(np.maximum(scale, mixture.least_scale)[:, None], k))


def _run(
    mixture: Mixture, starts: Starts, spec: MixtureSpec, rng: np.random.Generator
) -> tuple[Starts, Bools]:
    if spec.name == "cat":
        starts, outliers = run_cat(mixture, starts, rng)
    elif spec.name == "tle":
        starts, outliers = run_tle(mixture, starts, spec.options["trim"])
    else:
        starts, outliers = run_em(mixture, starts), np.zeros((len(starts), mixture.sample.n), bool)
    starts.failed |= ~selection.full_rank(mixture, starts, outliers)
    return starts, outliers


def _least_share(spec: MixtureSpec) -> float:
    return 0.10 if spec.name == "cat" else 0.05


def _select(mixture: Mixture, starts: Starts, outliers: Bools, spec: MixtureSpec) -> int:
    if starts.failed.all():
        k = starts.scale.shape[1]
        raise RobfitError(
            f"No start found {plural(k, 'component')}: each time one was left with too few "
            "distinct rows. Lower --components, raise --starts, or try 'robfit fit'."
        )
    sound = ~starts.failed & selection.admissible(starts, _least_share(spec))
    pool = np.flatnonzero(sound if sound.any() else ~starts.failed)
    if spec.name == "cat":
        return int(pool[selection.most_typical_outliers(starts[pool], outliers[pool])])
    if spec.name == "mixbi":
        return int(pool[selection.most_reached(mixture, starts[pool])])
    return int(pool[starts.objective[pool].argmax()])


def _profile_degrees(mixture: Mixture, best: Starts, spec: MixtureSpec) -> tuple[Mixture, Starts]:
    fits = [(mixture, best)]
    for df in _OTHER_DEGREES:
        other = replace(mixture, family=families.Student(df))
        fits.append((other, run_em(other, best)))

    def merit(fit: tuple[Mixture, Starts]) -> tuple[bool, bool, float]:
        run = fit[1]
        return not run.failed[0], selection.admissible(run, _least_share(spec))[0], run.objective[0]

    return max(fits, key=merit)


def _describe(
    problem: Problem,
    mixture: Mixture,
    best: Starts,
    left_out: Bools,
    spec: MixtureSpec,
    failed: int,
) -> MixtureFit:
    coef = problem.scaling.coefficients(best.coef[0])
    order = np.lexsort((*coef.T[::-1], -best.share[0].round(8)))
    residuals, scales = mixture.residuals(best.coef)[0, order], best.scale[0, order]
    posterior, likelihoods = memberships(mixture.log_joint(best)[0, order])
    likelihoods = likelihoods - math.log(problem.unit)
    outliers = left_out
    if spec.name not in ("cat", "tle"):
        outliers = np.abs(residuals / scales[:, None]).min(axis=0) > mixture.family.cutoff
    labels = posterior.argmax(axis=0)
    sound = bool(selection.admissible(best, _least_share(spec))[0])
    return MixtureFit(
        coef=coef[order],
        scales=scales * problem.unit,
        proportions=best.share[0, order],
        labels=labels,
        probabilities=posterior.max(axis=0),
        residuals=residuals[labels, np.arange(problem.n)] * problem.unit,
        outliers=outliers,
        log_likelihood=float(likelihoods[~left_out].sum()),
        bic=_bic(problem, likelihoods, outliers, len(order), spec),
        converged=bool(best.converged[0]),
        admissible=sound,
        failed_starts=failed,
        df=getattr(mixture.family, "df", None),
        notices=_cautions(mixture, best, sound, spec, failed),
    )


def _bic(
    problem: Problem, likelihoods: Floats, outliers: Bools, k: int, spec: MixtureSpec
) -> float:
    n = problem.n
    free = k * (problem.p + 1) + (k - 1) * (not spec.options["equal_variance"])
    free += spec.name in ("mixt", "cat", "mixbi")
    if spec.name == "tle":
        likelihoods, n = likelihoods[~outliers], n - int(outliers.sum())
    elif spec.name in ("cat", "mixbi"):
        # The flagged rows differ with k, so score all rows, with a flat density for outliers.
        share = min(max(int(outliers.sum()), 1), n - 1) / n
        flat = math.log(share / float(np.ptp(problem.target)))
        likelihoods = np.logaddexp(math.log1p(-share) + likelihoods, flat)
    return -2 * float(likelihoods.sum()) + free * math.log(n)


def _cautions(
    mixture: Mixture, best: Starts, sound: bool, spec: MixtureSpec, failed: int
) -> tuple[Notice, ...]:
    notices = []
    if best.scale.min() <= 2 * mixture.least_scale:
        message = (
            "A component has collapsed onto rows that lie exactly on a line, as with tied or "
            "rounded data. Its scale, the likelihood and the BIC mean little."
        )
        notices.append(Notice("exact_component", message))
    if np.unique(mixture.sample.target, return_counts=True)[1].max() > max(mixture.sample.n / 4, 4):
        message = (
            "Over a quarter of the target's values are tied, so a line may only trace the ties."
        )
        notices.append(Notice("tied_target", message))
    if not sound:
        message = (
            f"No start gave an admissible fit: a component holds under {_least_share(spec):.0%} of "
            "the rows, or has under 1% of another's scale. Try fewer --components, more --starts "
            "or --equal-variance."
        )
        notices.append(Notice("inadmissible", message))
    if selection.has_twin_lines(mixture, best)[0]:
        message = "Two components have nearly identical lines. Try fewer --components."
        notices.append(Notice("identical_lines", message))
    if not best.converged[0]:
        message = "The fit did not converge within its step limit. Try fewer --components."
        notices.append(Notice("not_converged", message))
    if failed:
        message = f"{failed} of {spec.options['starts']} starts failed; the others were used."
        notices.append(note("failed_starts", message))
    return tuple(notices)
