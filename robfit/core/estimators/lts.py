"""Least trimmed squares, or LTS (Rousseeuw 1984), followed by a reweighting step."""

from dataclasses import replace

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import smallest
from robfit.core.calibration import scale_factor
from robfit.core.equations import TruncatedEquations
from robfit.core.fit import Fit
from robfit.core.problem import Problem
from robfit.core.scales import trimmed_variance
from robfit.core.search.candidates import Optimum
from robfit.core.search.engine import search
from robfit.core.search.sample import Sample
from robfit.core.search.trimmed import TrimmedSquares, subset_size

KEPT_SHARE = 0.975  # The share of normal rows that the reweighting keeps...
CUTOFF = 2.2414  # ...which is those within this many standard deviations.


def fit_lts(problem: Problem, breakdown: float, raw: bool) -> Fit:
    n, p = problem.n, problem.p
    h = subset_size(n, p, breakdown)
    fit = raw_fit(problem, breakdown, scale_factor("lts_raw", n, p, h))
    is_exact = fit.scale <= problem.rounding_error(fit.coef)
    if raw or is_exact:
        return fit
    return reweighted_fit(problem, fit, scale_factor("lts", n, p, h))


def least_trimmed_squares(problem: Problem, breakdown: float) -> Optimum:
    def run() -> Optimum:
        return search(Sample.of(problem), TrimmedSquares(breakdown), problem.rng())

    return problem.shared(("lts", breakdown), run)


def trimmed_scale(trimmed_sum: float, n: int, p: int, h: int) -> float:
    """Return a normal-consistent scale from the sum of the h smallest squared residuals."""
    return float((trimmed_sum / (h - p) / trimmed_variance(h / n)) ** 0.5)


def raw_fit(problem: Problem, breakdown: float, factor: float) -> Fit:
    """Return LTS without reweighting; `factor` corrects its scale for small samples."""
    n, p = problem.n, problem.p
    h = subset_size(n, p, breakdown)
    best = least_trimmed_squares(problem, breakdown)
    residuals = problem.residuals(best.params)
    return Fit(
        coef=best.params,
        residuals=residuals,
        scale=factor * trimmed_scale(best.objective, n, p, h),
        weights=smallest(np.abs(residuals), h).astype(float),
        converged=best.converged,
        iterations=best.iterations,
        objective=best.objective * problem.unit**2,
    )


def reweighted_fit(problem: Problem, raw: Fit, factor: float) -> Fit:
    """Refit by least squares on the rows near the raw fit.

    The scale allows for the nominal share of rows kept, so outliers do not inflate it. CAT's
    reweighting, in `mixtures/runs.py`, differs on purpose.
    """
    sizes = np.abs(raw.residuals)
    near = sizes <= CUTOFF * raw.scale
    if near.sum() <= problem.p:  # Too few to leave a scale.
        near = smallest(sizes, problem.p + 1)
    kept = near.astype(float)
    coef = raw.coef + linalg.least_squares(problem.x, raw.residuals, kept)
    residuals = problem.residuals(coef)
    variance = float((residuals * kept) @ residuals) / (float(kept.sum()) - problem.p)
    raw_share = float(raw.weights.mean())
    raw_efficiency = raw_share * trimmed_variance(raw_share)
    return replace(
        raw,
        coef=coef,
        residuals=residuals,
        scale=factor * (variance / trimmed_variance(KEPT_SHARE)) ** 0.5,
        weights=kept,
        equations=TruncatedEquations(problem, residuals, kept, CUTOFF, raw_efficiency),
    )
