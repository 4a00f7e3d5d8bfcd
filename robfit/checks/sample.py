"""The rows and variables on which a model is checked, and others are tried."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints, take_rows
from robfit.core.factors import AbsorbingMatrix
from robfit.core.problem import Problem, prepare
from robfit.core.scales import MAX_SEPARATED_SHARE, separated_tails
from robfit.data.categories import Categories, Values
from robfit.design.design import SAMPLED_ROWS
from robfit.design.formulas.terms import Operand
from robfit.design.recipe import InputCells, Recipe, Variable
from robfit.model.regression import Regression
from robfit.model.response import ModelDesign

MIN_CHECKED_ROWS = 20
MIN_ROWS_PER_TERM = 3
_MAX_FEATURES = 30  # In a wider model, only those most related to the target are checked.


@dataclass(frozen=True, slots=True, eq=False)
class Feature:
    """One variable of the model. Its powers and products are not further features."""

    operand: Operand
    values: Values
    column: str | None  # The table's column, if it is made of only one.
    key: str | None  # That column's key among the model's inputs.
    is_curved: bool = False  # Whether the model already has a curve in it, such as a spline.

    @property
    def name(self) -> str:
        return self.operand.text

    @property
    def amounts(self) -> Floats | None:
        """Its numeric values, or None if it is a factor."""
        return None if isinstance(self.values, Categories) else self.values

    def on(self, rows: Ints) -> "Feature":
        return replace(self, values=_present(self.values[rows]))


@dataclass(frozen=True, eq=False)
class CheckSample:
    """The rows on which a model is checked, with the variables that its terms are made of."""

    design: ModelDesign
    places: Ints  # Their places among the fitted rows.
    features: tuple[Feature, ...]

    @classmethod
    def of_fit(cls, regression: Regression, count: int = SAMPLED_ROWS) -> "CheckSample":
        """Sample about so many of the rows that the line was fitted to."""
        design, part = regression.design, regression.part
        places = design.sampled_places(count)
        features = _features(design.recipe, design.cells_at(places))
        sample = cls(design, places, _most_related(features, design.problem.target[places]))
        return sample if part is None else sample.on(part.kept[places])

    def on(self, chosen: Bools) -> "CheckSample":
        if chosen.all():
            return self
        rows = np.flatnonzero(chosen)
        features = tuple(one.on(rows) for one in self.features)
        return CheckSample(self.design, self.places[rows], features)

    @property
    def n(self) -> int:
        return len(self.places)

    @cached_property
    def problem(self) -> Problem:
        """The model's problem on these rows. If they are all, it shares the fit's own work."""
        whole = self.design.problem.compact
        return whole if self.n == whole.n else whole.resample(self.places, whole.seed)

    @property
    def is_whole(self) -> bool:
        """Whether it holds every row but the singletons."""
        return self.n == self.design.problem.compact.without_singletons.n

    @property
    def predictors(self) -> Floats:
        """A copy of the model's columns, without the dummies of large factors."""
        return take_rows(self.design.problem.compact.predictors, self.places)

    @property
    def observed(self) -> Floats:
        return self.design.observed[self.places]

    def problem_with(self, predictors: Floats, target: Floats) -> Problem:
        """Return a problem with the same rows, weights and factors, but a constant spread."""
        weights, absorbed = self.design.given_weights, self.problem.absorbed
        x = predictors if absorbed is None else AbsorbingMatrix.of(predictors, absorbed.factors)
        weights = None if weights is None else weights[self.places]
        return prepare(x, target, self.design.problem.compact.intercept, weights)


def too_few_rows_to_check(problem: Problem) -> str | None:
    """Return the reason, if the problem has too few rows for its residuals to be checked."""
    least = max(MIN_CHECKED_ROWS, MIN_ROWS_PER_TERM * problem.p)
    return f"{problem.n:,} rows are too few (it takes {least:,})" if problem.n < least else None


def dummies(values: Categories) -> Floats:
    """Return the dummies (n, levels - 1) of all levels but the first."""
    columns: Floats = (values.codes[:, None] == np.arange(1, len(values.levels))).astype(float)
    return columns


def ranks(values: Floats) -> Floats:
    """Return the ranks on a scale from 0 to 1. Ties share their mean."""
    ordered = np.sort(values)
    below, through = np.searchsorted(ordered, values), np.searchsorted(ordered, values, "right")
    return (below + through) / (2 * len(values))


def _present(values: Values) -> Values:
    return values.drop_unused_levels() if isinstance(values, Categories) else values


def _features(recipe: Recipe, cells: InputCells) -> list[Feature]:
    """Return one feature for each set of columns: the plain column if used, else its first use."""
    by_columns: dict[frozenset[str], Feature] = {}
    for variable in sorted(recipe.used_variables, key=lambda one: one.operand.is_code):
        keys = frozenset(variable.operand.inputs)
        if keys in by_columns:
            by_columns[keys] = replace(by_columns[keys], is_curved=True)
        else:
            by_columns[keys] = _feature(variable, cells)
    return list(by_columns.values())


def _feature(variable: Variable, cells: InputCells) -> Feature:
    operand = variable.operand
    (key, column), *others = operand.inputs.items()
    if not variable.is_arithmetic:
        return Feature(operand, _present(cells[key]), column, key)
    values = variable.evaluate(cells)
    assert not isinstance(values, Categories)
    if others:
        return Feature(operand, values.reshape(len(values), -1)[:, 0], None, None)
    if values.ndim > 1 or operand.is_comparison:
        return Feature(Operand(column), cells[key], column, key, is_curved=True)
    return Feature(operand, values, column, key)


def _most_related(features: list[Feature], target: Floats) -> tuple[Feature, ...]:
    if len(features) <= _MAX_FEATURES:
        return tuple(features)
    by_relation = np.argsort([-relation(one, target) for one in features], kind="stable")
    return tuple(features[place] for place in sorted(by_relation[:_MAX_FEATURES]))


def relation(feature: Feature, target: Floats) -> float:
    """Return the share of the variance of the target's ranks that the feature alone explains."""
    centred = ranks(target) - 0.5
    if isinstance(feature.values, Categories):
        codes = feature.values.codes
        explained = float(np.sum(np.bincount(codes, centred) ** 2 / np.bincount(codes)))
    else:
        own = ranks(feature.values) - 0.5
        explained = float((own @ centred) ** 2 / (own @ own or 1.0))
    return explained / (float(centred @ centred) or 1.0)


def in_the_bulk(sample: CheckSample) -> Bools:
    """Return which rows are not in a small group that stands apart in some predictor.

    Some curve passes through any such group, so it is no evidence for one.
    """
    is_apart = np.zeros(sample.n, bool)
    for feature in sample.features:
        if feature.amounts is not None:
            below, above = separated_tails(feature.amounts)
            with_these = is_apart | below | above
            if with_these.mean() <= MAX_SEPARATED_SHARE:
                is_apart = with_these
    return ~is_apart
