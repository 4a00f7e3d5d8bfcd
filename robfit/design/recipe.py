"""A recipe, which says how a table's columns become a model's, and applies to new rows too."""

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
MAX_EXPANDED_LEVELS = 60  # With more, a search among the dummies is slow and finds less.
_NUMERIC_LEVEL = re.compile(r"-?[0-9]+([.,][0-9]+)?")

InputCells = Mapping[
    str, Values
]  # Some rows of the columns in use, by the keys of `Operand.inputs`.


@dataclass(frozen=True, slots=True)
class Variable:
    """An operand of the formula, such as `log(x)`, with what it learned from the fitted rows."""

    operand: Operand
    levels: tuple[str, ...] | None = None  # Only a factor has them.
    # The states of its transforms, such as a spline's knots, the innermost first.
    states: list[TransformState] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.operand.text

    @property
    def is_arithmetic(self) -> bool:
        """Whether its values are computed, and not just those of a column."""
        return self.operand.is_code and not self.operand.is_category

    def width(self) -> int:
        """Return its number of levels or basis columns. Incomplete states raise a ValueError."""
        if self.levels is not None:
            return len(self.levels)
        return Expression(self.name).width(self.states) if self.operand.is_code else 1

    def evaluate(self, cells: InputCells) -> Values:
        """Return its values: NaN where it is undefined, and NO_LEVEL for a level that it lacks.

        The first call fills in the states of its transforms.
        """
        if self.is_arithmetic:
            values = Expression(self.name).evaluate(self._numbers(cells), self.states)
            if values.ndim == 1 and self.states and not np.isfinite(values).all():
                return self._undefined_basis(values)
            return values
        (key,) = self.operand.inputs
        column = cells[key]
        if isinstance(column, Categories) and self.levels is not None:
            return Categories(level_codes(column, self.levels), self.levels)
        return column

    def amounts(self, cells: InputCells) -> Floats:
        """Return one number for each row: its value or, for a basis, the argument of that."""
        values = self.evaluate(cells)
        assert not isinstance(values, Categories)
        if values.ndim == 1:
            return values
        return Expression(self.name).evaluate_argument(self._numbers(cells), self.states)

    def _undefined_basis(self, values: Floats) -> Floats:
        """Widen the one column that a basis gives back when its argument is undefined."""
        try:
            width = self.width()
        except ValueError:  # The rows that it was to learn from are the undefined ones.
            return values
        return values if width == 1 else np.full((len(values), width), np.nan)

    def _numbers(self, cells: InputCells) -> dict[str, Floats]:
        numbers = {}
        for name in self.operand.columns:
            values = cells[name]
            if isinstance(values, Categories):
                raise RobfitError(
                    f"{quoted(self.name)} needs numbers, but column {quoted(name)} is "
                    "categorical. Use the column on its own."
                )
            numbers[name] = values
        return numbers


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
    """The cells of some of a table's rows, with the means to say where a bad one is."""

    table: Table
    rows: Ints
    cells: InputCells

    def evaluate(self, variable: Variable) -> Values:
        """Return the variable's values, or raise an error at the first row where it has none."""
        values = variable.evaluate(self.cells)
        if isinstance(values, Categories):
            self._refuse_new_levels(variable, values)
        elif variable.is_arithmetic:
            self._refuse_undefined(variable, values)
        return values

    def target(self, variable: Variable) -> Floats:
        values = self.evaluate(variable)
        if isinstance(values, Categories) or values.ndim > 1:
            raise RobfitError(f"The target {quoted(variable.name)} must be one number.")
        return values

    def _refuse_new_levels(self, variable: Variable, values: Categories) -> None:
        is_new = values.codes == NO_LEVEL
        if is_new.any():
            first, (key,) = int(is_new.argmax()), variable.operand.inputs
            given = self.cells[key]
            assert isinstance(given, Categories)
            raise RobfitError(
                f"Column {quoted(variable.operand.columns[0])}, {self._describe(first)}: level "
                f"{quoted(given.levels[given.codes[first]])} was not in the fitted data, which had "
                f"{listing(map(quoted, values.levels))}. Remove such rows, or refit with them."
            )

    def _refuse_undefined(self, variable: Variable, values: Floats) -> None:
        if np.isfinite(values).all():
            return
        if np.isnan(values).all():  # One undefined argument spoils a whole basis.
            values = variable.amounts(self.cells)
        first = int((~np.isfinite(values.reshape(len(values), -1))).any(axis=1).argmax())
        row = np.array([first])
        columns = {name: np.asarray(self.cells[name][row]) for name in variable.operand.columns}
        cells = listing(f"{name} is {column[0]:g}" for name, column in columns.items())
        raise RobfitError(
            f"{quoted(variable.name)} is not a finite number at {self._describe(first)}, where "
            f"{cells}. Fix that row, or change the formula."
        )

    def _describe(self, place: int) -> str:
        return self.table.describe_row(int(self.rows[place]))


