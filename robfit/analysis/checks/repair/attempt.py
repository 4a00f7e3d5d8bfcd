"""Fit a mended model to the checked rows, and weigh its fit against its length."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robfit.analysis.checks.battery import examine, failures
from robfit.analysis.checks.outcome import FALSE_ALARMS, Outcome
from robfit.analysis.checks.repair.mends import Mends
from robfit.analysis.checks.repair.terms import RaisedTerm, SplineTerm
from robfit.analysis.checks.subject import Feature, Subject
from robfit.analysis.checks.trial import Trial
from robfit.core.estimators.local import local_m_fit
from robfit.core.problem import Problem
from robfit.design.design import Design
from robfit.design.repairs.spread_fit import SpreadInput, SpreadInputs, learn_spread
from robfit.design.repairs.target_transform import TargetTransform
from robfit.messages import RobfitError

# Prices, in log likelihood. Each coefficient also costs what it does in the BIC.
_PRICE_OF_A_MEND = 2.0
_PRICE_PER_ROW = 0.005  # On many rows, a gain must be large as well as certain.
# More for each row, by how hard a mend is to read, and how wildly it extrapolates.
_TRANSFORM_SURCHARGES: dict[str | None, float] = {"sqrt": 0.005, "inverse": 0.03}
_POWER_SURCHARGES = {2: 0.005, 3: 0.04}
_SPLINE_SURCHARGE = 0.025  # For each column.

_ROWS_PER_TERM = 5


@dataclass(frozen=True, eq=False)
class Attempt:
    mends: Mends
    trial: Trial
    spread_terms: int = 0  # The coefficients of its model of the spread.

    @cached_property
    def faults(self) -> list[Outcome]:
        return failures(examine(self.trial, FALSE_ALARMS))

    @cached_property
    def merit(self) -> float:
        n = self.trial.problem.n
        price = self.mends.count * _PRICE_OF_A_MEND + n * _price_per_row(self.mends)
        price += (self.trial.problem.p + self.spread_terms) * np.log(n) / 2
        return float(self.trial.log_likelihoods.sum() - price)


def _price_per_row(mends: Mends) -> float:
    price = mends.count * _PRICE_PER_ROW + _TRANSFORM_SURCHARGES.get(mends.transform, 0.0)
    for term in mends.terms:
        if isinstance(term, SplineTerm):
            price += _SPLINE_SURCHARGE * term.df
        elif isinstance(term, RaisedTerm):
            price += _POWER_SURCHARGES[term.power]
    return price


def attempt(mends: Mends, parent: Trial) -> Attempt | None:
    """It starts from the rows that the parent accepts. None if it cannot be fitted."""
    try:
        return _fitted(mends, parent)
    except (np.linalg.LinAlgError, RobfitError):
        return None


def _fitted(mends: Mends, parent: Trial) -> Attempt | None:
    subject, design = parent.subject, parent.subject.design
    transform = design.transform
    if mends.transform is not None:
        transform = _transform(mends.transform, parent)
    features = mends.features(subject)
    problem = _problem(mends, subject, features, transform)
    fit = None if problem is None else local_m_fit(problem, parent.fit.weights)
    if problem is None or fit is None:
        return None
    inputs = _spread_inputs(mends, subject)
    if not inputs:
        return Attempt(mends, Trial(subject, features, transform, problem, fit))
    learnt = learn_spread(problem, fit, inputs)
    if learnt is None:
        return None
    trial = Trial(subject, features, transform, learnt.problem, learnt.fit)
    return Attempt(mends, trial, len(learnt.spread.coef) - 1 if mends.spread else 0)


def own_column(feature: Feature, design: Design) -> int | None:
    """Its place among a subject's predictors, if that is the model's only use of a plain column."""
    if feature.operand.is_code or feature.amounts is None:
        return None
    uses = [
        term
        for term in design.inputs.terms
        if any(feature.column in operand.columns for operand in term)
    ]
    if uses != [(feature.operand,)]:
        return None
    recipe = design.recipe
    columns = (recipe.columns[place] for place in design.problem.compact_places)
    operands = [recipe.variables_of(column)[0].operand for column in columns]
    return operands.index(feature.operand) if feature.operand in operands else None


def _transform(name: str, parent: Trial) -> TargetTransform:
    if parent.transform is not None and parent.transform.name == name:
        return parent.transform
    return TargetTransform.of(name, parent.subject.design.observed)


def _problem(
    mends: Mends, subject: Subject, features: tuple[Feature, ...], transform: TargetTransform | None
) -> Problem | None:
    """None if a new term is aliased, or the rows are too few for it."""
    design, predictors = subject.design, subject.predictors
    own_count = predictors.shape[1]
    for place, _ in mends.logs:
        predictors[:, own_column(subject.features[place], design)] = features[place].amounts
    if mends.terms:
        added = [term.columns(features) for term in mends.terms]
        predictors = np.asfortranarray(np.hstack([predictors, *added]))
        if subject.n < _ROWS_PER_TERM * predictors.shape[1]:
            return None
    target = subject.observed if transform is None else transform.apply(subject.observed)
    problem = subject.problem_with(predictors, target)
    has_new_terms = np.count_nonzero(problem.kept >= own_count) == predictors.shape[1] - own_count
    return problem if has_new_terms else None


def _spread_inputs(mends: Mends, subject: Subject) -> SpreadInputs:
    sample = subject.design.inputs
    keys = dict(sample.spread_keys)
    for place in mends.spread:
        feature = None if place is None else subject.features[place]
        keys |= {None: None} if feature is None else {feature.column: feature.key}
    return {
        name: None if key is None else SpreadInput(subject.input(key), sample.kinds[key])
        for name, key in keys.items()
    }
