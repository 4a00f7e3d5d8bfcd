"""How a table's columns become a model's columns. A saved model replays it on new rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from robfit.core.arrays import Floats, Ints
from robfit.core.factors import NO_COLUMN, AbsorbingMatrix, Factor, FactorMatrix
from robfit.core.model_matrix import Matrix
from robfit.data.categories import NO_LEVEL, Categories, Values
from robfit.data.columns import InputKind
from robfit.data.table import Table
from robfit.design.formulas.expressions import Expression
from robfit.design.formulas.terms import Operand, Term
from robfit.design.formulas.transforms import TransformState
from robfit.messages import RobfitError, listing, quoted

INTERCEPT = "Intercept"
MOST_EXPANDED_LEVELS = 60  # With more, a search among the dummies is slow and finds less.
_NUMERIC_LEVEL = re.compile(r"-?[0-9]+([.,][0-9]+)?")


@dataclass(frozen=True, slots=True)
class Variable:
    """An operand, with what it learnt from the rows that were fitted."""

    operand: Operand
    levels: tuple[str, ...] | None = None  # If it is a factor.
    states: list[TransformState] = field(
        default_factory=list
    )  # Of its transforms, innermost first.

    @property
    def name(self) -> str:
        return self.operand.text

    def width(self) -> int:
        """How many parts it has. Fails if its transforms' states are incomplete."""
        if self.levels is not None:
            return len(self.levels)
        return Expression(self.name).width(self.states) if self.operand.is_code else 1


class Part(NamedTuple):
    """One level or basis column of a variable; a plain number has only part 0."""

    variable: int  # Its place in the recipe.
    number: int


@dataclass(frozen=True, slots=True)
class ModelColumn:
    name: str
    parts: tuple[Part, ...]  # It is their product.


@dataclass(frozen=True, slots=True)
class InputValues:
    """The values of the columns in use, on some of a table's rows."""

    table: Table
    rows: Ints
    values: Mapping[str, Values]  # By the keys of `Operand.inputs`.

    def where(self, place: int) -> str:
        return self.table.describe_row(int(self.rows[place]))

    def evaluate(self, variable: Variable) -> Values:
        operand = variable.operand
        if not operand.is_code or operand.is_category:
            (key,) = operand.inputs
            return self.values[key]
        numbers = {name: self._numbers(name, variable) for name in operand.columns}
        result = Expression(operand.text).evaluate(numbers, variable.states)
        undefined = ~np.isfinite(result.reshape(len(self.rows), -1)).all(axis=1)
        if undefined.any():
            first = int(undefined.argmax())
            cells = listing(f"{name} is {values[first]:g}" for name, values in numbers.items())
            raise RobfitError(
                f"{quoted(variable.name)} is not a finite number at {self.where(first)}, where "
                f"{cells}. Mend that row, or change the formula."
            )
        return result

    def _numbers(self, name: str, variable: Variable) -> Floats:
        values = self.values[name]
        if isinstance(values, Categories):
            raise RobfitError(
                f"{quoted(variable.name)} needs numbers, but column {quoted(name)} is "
                "categorical. Use the column on its own."
            )
        return values