@dataclass(frozen=True, slots=True)
class Recipe:
    """The model's variables and columns. `kinds` says how each input is read."""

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
        """Return the places of each term's coefficients."""
        places: dict[Term, list[int]] = {}
        for place, column in enumerate(self.columns, start=int(self.intercept)):
            places.setdefault(self.term_of(column), []).append(place)
        return places

    def baselines(self) -> dict[str, str]:
        """Return, by factor, the level that its other levels are measured from."""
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
    def used_variables(self) -> list[Variable]:
        """The variables that are in some column, unlike those that are absorbed or aliased."""
        used = {part.variable for column in self.columns for part in column.parts}
        return [self.variables[place] for place in sorted(used)]

    @property
    def absorbed_counts(self) -> dict[str, int]:
        """The number of levels of each absorbed factor."""
        factors = (self.variables[place] for place in self.absorbed)
        return {factor.name: factor.width() for factor in factors}

    def matrix(self, evaluated: Sequence[Values], n: int) -> Matrix:
        """Return the predictors (n, k) from each variable's values.

        Absorbed factors, and others with many levels, are held as codes and not expanded into
        dummies.
        """
        if self.absorbed:
            factors = [_factor(evaluated[place]) for place in self.absorbed]
            return AbsorbingMatrix.of(expanded_columns(self.columns, evaluated, n), factors)
        level_places: dict[int, Ints] = {}  # By variable.
        dense_places = []
        for place, column in enumerate(self.columns):
            (variable, level), *others = column.parts
            count = len(self.variables[variable].levels or ())
            if count > MAX_EXPANDED_LEVELS and not others:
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
        """Return each variable's values on new rows, or raise an error if one has none."""
        return [inputs.evaluate(variable) for variable in self.variables]


def expanded_columns(columns: Sequence[ModelColumn], evaluated: Sequence[Values], n: int) -> Floats:
    """Return these columns as an array (n, columns), in column-major order."""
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


def level_codes(values: Categories, levels: Sequence[str]) -> Ints:
    """Return each row's place among the given levels, or NO_LEVEL."""
    if values.levels == levels:
        return values.codes
    places = {level: place for place, level in enumerate(levels)}
    by_value = _places_by_value(levels)
    matched = [places.get(one, by_value.get(_value(one), NO_LEVEL)) for one in values.levels]
    codes: Ints = np.array([*matched, NO_LEVEL], int)[values.codes]  # A gap's code is the last.
    return codes


def _places_by_value(levels: Sequence[str]) -> dict[float | None, int]:
    """Index levels that are distinct numbers by value, so that 0.5 matches 0.50."""
    places = {_value(level): place for place, level in enumerate(levels)}
    return {} if None in places or len(places) < len(levels) else places


def _value(level: str) -> float | None:
    return float(level.replace(",", ".")) if _NUMERIC_LEVEL.fullmatch(level) else None
