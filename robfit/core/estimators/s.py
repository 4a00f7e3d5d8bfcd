"""S- and MM-estimators (Rousseeuw and Yohai 1984; Yohai 1987)."""

from dataclasses import dataclass, replace

import numpy as np

from robfit.core.arrays import TINY, Floats
from robfit.core.estimators.lts import raw_lts
from robfit.core.estimators.m import m_fit
from robfit.core.estimators.masking import drift_warning
from robfit.core.fit import Fit, ScaleEquation
from robfit.core.losses import BOUNDED_LOSSES, Loss, with_breakdown, with_efficiency
from robfit.core.problem import Problem
from robfit.core.sandwich import mm_covariance
from robfit.core.scales import m_scale, m_scale_guess
from robfit.core.search.engine import Criterion, Optimum, search
from robfit.core.search.sample import Sample
from robfit.core.solver import Solution, reweight

_SMOOTH_ROWS_PER_TERM = 100  # With this many, the objective is smooth enough for Newton at once.


@dataclass(frozen=True)
class MScale(Criterion):
    loss: Loss
    breakdown: float
    floor: float

    def total(self, sample: Sample) -> float:
        return self.breakdown * (sample.n - sample.p)

    def assess(self, sample: Sample, params: Floats) -> tuple[Floats, Floats]:
        residuals, total = sample.residuals(params), self.total(sample)
        scales = np.maximum(m_scale_guess(residuals, total), TINY**0.25)
        for _ in range(2):  # Two Newton steps in log s rank the candidates well enough.
            rho_sum, slope = self.loss.totals(residuals, scales[:, None])
            scales *= np.exp(((rho_sum - total) / (slope + TINY)).clip(-0.7, 0.7))
        residuals *= (1 / scales)[:, None]
        return scales, self.loss.weight(residuals)

    def finish(self, sample: Sample, params: Floats, *, final: bool) -> Optimum:
        total = self.total(sample)
        solution = reweight(
            sample.x,
            sample.target,
            params,
            self.loss,
            rescale=lambda residuals, last: m_scale(residuals, self.loss, total, last),
            floor=self.floor,
            near=True,
            tolerance=1e-7 if final else 1e-3,
        )
        return Optimum(solution.coef, solution.scale, solution.converged, solution.iterations)


def _s_start(problem: Problem, loss: Loss, breakdown: float) -> Solution:
    def run() -> Solution:
        data = Sample(problem.x, problem.y, slice(None), problem.factor_levels)
        criterion = MScale(loss, breakdown, problem.rounding(np.zeros(problem.p)))
        best = search(data, criterion, problem.rng())
        residuals = problem.residuals(best.params)
        return Solution(best.params, residuals, best.objective, best.converged, best.iterations)

    return problem.shared(("s", loss, breakdown), run)


def _lts_start(problem: Problem, loss: Loss, breakdown: float) -> Solution:
    best = raw_lts(problem, breakdown)
    residuals = problem.residuals(best.params)
    scale = m_scale(residuals, loss, breakdown * (problem.n - problem.p))
    return Solution(best.params, residuals, scale, best.converged, best.iterations)


def fit_s(problem: Problem, breakdown: float, se: str) -> Fit:
    loss = with_breakdown(BOUNDED_LOSSES["bisquare"], breakdown)
    start = _s_start(problem, loss, breakdown)
    fit = _with_sandwich(problem, loss, start, ScaleEquation(loss, breakdown, start.residuals), se)
    return replace(fit, objective=start.scale * problem.unit)


def fit_mm(
    problem: Problem, efficiency: float, breakdown: float, init: str, loss: str, se: str
) -> Fit:
    """Refine a resistant start while holding its scale fixed."""
    start_loss = with_breakdown(BOUNDED_LOSSES[loss], breakdown)
    final_loss = with_efficiency(BOUNDED_LOSSES[loss], efficiency)
    start = (_s_start if init == "s" else _lts_start)(problem, start_loss, breakdown)
    step = reweight(
        problem.x,
        problem.y,
        start.coef,
        final_loss,
        start.scale,
        floor=problem.rounding(start.coef),
        near=problem.n > _SMOOTH_ROWS_PER_TERM * problem.p and not problem.factor_levels,
    )
    step = replace(step, converged=step.converged and start.converged)
    equation = ScaleEquation(start_loss, breakdown, start.residuals)
    # A start can strand a few clean rows, more of them the more terms it has.
    least = max(problem.p + 2, problem.n // 50)
    drifted = drift_warning(start.residuals, start.scale, step.residuals, step.scale, least, init)
    fit = _with_sandwich(problem, final_loss, step, equation, se)
    return replace(fit, notices=drifted if step.scale > problem.rounding(step.coef) else ())


def _with_sandwich(
    problem: Problem, loss: Loss, solution: Solution, equation: ScaleEquation, se: str
) -> Fit:
    fit = replace(m_fit(problem, loss, solution), scale_equation=equation)
    if se == "classic":
        return fit
    return replace(
        fit, covariance=lambda: mm_covariance(problem.x, loss, fit.residuals, fit.scale, equation)
    )
