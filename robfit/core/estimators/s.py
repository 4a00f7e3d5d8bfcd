"""S, MM and SMDM estimates (Rousseeuw and Yohai 1984; Yohai 1987; Koller and Stahel 2011)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import TINY, Floats
from robfit.core.equations import DesignAdaptedEquations, ScaleEquation
from robfit.core.estimators.m import drift_warning, m_fit
from robfit.core.fit import Fit
from robfit.core.losses import (
    BOUNDED_LOSSES,
    Bisquare,
    Loss,
    Lqq,
    efficiency_of,
    normal_expectation,
    weighted_normal_variance,
    with_breakdown,
    with_efficiency,
)
from robfit.core.model_matrix import Matrix
from robfit.core.problem import Problem
from robfit.core.scales import m_scale, m_scale_guess
from robfit.core.search.absorbed import search_absorbed
from robfit.core.search.candidates import Criterion, Optimum
from robfit.core.search.engine import Search, search, search_batch, stackable, stacked
from robfit.core.search.sample import Sample
from robfit.core.solver import MAX_STEPS, ROUGH_TOLERANCE, Solution, reweight
from robfit.messages import Notice

MIN_SCALE = TINY**0.25  # Stands in for zero; residuals divided by it can still be squared.
_RANKING_STEPS = 2  # Newton steps in log s, which rank the candidates well enough.
_MAX_RANKING_STEP = 0.7  # About a doubling.
_FINAL_TOLERANCE = 1e-7  # The scale's error is about its square.


@dataclass(frozen=True)
class MScale(Criterion):
    """The S-estimate's criterion: the scale s at which sum(rho(r / s)) = breakdown (n - p)."""

    loss: Loss
    breakdown: float
    floor: float

    def total(self, sample: Sample | Problem) -> float:
        return self.breakdown * (sample.n - sample.p)

    def assess(self, sample: Sample, params: Floats) -> tuple[Floats, Floats]:
        residuals, total = sample.residuals(params), self.total(sample)
        scales = np.maximum(m_scale_guess(residuals, total), MIN_SCALE)
        for _ in range(_RANKING_STEPS):
            rho_sum, slope = self.loss.rho_sums(residuals, scales[..., None])
            steps = (rho_sum - total) / (slope + TINY)
            scales *= np.exp(steps.clip(-_MAX_RANKING_STEP, _MAX_RANKING_STEP))
        residuals *= (1 / scales)[..., None]
        return scales, self.loss.weight(residuals)

    def finish(self, sample: Sample, params: Floats, *, final: bool) -> Optimum:
        return self.descend(sample.x, sample.target, self.total(sample), params, final)

    def descend(
        self,
        x: Matrix,
        y: Floats,
        total: float,
        coef: Floats,
        final: bool,
        max_steps: int = MAX_STEPS,
    ) -> Optimum:
        """Go from `coef` to a local minimum of the M-scale."""
        solution = reweight(
            x,
            y,
            coef,
            self.loss,
            rescale=lambda residuals, last: m_scale(residuals, self.loss, total, last),
            floor=self.floor,
            near=True,
            tolerance=_FINAL_TOLERANCE if final else ROUGH_TOLERANCE,
            max_steps=max_steps,
        )
        return Optimum(solution.coef, solution.scale, solution.converged, solution.iterations)


_SMOOTH_ROWS_PER_TERM = 100  # With this many, the objective is smooth enough for Newton at once.
_BATCHED_STEPS = 25  # After these, most fits need only the step that shows convergence.
_ROWS_PER_STRAY = 50  # An S fit may reject one clean row in this many by chance...
_STRAYS_BEYOND_TERMS = 2  # ...or p plus this many, so that fewer are no sign of masking.


def _s_start(problem: Problem, loss: Loss, breakdown: float) -> Solution:
    def run() -> Optimum:
        criterion = MScale(loss, breakdown, problem.rounding_error())
        if problem.absorbed is None:
            return search(Sample.of(problem), criterion, problem.rng())
        descend = partial(criterion.descend, problem.matrix, problem.y, criterion.total(problem))
        return search_absorbed(problem, criterion, descend)

    best = problem.shared((MScale, loss, breakdown), run)
    residuals = problem.residuals(best.params)
    return Solution(best.params, residuals, best.objective, best.converged, best.iterations)


