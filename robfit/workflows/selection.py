"""Drop terms one at a time, while that lowers the robust final prediction error (RFPE)."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from robfit.checks.changes import typed_term, written_formula
from robfit.core.equations import MEquations
from robfit.core.fit import Fit
from robfit.core.methods.registry import METHODS
from robfit.core.methods.spec import MethodSpec
from robfit.core.model_matrix import chosen_columns
from robfit.core.problem import Problem, prepare
from robfit.design.design import Design
from robfit.design.formulas.terms import Term, term_name
from robfit.messages import Notice, RobfitError, flag, listing, warning
from robfit.model.regression import Regression
from robfit.model.response import ModelDesign
from robfit.options.model import ModelOptions
from robfit.workflows.fitting import OPTIMISTIC, FitSettings, RowGroup, fit_model


class Step(NamedTuple):
    dropped: str | None  # None for the whole model.
    rfpe: float


@dataclass(frozen=True, slots=True, eq=False)
class Selection:
    steps: tuple[Step, ...]
    formula: str  # Of the terms that are left.
    notices: tuple[Notice, ...]

    @property
    def table(self) -> pd.DataFrame:
        dropped = pd.Series([step.dropped for step in self.steps], dtype=object)
        return pd.DataFrame({"dropped": dropped, "rfpe": [step.rfpe for step in self.steps]})

    def sentence(self) -> str:
        dropped = listing(step.dropped for step in self.steps[1:])
        if not dropped:
            return "Selection kept every term: dropping any would make predictions worse."
        return (
            f"Selection dropped {dropped}, which leaves {flag('formula', self.formula)}. "
            f"{OPTIMISTIC}"
        )


def refuse_unless_selectable(spec: MethodSpec) -> None:
    if not spec.method.has_prediction_error:
        able = [name for name, method in METHODS.items() if method.has_prediction_error]
        raise RobfitError(
            f"{flag('select')} is for {listing(able)}, not {spec.method.name}. Select with one of "
            "those, and fit the formula that it prints."
        )


def select_terms(group: RowGroup, spec: MethodSpec) -> tuple[ModelDesign, Selection]:
    """Select terms by backward elimination. All models are judged at the whole model's scale."""
    whole = fit_model(group, FitSettings(spec))
    design, whole = whole.design, whole.of_fitted_rows()
    if whole.is_exact:
        raise RobfitError(
            f"Most rows lie exactly on the line, so {flag('select')} has no prediction error to "
            "lower. Drop it, and look for a tied or derived target."
        )
    kept = list(design.recipe.places_by_term())
    steps = [Step(None, _rfpe(whole, whole.fit, whole.problem))]
    while droppable := _droppable(kept, design):
        errors = {one: _rfpe_of(whole, [term for term in kept if term != one]) for one in droppable}
        best = min(errors, key=errors.__getitem__)
        if not errors[best] < steps[-1].rfpe:
            break
        kept.remove(best)
        steps.append(Step(term_name(best), errors[best]))
    formula = written_formula([typed_term(term, design) for term in kept], design)
    selection = Selection(tuple(steps), formula, tuple(_doubts(whole)))
    if len(steps) == 1:
        return design, selection
    smaller = group.design_with(_options(design, kept, formula))
    if design.was_searched:
        about_the_repair = [one for one in design.notices if one.code in ("repaired", "unrepaired")]
        smaller = smaller.with_notices(*about_the_repair)
    if design.was_repaired:
        smaller = replace(smaller, asked=design.asked)
    return smaller, selection


def _droppable(terms: list[Term], design: Design) -> list[Term]:
    """Return the terms that may go. An interaction keeps its parts.

    Without an intercept, the first factor stands in for it and stays too.
    """
    free = [term for term in terms if not any(set(term) < set(other) for other in terms)]
    if design.problem.has_constant:
        return free
    factors = [(one.operand,) for one in design.recipe.variables if one.levels is not None]
    first_factor = [term for term in terms if term in factors][:1]
    return [term for term in free if term not in first_factor and len(terms) > 1]


def _rfpe_of(whole: Regression, terms: list[Term]) -> float:
    problem, places = whole.problem, whole.design.recipe.places_by_term()
    columns = [place - problem.scaling.first_slope for term in terms for place in places[term]]
    smaller = prepare(
        chosen_columns(problem.raw_predictors, np.array(columns, int)),
        problem.target,
        problem.intercept,
        problem.weights,
        problem.continuous[columns],
        problem.seed,
    )
    return _rfpe(whole, whole.spec.fit(smaller), smaller)


def _rfpe(whole: Regression, fit: Fit, problem: Problem) -> float:
    """Return the RFPE of Maronna, Martin and Yohai (2006), at the whole model's scale.

    It is mean(rho) + (p / n) mean(psi^2) / mean(psi'): for least squares, Mallows's Cp rescaled.
    """
    u = fit.residuals * problem.unit / whole.scale
    share, equations = problem.p / problem.n, whole.fit.equations
    if not isinstance(equations, MEquations):
        return float(np.mean(u * u)) / 2 + share
    loss = equations.loss
    mean_slope = float(loss.psi_prime(u).mean())
    if mean_slope <= 0:
        return math.inf
    optimism = share * float(np.mean(loss.psi(u) ** 2)) / mean_slope / (loss.area * loss.c**2)
    return float(loss.rho(u).mean()) + optimism


def _options(design: Design, terms: list[Term], formula: str) -> ModelOptions:
    """Return the smaller model's options, which may name only the columns that are left."""
    options, operands = design.invocation.model, {operand for term in terms for operand in term}
    factors = {
        design.inputs.typed.get(name, name): variable
        for variable in design.recipe.variables
        if variable.operand in operands and variable.levels
        for name in variable.operand.columns
    }
    plain = [name for name, variable in factors.items() if not variable.operand.is_code]
    baselines = [f"{name}={one.levels[0]}" for name, one in factors.items() if one.levels]
    return replace(
        options,
        formula=formula,
        target=None,
        predictors=None,
        exclude=(),
        categorical=tuple(plain) if options.categorical else (),
        baseline=tuple(baselines) if options.baseline else (),
    )


def _doubts(whole: Regression) -> list[Notice]:
    if not whole.allows_for_dependence:
        return []
    return [
        warning(
            "dependent_selection",
            f"{flag('select')} takes the rows as independent, so here it tends to keep terms "
            "that do not matter.",
            f"{flag('anova')} allows for the dependence.",
        )
    ]
