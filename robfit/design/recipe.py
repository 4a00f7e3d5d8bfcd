"""How a table's columns become a model's columns. A saved model replays it on new rows."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from robfit.core.arrays import Floats, Ints
from robfit.data.columns import Categories, Values
from robfit.data.table import Table, unique_names
from robfit.design.expressions import Expression, State
from robfit.design.formula import Operand, Term
from robfit.messages import RobfitError, listing, quoted

INTERCEPT = "Intercept"


@dataclass(frozen=True, slots=True)
class Variable:
    """A column or an expression, with what it learnt from the rows that were fitted."""

    name: str
    is_code: bool = False
    levels: tuple[str, ...] | None = None
    states: list[State] = field(default_factory=list)

    @property
    def columns(self) -> list[str]:
        return Operand(self.name, self.is_code).columns

    @property
    def inputs(self) -> dict[str, str]:
        return Operand(self.name, self.is_code).inputs

    def width(self) -> int:
        """How many parts it has. Fails if its transforms' states are incomplete."""
        if self.levels is not None or not self.is_code:
            return 1 if self.levels is None else len(self.levels)
        return Expression(self.name).width(self.states)


@dataclass(frozen=True, slots=True)
class ModelColumn:
    """A product of parts: each is a variable's place, and a level or basis column of it."""

    name: str
    parts: tuple[tuple[int, int], ...]


@dataclass(frozen=True, slots=True)
class Inputs:
    """The values of the columns in use, on some of a table's rows."""

    table: Table
    rows: Ints
    values: Mapping[str, Values]

    def evaluate(self, variable: Variable) -> Values:
        if not variable.is_code:
            return self.values[variable.name]
        expression = Expression(variable.name)
        if expression.is_category:
            return self.values[next(iter(variable.inputs))]
        numbers = {}
        for name in expression.columns:
            values = self.values[name]
            if isinstance(values, Categories):
                raise RobfitError(
                    f"{quoted(variable.name)} needs numbers, but column {quoted(name)} is "
                    "categorical. Use the column on its own."
                )
            numbers[name] = values
        result = expression.evaluate(numbers, variable.states)
        bad = ~np.isfinite(result.reshape(len(self.rows), -1)).all(axis=1)
        if bad.any():
            first = int(bad.argmax())
            cells = listing(f"{name} is {values[first]:g}" for name, values in numbers.items())
            raise RobfitError(
                f"{quoted(variable.name)} is not a finite number at "
                f"{self.table.where(int(self.rows[first]))}, where {cells}. "
                "Mend that row, or change the formula."
            )
        return result


@dataclass(frozen=True, slots=True)
class Recipe:
    kinds: Mapping[str, str]  # For each input: "number", "date" or "category".
    target: Variable
    variables: tuple[Variable, ...]
    columns: tuple[ModelColumn, ...]
    intercept: bool

    @property
    def terms(self) -> list[str]:
        return [INTERCEPT] * self.intercept + [column.name for column in self.columns]

    def is_continuous(self, column: ModelColumn) -> bool:
        return all(self.variables[place].levels is None for place, _ in column.parts)

    def matrix(self, evaluated: Sequence[Values], n: int) -> Floats:
        """The predictors, column-major, from each variable's values."""
        matrix = np.empty((len(self.columns), n))
        for out, column in zip(matrix, self.columns, strict=True):
            first, *others = (_part(evaluated[place], part) for place, part in column.parts)
            out[:] = first
            for other in others:
                out *= other
        return matrix.T

    def apply(self, inputs: Inputs) -> Floats:
        """The predictors for new rows."""
        evaluated = [_recoded(v, inputs.evaluate(v), inputs) for v in self.variables]
        return self.matrix(evaluated, len(inputs.rows))


def _part(values: Values, part: int) -> Floats:
    if isinstance(values, Categories):
        ones: Floats = (values.codes == part).astype(float)
        return ones
    return values if values.ndim == 1 else values[:, part]


def _recoded(variable: Variable, values: Values, inputs: Inputs) -> Values:
    if variable.levels is None or not isinstance(values, Categories):
        return values
    places = {level: place for place, level in enumerate(variable.levels)}
    codes = np.array([places.get(level, -1) for level in values.levels], int)[values.codes]
    if (codes < 0).any():
        first = int(codes.argmin())
        raise RobfitError(
            f"Column {quoted(variable.columns[0])}, {inputs.table.where(int(inputs.rows[first]))}: "
            f"level {quoted(values.levels[values.codes[first]])} was not in the fitted data, which "
            f"had {listing(map(quoted, variable.levels))}. Remove such rows, or refit with them."
        )
    return Categories(codes, variable.levels)


def learn(
    inputs: Inputs,
    kinds: Mapping[str, str],
    target: Operand,
    terms: Sequence[Term],
    intercept: bool,
) -> tuple[Recipe, Floats]:
    """The recipe for these terms, and the predictors that it makes of these rows."""
    factors = {f: place for place, f in enumerate(dict.fromkeys(itertools.chain(*terms)))}
    variables, evaluated = [], []
    for factor in factors:
        variable = Variable(factor.text, factor.is_code)
        values = inputs.evaluate(variable)
        if isinstance(values, Categories):
            values = values.present()
            variable = replace(variable, levels=values.levels)
        variables.append(variable)
        evaluated.append(values)
    spanned: set[frozenset[Operand]] = {frozenset()} if intercept else set()
    plans = []
    for term in terms:
        plan = []
        for factor in term:
            rest, place = frozenset(term) - {factor}, factors[factor]
            # A factor gives up its first level only where the model already has what it sums to.
            plan.append(_choices(place, variables[place], evaluated[place], rest in spanned))
            if variables[place].levels is not None:
                spanned.add(rest)
        spanned.add(frozenset(term))
        plans.append(plan)
    _check_width(terms, plans, inputs.table.options.max_columns)
    products = [product for plan in plans for product in itertools.product(*plan)]
    wanted = [":".join(name for name, _ in product) for product in products]
    names = unique_names([INTERCEPT] * intercept + wanted)[intercept:]
    columns = tuple(
        ModelColumn(name, tuple(part for _, part in product))
        for name, product in zip(names, products, strict=True)
    )
    recipe = Recipe(
        kinds, Variable(target.text, target.is_code), tuple(variables), columns, intercept
    )
    return recipe, recipe.matrix(evaluated, len(inputs.rows))


_Choices = list[tuple[str, tuple[int, int]]]


def _choices(place: int, variable: Variable, values: Values, reduced: bool) -> _Choices:
    name = variable.name
    if isinstance(values, Categories):
        # A lone level stays, so that it is reported as constant like any other such column.
        first = int(reduced and len(values.levels) > 1)
        return [(f"{name}[T.{level}]", (place, i)) for i, level in enumerate(values.levels)][first:]
    if values.ndim == 1:
        return [(name, (place, 0))]
    return [(f"{name}[{i + 1}]", (place, i)) for i in range(values.shape[1])]


def _check_width(terms: Sequence[Term], plans: list[list[_Choices]], limit: int) -> None:
    widths = [math.prod(map(len, plan)) for plan in plans]
    if sum(widths) > limit:
        widest = ":".join(factor.text for factor in terms[widths.index(max(widths))])
        raise too_many_columns(
            sum(widths), limit, f", {max(widths):,} from {quoted(widest)}" * (max(widths) > 1)
        )


def too_many_columns(count: int, limit: int, detail: str = "") -> RobfitError:
    return RobfitError(
        f"The model would have {count:,} columns{detail}; the limit is {limit:,}. "
        "Use fewer with --predictors or --exclude, or raise --max-columns."
    )