def start_batch(problems: Sequence[Problem], options: Mapping[str, Any]) -> None:
    """Run many small problems' S searches and first M steps at once, and cache the results."""
    start = _STARTS[options.get("init", "s")]
    if start is not _s_start:
        return
    family, breakdown = BOUNDED_LOSSES[options.get("loss", "bisquare")], options["breakdown"]
    loss = with_breakdown(family, breakdown)
    key = MScale, loss, breakdown
    for batch in stackable(one for one in problems if not one.has_shared(key)):
        samples = [Sample.of(one) for one in batch]
        searches = [
            Search(sample, MScale(loss, breakdown, one.rounding_error()), one.rng())
            for one, sample in zip(batch, samples, strict=True)
        ]
        optima = search_batch(searches)
        for problem, optimum in zip(batch, optima, strict=True):
            problem.share(key, optimum)
        if "efficiency" in options:
            final_loss = with_efficiency(family, options["efficiency"])
            refined = _reweighted_batch(stacked(samples), optima, final_loss)
            for problem, optimum, coef in zip(batch, optima, refined, strict=True):
                if optimum.objective > problem.rounding_error(optimum.params):
                    problem.share((start, loss, final_loss), coef)


def _reweighted_batch(stack: Sample, optima: list[Optimum], loss: Loss) -> Floats:
    coefs = np.array([[optimum.params] for optimum in optima])  # One candidate for each sample.
    scales = np.array([[[max(optimum.objective, MIN_SCALE)]] for optimum in optima])
    for _ in range(_BATCHED_STEPS):
        weights = loss.weight(stack.residuals(coefs) / scales)
        coefs = linalg.solve_moments(stack.moments(weights), coefs)
    return coefs[:, 0]


def _lts_start(problem: Problem, loss: Loss, breakdown: float) -> Solution:
    from robfit.core.estimators.lts import least_trimmed_squares

    best = least_trimmed_squares(problem, breakdown)
    residuals = problem.residuals(best.params)
    scale = m_scale(residuals, loss, breakdown * (problem.n - problem.p))
    return Solution(best.params, residuals, scale, best.converged, best.iterations)


_STARTS = {"s": _s_start, "lts": _lts_start}


def fit_s(problem: Problem, breakdown: float) -> Fit:
    loss = with_breakdown(Bisquare, breakdown)
    solution = _s_start(problem, loss, breakdown)
    fit = m_fit(problem, loss, solution, ScaleEquation(loss, breakdown, solution.residuals))
    return replace(fit, objective=solution.scale * problem.unit)


def fit_mm(problem: Problem, efficiency: float, breakdown: float, init: str, loss: str) -> Fit:
    """Refine a resistant start by an efficient M step, holding the start's scale fixed."""
    start_loss = with_breakdown(BOUNDED_LOSSES[loss], breakdown)
    final_loss = with_efficiency(BOUNDED_LOSSES[loss], efficiency)
    start = _STARTS[init](problem, start_loss, breakdown)
    is_smooth = problem.n > _SMOOTH_ROWS_PER_TERM * problem.p and not problem.factor_levels
    final = reweight(
        problem.matrix,
        problem.y,
        problem.shared((_STARTS[init], start_loss, final_loss), lambda: start.coef),
        final_loss,
        start.scale,
        floor=problem.rounding_error(start.coef),
        near=is_smooth,
    )
    final = replace(final, converged=final.converged and start.converged)
    fit = m_fit(problem, final_loss, final, ScaleEquation(start_loss, breakdown, start.residuals))
    if final.scale <= problem.rounding_error(final.coef):
        return fit
    return replace(fit, notices=_masking_warning(problem, start, final, init))


