"""The rows and variables on which a model is checked, and others are tried."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints, take_rows
from robfit.core.factors import AbsorbingMatrix
from robfit.core.problem import Problem, prepare
from robfit.data.categories import Categories, Values
from robfit.design.design import Design
from robfit.design.formulas.expressions import Expression
from robfit.design.formulas.terms import Operand
from robfit.design.recipe import Variable

_MOST_FEATURES = 30  # Those most related to the target.


@dataclass(frozen=True, slots=True, eq=False)
class Feature:
    """One variable of the model. Its powers and products are not further features."""

    operand: Operand
    values: Values
    column: str | None  # The table's column, if it is made of only one.
    key: str | None  # That column's among the inputs.
    is_curved: bool = False  # The model has several terms in it alone, or a basis.

    @property
    def name(self) -> str:
        return self.operand.text

    @property
    def amounts(self) -> Floats | None:
        return None if isinstance(self.values, Categories) else self.values

    def on(self, rows: Ints) -> "Feature":
        return replace(self, values=_present(self.values[rows]))


@dataclass(frozen=True, eq=False)
class Subject:
    design: Design
    rows: Ints  # Their places in the design's sample of inputs.
    features: tuple[Feature, ...]

    @classmethod
    def of(cls, design: Design) -> "Subject":
        places = design.inputs.places
        features = _most_related(_features(design), design.problem.target[places])
        return cls(design, np.arange(len(places)), features)

    def on(self, chosen: Bools) -> "Subject":
        if chosen.all():
            return self
        rows = np.flatnonzero(chosen)
        return Subject(self.design, self.rows[rows], tuple(one.on(rows) for one in self.features))

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def places(self) -> Ints:
        """Among the fitted rows."""
        return self.design.inputs.places[self.rows]

    @cached_property
    def problem(self) -> Problem:
        """If the rows are all there are, it shares the work that the fit has done."""
        whole = self.design.problem.compact
        return whole if self.n == whole.n else whole.resample(self.places, whole.seed)

    @property
    def predictors(self) -> Floats:
        """Without the dummies of large factors."""
        return take_rows(self.design.problem.compact.predictors, self.places)

    def problem_with(self, predictors: Floats, target: Floats) -> Problem:
        """Of the same rows, weights and factors, but without a model of the spread."""
        weights, absorbed = self.design.given_weights, self.problem.absorbed
        given = predictors if absorbed is None else AbsorbingMatrix.of(predictors, absorbed.factors)
        weights = None if weights is None else weights[self.places]
        return prepare(given, target, self.design.problem.compact.intercept, weights)

    @property
    def observed(self) -> Floats:
        return self.design.observed[self.places]

    def input(self, key: str) -> Values:
        return self.design.inputs.values[key][self.rows]


def dummies(values: Categories) -> Floats:
    """(n, levels - 1)."""
    columns: Floats = (values.codes[:, None] == np.arange(1, len(values.levels))).astype(float)
    return columns


def ranks(values: Floats) -> Floats:
    """From 0 to 1; ties share their mean."""
    ordered = np.sort(values)
    below, through = np.searchsorted(ordered, values), np.searchsorted(ordered, values, "right")
    return (below + through) / (2 * len(values))


def _present(values: Values) -> Values:
    return values.drop_unused_levels() if isinstance(values, Categories) else values


def _features(design: Design) -> list[Feature]:
    """One for each set of columns: the column itself if the model has it, else its first use."""
    recipe = design.recipe
    in_use = {part.variable for column in recipe.columns for part in column.parts}
    variables = [recipe.variables[place] for place in sorted(in_use)]
    by_columns: dict[frozenset[str], Feature] = {}
    for variable in sorted(variables, key=lambda one: one.operand.is_code):
        keys = frozenset(variable.operand.inputs)
        if keys in by_columns:
            by_columns[keys] = replace(by_columns[keys], is_curved=True)
        else:
            by_columns[keys] = _feature(variable, design)
    return list(by_columns.values())


def _feature(variable: Variable, design: Design) -> Feature:
    operand, values = variable.operand, design.inputs.values
    (key, column), *others = operand.inputs.items()
    if variable.levels is not None or not operand.is_code:
        return Feature(operand, _present(values[key]), column, key)
    numbers = {name: one for name, one in values.items() if not isinstance(one, Categories)}
    evaluated = Expression(operand.text).evaluate(numbers, variable.states)
    if others:
        return Feature(operand, evaluated.reshape(len(evaluated), -1)[:, 0], None, None)
    if evaluated.ndim > 1 or operand.is_comparison:
        return Feature(Operand(column), values[key], column, key, is_curved=True)
    return Feature(operand, evaluated, column, key)


def _most_related(features: list[Feature], target: Floats) -> tuple[Feature, ...]:
    if len(features) <= _MOST_FEATURES:
        return tuple(features)
    by_relation = np.argsort([-relation(one, target) for one in features], kind="stable")
    return tuple(features[place] for place in sorted(by_relation[:_MOST_FEATURES]))


def relation(feature: Feature, target: Floats) -> float:
    """The share of the variance of the target's ranks that the feature alone explains."""
    centred = ranks(target) - 0.5
    if isinstance(feature.values, Categories):
        codes = feature.values.codes
        explained = float(np.sum(np.bincount(codes, centred) ** 2 / np.bincount(codes)))
    else:
        own = ranks(feature.values) - 0.5
        explained = float((own @ centred) ** 2 / (own @ own or 1.0))
    return explained / (float(centred @ centred) or 1.0)
