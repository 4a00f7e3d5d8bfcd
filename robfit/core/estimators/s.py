"""S, MM and SMDM (Rousseeuw and Yohai 1984; Yohai 1987; Koller and Stahel 2011)."""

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
from robfit.core.search.engine import Search, search, search_together, stackable, stacked
from robfit.core.search.sample import Sample
from robfit.core.solver import MOST_STEPS, ROUGH_TOLERANCE, Solution, reweight
from robfit.messages import Notice

LEAST_SCALE = TINY**0.25  # Stands in for zero; residuals divided by it can still be squared.
_RANKING_STEPS = 2  # Newton steps in log s, which rank the candidates well enough.
_LONGEST_RANKING_STEP = 0.7  # About a doubling.
_FINAL_TOLERANCE = 1e-7  # The scale's error is about its square.


@dataclass(frozen=True)
class MScale(Criterion):
    """The scale s at which the sum of rho(r / s) is `breakdown` times the spare rows."""

    loss: Loss
    breakdown: float
    floor: float

    def total(self, sample: Sample | Problem) -> float:
        return self.breakdown * (sample.n - sample.p)

    def assess(self, sample: Sample, params: Floats) -> tuple[Floats, Floats]:
        residuals, total = sample.residuals(params), self.total(sample)
        scales = np.maximum(m_scale_guess(residuals, total), LEAST_SCALE)
        for _ in range(_RANKING_STEPS):
            rho_sum, slope = self.loss.rho_sums(residuals, scales[..., None])
            steps = (rho_sum - total) / (slope + TINY)
            scales *= np.exp(steps.clip(-_LONGEST_RANKING_STEP, _LONGEST_RANKING_STEP))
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
        most_steps: int = MOST_STEPS,
    ) -> Optimum:
        solution = reweight(
            x,
            y,
            coef,
            self.loss,
            rescale=lambda residuals, last: m_scale(residuals, self.loss, total, last),
            floor=self.floor,
            near=True,
            tolerance=_FINAL_TOLERANCE if final else ROUGH_TOLERANCE,
            most_steps=most_steps,
        )
        return Optimum(solution.coef, solution.scale, solution.converged, solution.iterations)


_SMOOTH_ROWS_PER_TERM = 100  # With this many, the objective is smooth enough for Newton at once.
_STEPS_TOGETHER = 25  # They leave most fits only the step that shows them converged.
_ROWS_PER_STRAY = 50  # A start can strand one clean row in this many, or a few more than p.
_STRAYS_BEYOND_TERMS = 2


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
    """The search behind S, MM and SMDM, and the first efficient steps, as shared work."""
    start = _STARTS[options.get("init", "s")]
    if start is not _s_start:
        return
    family, breakdown = BOUNDED_LOSSES[options.get("loss", "bisquare")], options["breakdown"]
    loss = with_breakdown(family, breakdown)
    key = MScale, loss, breakdown
    for alike in stackable(one for one in problems if not one.has_shared(key)):
        samples = [Sample.of(one) for one in alike]
        searches = [
            Search(sample, MScale(loss, breakdown, one.rounding_error()), one.rng())
            for one, sample in zip(alike, samples, strict=True)
        ]
        optima = search_together(searches)
        for problem, optimum in zip(alike, optima, strict=True):
            problem.share(key, optimum)
        if "efficiency" in options:
            final_loss = with_efficiency(family, options["efficiency"])
            nearer = _reweighted_together(stacked(samples), optima, final_loss)
            for problem, optimum, coef in zip(alike, optima, nearer, strict=True):
                if optimum.objective > problem.rounding_error(optimum.params):
                    problem.share((start, loss, final_loss), coef)


def _reweighted_together(stack: Sample, optima: list[Optimum], loss: Loss) -> Floats:
    coefs = np.array([[optimum.params] for optimum in optima])  # One candidate for each sample.
    scales = np.array([[[max(optimum.objective, LEAST_SCALE)]] for optimum in optima])
    for _ in range(_STEPS_TOGETHER):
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
    """Refine a resistant start while holding its scale fixed."""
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
    return replace(fit, notices=_drift(problem, start, final, init))


