"""Fit a changed model to the checked rows, and weigh its likelihood against its complexity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robfit.checks.candidate import CandidateFit
from robfit.checks.changes import ModelChanges, RaisedTerm, SplineTerm
from robfit.checks.outcome import FALSE_ALARMS, Outcome, failures
from robfit.checks.registry import check_candidate
from robfit.checks.sample import CheckSample, Feature
from robfit.core.estimators.local import local_m_fit
from robfit.core.problem import Problem
from robfit.design.design import Design
from robfit.messages import RobfitError
from robfit.model.spread import SpreadInputs, learn_spread, spread_inputs
from robfit.model.transform import TargetSigns, TargetTransform
from robfit.options.model import ModelOptions

# The prices of changes, in log likelihood. Each coefficient also costs log(n) / 2, as in the BIC.
_PRICE_OF_A_CHANGE = 2.0
_PRICE_PER_ROW = 0.005  # With this, a gain on many rows must be large as well as significant.
# Changes that are hard to interpret, or that extrapolate wildly, cost this much more for each row.
_TRANSFORM_SURCHARGES: dict[str | None, float] = {"sqrt": 0.005, "inverse": 0.03}
_POWER_SURCHARGES = {2: 0.005, 3: 0.04}
_SPLINE_SURCHARGE = 0.025  # A spline pays this for each of its columns.

_ROWS_PER_TERM = 5  # No term is added if it would leave fewer rows for each predictor.


@dataclass(frozen=True, eq=False)
class RepairedFit:
    """The candidate fit of a changed model."""

    changes: ModelChanges
    candidate: CandidateFit
    spread_terms: int = 0  # The number of coefficients that its model of the spread adds.

    @property
    def options(self) -> ModelOptions:
        """The options that give the changed model."""
        return self.changes.options(self.candidate.sample)

    @cached_property
    def faults(self) -> list[Outcome]:
        return failures(check_candidate(self.candidate, FALSE_ALARMS))

    @cached_property
    def merit(self) -> float:
        """The log likelihood, less BIC's penalty and a price for each change."""
        n = self.candidate.problem.n
        price = self.changes.count * _PRICE_OF_A_CHANGE + n * _price_per_row(self.changes)
        price += (self.candidate.problem.p + self.spread_terms) * np.log(n) / 2
        return float(self.candidate.log_likelihoods.sum() - price)


def _price_per_row(changes: ModelChanges) -> float:
    price = changes.count * _PRICE_PER_ROW + _TRANSFORM_SURCHARGES.get(changes.transform, 0.0)
    for term in changes.terms:
        if isinstance(term, SplineTerm):
            price += _SPLINE_SURCHARGE * term.df
        elif isinstance(term, RaisedTerm):
            price += _POWER_SURCHARGES[term.power]
    return price


def fit_changes(changes: ModelChanges, parent: CandidateFit) -> RepairedFit | None:
    """Fit the changed model, starting from the parent's weights. Return None if that fails."""
    try:
        return _fitted(changes, parent)
    except (np.linalg.LinAlgError, RobfitError):
        return None


def _fitted(changes: ModelChanges, parent: CandidateFit) -> RepairedFit | None:
    sample, design = parent.sample, parent.sample.design
    transform = design.response.transform
    if changes.transform is not None:
        transform = _transform(changes.transform, parent)
    features = changes.features(sample)
    problem = _problem(changes, sample, features, transform)
    fit = None if problem is None else local_m_fit(problem, parent.fit.weights)
    if problem is None or fit is None:
        return None
    inputs = _spread_inputs(changes, sample)
    if not inputs:
        return RepairedFit(changes, CandidateFit(sample, features, transform, problem, fit))
    learned = learn_spread(problem, fit, inputs)
    if learned is None:
        return None
    candidate = CandidateFit(sample, features, transform, learned.problem, learned.fit)
    return RepairedFit(changes, candidate, len(learned.spread.coef) - 1 if changes.spread else 0)


def own_column(feature: Feature, design: Design) -> int | None:
    """Return the feature's place among the predictors, if it is a plain column's only use."""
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


def _transform(name: str, parent: CandidateFit) -> TargetTransform:
    if parent.transform.name == name:
        return parent.transform
    design = parent.sample.design
    return TargetSigns.of(name, design.observed, design.rows).transform


def _problem(
    changes: ModelChanges,
    sample: CheckSample,
    features: tuple[Feature, ...],
    transform: TargetTransform,
) -> Problem | None:
    """Return the changed problem, or None if a new term is aliased or the rows are too few."""
    design, predictors = sample.design, sample.predictors
    own_count = predictors.shape[1]
    for place, _ in changes.logs:
        predictors[:, own_column(sample.features[place], design)] = features[place].amounts
    if changes.terms:
        added = [term.columns(features) for term in changes.terms]
        predictors = np.asfortranarray(np.hstack([predictors, *added]))
        if sample.n < _ROWS_PER_TERM * predictors.shape[1]:
            return None
    target = transform.apply(sample.observed)
    problem = sample.problem_with(predictors, target)
    has_new_terms = np.count_nonzero(problem.kept >= own_count) == predictors.shape[1] - own_count
    return problem if has_new_terms else None


def _spread_inputs(changes: ModelChanges, sample: CheckSample) -> SpreadInputs:
    design = sample.design
    keys = dict(design.inputs.spread_keys)
    for place in changes.spread:
        feature = None if place is None else sample.features[place]
        keys |= {None: None} if feature is None else {feature.column: feature.key}
    cells = {key: design.cells[key][sample.places] for key in keys.values() if key is not None}
    return spread_inputs(keys, cells, design.inputs.kinds)
