"""S, MM and SMDM (Rousseeuw and Yohai 1984; Yohai 1987; Koller and Stahel 2011)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats
from robfit.core.calibration.design_scale import design_scale, residual_sizes
from robfit.core.equations import DesignAdaptedEquations, ScaleEquation
from robfit.core.estimators.lts import least_trimmed_squares
from robfit.core.estimators.m import m_fit
from robfit.core.estimators.masking import drift_warning
from robfit.core.fit import Fit
from robfit.core.losses import BOUNDED_LOSSES, Bisquare, Loss, with_breakdown, with_efficiency
from robfit.core.problem import Problem
from robfit.core.scales import m_scale
from robfit.core.search.absorbed import search_absorbed
from robfit.core.search.criterion import Optimum
from robfit.core.search.engine import Search, search
from robfit.core.search.m_scale import LEAST_SCALE, MScale
from robfit.core.search.sample import Sample
from robfit.core.search.together import search_together, stackable, stacked
from robfit.core.solver import Solution, reweight
from robfit.messages import Notice

_SMOOTH_ROWS_PER_TERM = 100  # With this many, the objective is smooth enough for Newton at once.
_STEPS_TOGETHER = 25  # They leave most fits only the step that shows them converged.
_ROWS_PER_STRAY = 50  # A start can strand one clean row in this many, or a few more than p.
_STRAYS_BEYOND_TERMS = 2


def _s_start(problem: Problem, loss: Loss, breakdown: float) -> Solution:
    def run() -> Optimum:
        criterion = MScale(loss, breakdown, problem.rounding())
        if problem.absorbed is None:
            return search(Sample.of(problem), criterion, problem.rng())
        descend = partial(criterion.descend, problem.matrix, problem.y, criterion.total(problem))
        return search_absorbed(problem, criterion, descend)

    best = problem.shared((MScale, loss, breakdown), run)
    residuals = problem.residuals(best.params)
    return Solution(best.params, residuals, best.objective, best.converged, best.iterations)


def start_together(problems: Sequence[Problem], options: Mapping[str, Any]) -> None:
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
            Search(sample, MScale(loss, breakdown, one.rounding()), one.rng())
            for one, sample in zip(alike, samples, strict=True)
        ]
        optima = search_together(searches)
        for problem, optimum in zip(alike, optima, strict=True):
            problem.share(key, optimum)
        if "efficiency" in options:
            final_loss = with_efficiency(family, options["efficiency"])
            nearer = _reweighted_together(stacked(samples), optima, final_loss)
            for problem, optimum, coef in zip(alike, optima, nearer, strict=True):
                if optimum.objective > problem.rounding(optimum.params):
                    problem.share((start, loss, final_loss), coef)


def _reweighted_together(stack: Sample, optima: list[Optimum], loss: Loss) -> Floats:
    coefs = np.array([[optimum.params] for optimum in optima])  # One candidate for each sample.
    scales = np.array([[[max(optimum.objective, LEAST_SCALE)]] for optimum in optima])
    for _ in range(_STEPS_TOGETHER):
        weights = loss.weight(stack.residuals(coefs) / scales)
        coefs = linalg.solve_moments(stack.moments(weights), coefs)
    return coefs[:, 0]


def _lts_start(problem: Problem, loss: Loss, breakdown: float) -> Solution:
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
        floor=problem.rounding(start.coef),
        near=is_smooth,
    )
    final = replace(final, converged=final.converged and start.converged)
    fit = m_fit(problem, final_loss, final, ScaleEquation(start_loss, breakdown, start.residuals))
    if final.scale <= problem.rounding(final.coef):
        return fit
    return replace(fit, notices=_drift(problem, start, final, init))


def fit_smdm(problem: Problem, efficiency: float, breakdown: float, loss: str) -> Fit:
    """MM, then a scale that allows for the rows' leverages, and one more M step at that scale."""
    mm = fit_mm(problem, efficiency, breakdown, "s", loss)
    floor = problem.rounding(mm.coef)
    if mm.scale <= floor:
        return mm
    final_loss = with_efficiency(BOUNDED_LOSSES[loss], efficiency)
    sizes = residual_sizes(final_loss, problem.weighted(mm.weights).leverages())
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