def fit_smdm(problem: Problem, efficiency: float, breakdown: float, loss: str) -> Fit:
    """MM, then a scale that allows for the rows' leverages, and one more M step at that scale."""
    mm = fit_mm(problem, efficiency, breakdown, "s", loss)
    floor = problem.rounding_error(mm.coef)
    if mm.scale <= floor:
        return mm
    final_loss = with_efficiency(BOUNDED_LOSSES[loss], efficiency)
    sizes = tau_factors(final_loss, problem.weighted_projection(mm.weights).leverages())
    scale = design_scale(final_loss, mm.residuals, sizes, mm.weights)
    final = reweight(problem.matrix, problem.y, mm.coef, final_loss, scale, floor=floor)
    equations = DesignAdaptedEquations(problem, final.residuals, final_loss, scale, sizes=sizes)
    fit = m_fit(problem, final_loss, replace(final, converged=final.converged and mm.converged))
    if scale <= floor:
        return fit
    start = _s_start(problem, with_breakdown(BOUNDED_LOSSES[loss], breakdown), breakdown)
    return replace(fit, equations=equations, notices=_drift(problem, start, final, "s"))


def _drift(problem: Problem, start: Solution, final: Solution, init: str) -> tuple[Notice, ...]:
    least_rows = max(problem.p + _STRAYS_BEYOND_TERMS, problem.n // _ROWS_PER_STRAY)
    return drift_warning(start, final, least_rows, safer_method=init)


_MAX_SCALE_STEPS = 500
_SCALE_TOLERANCE = 1e-10
_NODES = 60  # In each of the two dimensions.
_MATCHED_LEVERAGE = 0.5  # Where the closed form for a residual's size is made exact.
_STANDARD_EFFICIENCY = 0.95


class _Constants(NamedTuple):
    """A residual of leverage h is sqrt(1 - first h) (1 - second h) times its error's size."""

    first: float
    second: float
    kappa: float  # The weighted mean square of normal errors.


# R's own, at 95% efficiency. It integrates more roughly, which moves the scale by up to 0.1%.
_AS_IN_R: dict[type[Loss], _Constants] = {
    Bisquare: _Constants(0.9473684, 0.0900833, 0.828090730172616),
    Lqq: _Constants(0.94736359, 0.08594805, 0.861807403927479),
}


def tau_factors(loss: Loss, leverage: Floats) -> Floats:
    """Each residual's size, in errors."""
    first, second, _ = _constants(loss)
    sizes: Floats = np.sqrt(1 - first * leverage) * (1 - second * leverage)
    return sizes


def design_scale(loss: Loss, residuals: Floats, sizes: Floats, weights: Floats) -> float:
    """`weights` are those of the fit, and only start the search."""
    return _balanced(loss, residuals / sizes, sizes**2, weights, _constants(loss).kappa)


def _balanced(loss: Loss, errors: Floats, shares: Floats, weights: Floats, kappa: float) -> float:
    """The scale at which the errors' weighted mean square is kappa."""
    scale = 0.0
    for _ in range(_MAX_SCALE_STEPS):
        say = weights * shares
        last, scale = scale, float((say * errors) @ errors / (kappa * say.sum())) ** 0.5
        if abs(scale - last) <= _SCALE_TOLERANCE * scale or scale == 0:
            break
        weights = loss.weight(errors / scale)
    return scale


@cache
def _constants(loss: Loss) -> _Constants:
    efficiency = efficiency_of(loss)
    if type(loss) in _AS_IN_R and np.isclose(efficiency, _STANDARD_EFFICIENCY):
        return _AS_IN_R[type(loss)]
    first, kappa, h = 2 - 1 / efficiency, weighted_normal_variance(loss), _MATCHED_LEVERAGE
    # A residual is its row's error, less that row's pull on the line and the other rows'.
    nodes, shares = np.polynomial.hermite_e.hermegauss(_NODES)
    own = nodes - h * loss.psi(nodes) / normal_expectation(loss, loss.psi_prime)
    residuals = (own[:, None] + nodes * ((h - h * h) / efficiency) ** 0.5).ravel()
    size = _balanced(loss, residuals, np.outer(shares, shares).ravel(), np.ones(_NODES**2), kappa)
    return _Constants(first, (1 - size / (1 - first * h) ** 0.5) / h, kappa)
