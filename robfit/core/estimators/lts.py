"""Least trimmed squares (Rousseeuw 1984), reweighted."""

from dataclasses import replace

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import smallest
from robfit.core.calibration.tables import scale_factor
from robfit.core.fit import Fit
from robfit.core.problem import Problem
from robfit.core.sandwich import truncated_covariance
from robfit.core.scales import trimmed_variance
from robfit.core.search.engine import Optimum, search
from robfit.core.search.sample import Sample
from robfit.core.search.trimmed import TrimmedSquares, subset_size

KEPT_SHARE = 0.975
CUTOFF = 2.2414  # The normal distribution's central 97.5%.


def raw_lts(problem: Problem, breakdown: float) -> Optimum:
    data = Sample(problem.x, problem.y, slice(None), problem.factor_levels)
    return problem.shared(
        ("lts", breakdown), lambda: search(data, TrimmedSquares(breakdown), problem.rng())
    )


def raw_fit(problem: Problem, breakdown: float, factor: float) -> Fit:
    """The trimmed fit itself; `factor` corrects its scale for small samples."""
    n, p = problem.n, problem.p
    best, h = raw_lts(problem, breakdown), subset_size(n, p, breakdown)
    residuals = problem.residuals(best.params)
    return Fit(
        best.params,
        residuals,
        factor * (best.objective / (h - p) / trimmed_variance(h / n)) ** 0.5,
        smallest(np.abs(residuals), h).astype(float),
        best.converged,
        best.iterations,
        best.objective * problem.unit**2,
    )


def reweighted_fit(problem: Problem, raw: Fit, factor: float) -> Fit:
    """Least squares on the rows near the trimmed fit."""
    sizes = np.abs(raw.residuals)
    near = sizes <= CUTOFF * raw.scale
    kept = (near if near.sum() > problem.p else smallest(sizes, problem.p + 1)).astype(float)
    coef = raw.coef + linalg.least_squares(problem.x, raw.residuals, kept)
    residuals = problem.residuals(coef)
    variance = float((residuals * kept) @ residuals) / (float(kept.sum()) - problem.p)
    scale = factor * (variance / trimmed_variance(KEPT_SHARE)) ** 0.5
    share = float(raw.weights.mean())
    return replace(
        raw,
        coef=coef,
        residuals=residuals,
        scale=scale,
        weights=kept,
        covariance=lambda: truncated_covariance(
            problem.x, kept, scale, CUTOFF, share * trimmed_variance(share)
        ),
    )


def fit_lts(problem: Problem, breakdown: float, raw: bool) -> Fit:
    n, p = problem.n, problem.p
    h = subset_size(n, p, breakdown)
    fit = raw_fit(problem, breakdown, scale_factor("lts_raw", n, p, h))
    if raw or fit.scale <= problem.rounding(fit.coef):
        return fit
    return reweighted_fit(problem, fit, scale_factor("lts", n, p, h))