def fit_smdm(problem: Problem, efficiency: float, breakdown: float, loss: str) -> Fit:
    """Fit MM, then the design-adaptive scale, and one more M step at that scale."""
    mm = fit_mm(problem, efficiency, breakdown, "s", loss)
    floor = problem.rounding_error(mm.coef)
    if mm.scale <= floor:
        return mm
    final_loss = with_efficiency(BOUNDED_LOSSES[loss], efficiency)
    tau = tau_factors(final_loss, problem.weighted_projection(mm.weights).leverages())
    scale = design_adaptive_scale(final_loss, mm.residuals, tau, mm.weights)
    final = reweight(problem.matrix, problem.y, mm.coef, final_loss, scale, floor=floor)
    equations = DesignAdaptedEquations(problem, final.residuals, final_loss, scale, sizes=tau)
    fit = m_fit(problem, final_loss, replace(final, converged=final.converged and mm.converged))
    if scale <= floor:
        return fit
    start = _s_start(problem, with_breakdown(BOUNDED_LOSSES[loss], breakdown), breakdown)
    return replace(fit, equations=equations, notices=_masking_warning(problem, start, final, "s"))


def _masking_warning(
    problem: Problem, start: Solution, final: Solution, init: str
) -> tuple[Notice, ...]:
    min_rows = max(problem.p + _STRAYS_BEYOND_TERMS, problem.n // _ROWS_PER_STRAY)
    return drift_warning(start, final, min_rows, safer_method=init)


_MAX_SCALE_STEPS = 500
_SCALE_TOLERANCE = 1e-10
_NODES = 60  # Gauss-Hermite nodes in each of the two dimensions.
_MATCHED_LEVERAGE = 0.5  # The leverage at which the closed form for tau is made exact.
_STANDARD_EFFICIENCY = 0.95  # The one efficiency at which R's constants apply.


class _TauConstants(NamedTuple):
    """The constants of `tau_factors` and `design_adaptive_scale` for one loss."""

    t1: float
    t2: float
    kappa: float  # The weighted mean square of normal errors.


# R's values at 95% efficiency. Its rougher quadrature moves the scale by up to 0.1%.
_AS_IN_R: dict[type[Loss], _TauConstants] = {
    Bisquare: _TauConstants(0.9473684, 0.0900833, 0.828090730172616),
    Lqq: _TauConstants(0.94736359, 0.08594805, 0.861807403927479),
}


def tau_factors(loss: Loss, leverage: Floats) -> Floats:
    """Return tau = sqrt(1 - t1 h) (1 - t2 h), the scale of a residual relative to its error's."""
    t1, t2, _ = _tau_constants(loss)
    tau: Floats = np.sqrt(1 - t1 * leverage) * (1 - t2 * leverage)
    return tau


def design_adaptive_scale(loss: Loss, residuals: Floats, tau: Floats, weights: Floats) -> float:
    """Solve sum(w(z) tau² (z² - kappa)) = 0 for s, with z = r / (tau s). `weights` start it."""
    return _solve_weighted_scale(loss, residuals / tau, tau**2, weights, _tau_constants(loss).kappa)


def _solve_weighted_scale(
    loss: Loss, errors: Floats, masses: Floats, weights: Floats, kappa: float
) -> float:
    """Find the scale at which the standardised errors' weighted mean square is kappa."""
    scale = 0.0
    for _ in range(_MAX_SCALE_STEPS):
        combined = weights * masses
        last, scale = scale, float((combined * errors) @ errors / (kappa * combined.sum())) ** 0.5
        if abs(scale - last) <= _SCALE_TOLERANCE * scale or scale == 0:
            break
        weights = loss.weight(errors / scale)
    return scale


@cache
def _tau_constants(loss: Loss) -> _TauConstants:
    efficiency = efficiency_of(loss)
    if type(loss) in _AS_IN_R and np.isclose(efficiency, _STANDARD_EFFICIENCY):
        return _AS_IN_R[type(loss)]
    t1, kappa, h = 2 - 1 / efficiency, weighted_normal_variance(loss), _MATCHED_LEVERAGE
    # A residual is its row's error, less that row's influence on the fit and the other rows'.
    nodes, masses = np.polynomial.hermite_e.hermegauss(_NODES)
    own_part = nodes - h * loss.psi(nodes) / normal_expectation(loss, loss.psi_prime)
    residuals = (own_part[:, None] + nodes * ((h - h * h) / efficiency) ** 0.5).ravel()
    size = _solve_weighted_scale(
        loss, residuals, np.outer(masses, masses).ravel(), np.ones(_NODES**2), kappa
    )
    return _TauConstants(t1, (1 - size / (1 - t1 * h) ** 0.5) / h, kappa)