@dataclass(frozen=True, slots=True)
class Recipe:
    kinds: Mapping[str, InputKind]  # By the keys of `Operand.inputs`.
    target: Variable
    variables: tuple[Variable, ...]
    columns: tuple[ModelColumn, ...]
    intercept: bool
    absorbed: tuple[int, ...] = ()  # Those factors' places among the variables.

    @property
    def terms(self) -> list[str]:
        """The name of each coefficient."""
        names = [column.name for column in self.columns]
        return [INTERCEPT, *names] if self.intercept else names

    def variables_of(self, column: ModelColumn) -> list[Variable]:
        return [self.variables[part.variable] for part in column.parts]

    def term_of(self, column: ModelColumn) -> Term:
        return tuple(variable.operand for variable in self.variables_of(column))

    def places_by_term(self) -> dict[Term, list[int]]:
        """Among the coefficients."""
        places: dict[Term, list[int]] = {}
        for place, column in enumerate(self.columns, start=int(self.intercept)):
            places.setdefault(self.term_of(column), []).append(place)
        return places

    def baselines(self) -> dict[str, str]:
        """By factor, the level that the others are measured from, if it has one."""
        parts = {part for column in self.columns for part in column.parts}
        in_use = {part.variable for part in parts}
        return {
            variable.name: variable.levels[0]
            for place, variable in enumerate(self.variables)
            if variable.levels and place in in_use and Part(place, 0) not in parts
        }

    def is_continuous(self, column: ModelColumn) -> bool:
        return all(variable.levels is None for variable in self.variables_of(column))

    @property
    def absorbed_counts(self) -> dict[str, int]:
        """The number of levels, by factor."""
        factors = (self.variables[place] for place in self.absorbed)
        return {factor.name: factor.width() for factor in factors}

    def matrix(self, evaluated: Sequence[Values], n: int) -> Matrix:
        """The predictors (n, k) from each variable's values. Large factors are not expanded."""
        if self.absorbed:
            factors = [_factor(evaluated[place]) for place in self.absorbed]
            return AbsorbingMatrix.of(expanded_columns(self.columns, evaluated, n), factors)
        level_places: dict[int, Ints] = {}  # By variable.
        dense_places = []
        for place, column in enumerate(self.columns):
            (variable, level), *others = column.parts
            count = len(self.variables[variable].levels or ())
            if count > MOST_EXPANDED_LEVELS and not others:
                if variable not in level_places:
                    level_places[variable] = np.full(count, NO_COLUMN)
                level_places[variable][level] = place
            else:
                dense_places.append(place)
        dense = expanded_columns([self.columns[j] for j in dense_places], evaluated, n)
        if not level_places:
            return dense
        return FactorMatrix(
            dense,
            np.array(dense_places, int),
            tuple(_factor(evaluated[variable]) for variable in level_places),
            tuple(level_places.values()),
            len(self.columns),
        )

    def evaluate(self, inputs: InputValues) -> list[Values]:
        """Each variable's values on new rows."""
        return [_with_fitted_levels(variable, inputs) for variable in self.variables]


def expanded_columns(columns: Sequence[ModelColumn], evaluated: Sequence[Values], n: int) -> Floats:
    """(n, columns), column-major."""
    transposed = np.empty((len(columns), n))
    for product, column in zip(transposed, columns, strict=True):
        first, *others = (_part(evaluated[part.variable], part.number) for part in column.parts)
        product[:] = first
        for other in others:
            product *= other
    return transposed.T


def _factor(values: Values) -> Factor:
    assert isinstance(values, Categories)
    return Factor(values.codes, len(values.levels))


def _part(values: Values, number: int) -> Floats:
    if isinstance(values, Categories):
        dummy: Floats = (values.codes == number).astype(float)
        return dummy
    return values if values.ndim == 1 else values[:, number]


def _with_fitted_levels(variable: Variable, inputs: InputValues) -> Values:
    values = inputs.evaluate(variable)
    if variable.levels is None or not isinstance(values, Categories):
        return values
    codes = level_codes(values, variable.levels)
    unseen = codes == NO_LEVEL
    if unseen.any():
        first = int(unseen.argmax())
        raise RobfitError(
            f"Column {quoted(variable.operand.columns[0])}, {inputs.where(first)}: level "
            f"{quoted(values.levels[values.codes[first]])} was not in the fitted data, which had "
            f"{listing(map(quoted, variable.levels))}. Remove such rows, or refit with them."
        )
    return Categories(codes, variable.levels)


def level_codes(values: Categories, levels: Sequence[str]) -> Ints:
    """Each row's place among other levels, or NO_LEVEL."""
    if values.levels == levels:
        return values.codes
    places = {level: place for place, level in enumerate(levels)}
    by_value = _places_by_value(levels)
    matched = [places.get(one, by_value.get(_value(one), NO_LEVEL)) for one in values.levels]
    codes: Ints = np.array([*matched, NO_LEVEL], int)[values.codes]  # A gap's code is the last.
    return codes


def _places_by_value(levels: Sequence[str]) -> dict[float | None, int]:
    """If the levels are distinct numbers, then 0.5, 0.50 and 0,5 are one of them."""
    places = {_value(level): place for place, level in enumerate(levels)}
    return {} if None in places or len(places) < len(levels) else places


def _value(level: str) -> float | None:
    return float(level.replace(",", ".")) if _NUMERIC_LEVEL.fullmatch(level) else None
