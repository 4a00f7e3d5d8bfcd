"""Make the design of a table's rows, or of any group of them."""

from dataclasses import replace

import numpy as np

from robfit.core.arrays import Floats, Ints
from robfit.core.problem import LEAST_ROWS, Problem, prepare, too_few_rows
from robfit.data.columns.categories import Categories
from robfit.design.complete import Input, gather
from robfit.design.design import Design, NamedValues
from robfit.design.expansion import learn_recipe
from robfit.design.recipe import Recipe
from robfit.design.roles import Roles
from robfit.messages import (
    Notice,
    RobfitError,
    TooFewRows,
    listing,
    note,
    plural,
    quoted,
    rows_phrase,
    warning,
)

_MOST_NAMED_COLUMNS = 50


class DesignBuilder:
    """Reads the columns once, however many designs are then built."""

    def __init__(self, roles: Roles, seed: int) -> None:
        self._roles = roles
        self._seed = seed
        weights = [] if roles.weights is None else [Input(roles.weights, "number")]
        self._gathered = gather(roles.table, roles.inputs, weights)
        self.notices = (*roles.table.notices, *roles.notices, *self._gathered.notices)

    def build(self, group: Ints | None = None) -> Design:
        """A group's design carries only the notices that are its own."""
        roles = self._roles
        rows, dropped_for_gaps = self._gathered.complete_rows(group)
        rows, dropped_for_weights = self._with_positive_weights(rows)
        dropped_rows = [*dropped_for_gaps, *dropped_for_weights]
        try:
            recipe, problem = self._prepare(rows)
        except TooFewRows as error:
            if not dropped_rows:
                raise
            raise TooFewRows(f"{error.wording} {dropped_rows[0].wording}") from None

        notices = [*self.notices] if group is None else []
        notices += [*dropped_rows, *_dropped_columns(recipe, problem)]
        if roles.intercept and not roles.terms:
            message = "The model has no predictors, so it estimates only the target's centre."
            notices.append(note("intercept_only", message))
        offered = roles.table.n if group is None else len(group)
        return Design(
            recipe=replace(recipe, columns=tuple(recipe.columns[j] for j in problem.kept)),
            problem=problem,
            rows=rows,
            n_dropped=offered - len(rows),
            notices=tuple(notices),
            row_labels=roles.labels,
            weights_column=None if roles.weights is None else roles.weights.name,
            sole_input=self._sole_input(recipe, rows),
            origin=roles.table.origin,
        )

    def _prepare(self, rows: Ints) -> tuple[Recipe, Problem]:
        roles = self._roles
        if len(rows) < LEAST_ROWS:
            raise too_few_rows(len(rows), len(roles.terms), roles.intercept)
        inputs = self._gathered.on(rows)
        weights = None if roles.weights is None else roles.weights.numbers[rows]
        with np.errstate(all="ignore"):
            recipe, predictors = learn_recipe(roles, inputs)
            target = inputs.evaluate(recipe.target)
            if isinstance(target, Categories) or target.ndim > 1:
                raise RobfitError(f"The target {quoted(roles.target.text)} must be one number.")
            continuous = np.array([recipe.is_continuous(one) for one in recipe.columns], bool)
            # The copy keeps the result as it is if the user changes their DataFrame later.
            problem = prepare(
                predictors, target.copy(), roles.intercept, weights, continuous, self._seed
            )
        return recipe, problem

    def _with_positive_weights(self, rows: Ints) -> tuple[Ints, list[Notice]]:
        column = self._roles.weights
        if column is None:
            return rows, []
        weights = column.numbers[rows]
        if (weights < 0).any():
            first = int((weights < 0).argmax())
            raise RobfitError(
                f"Column {quoted(column.name)}, {column.table.where(int(rows[first]))}: the weight "
                f"{weights[first]:g} is negative. Weights are inverse variances; mend it."
            )
        weightless = rows[weights == 0]
        if not len(weightless):
            return rows, []
        message = (
            f"Dropped {plural(len(weightless), 'row')} with zero weight: "
            f"{rows_phrase(weightless + 1)}."
        )
        return rows[weights > 0], [warning("zero_weights", message)]

    def _sole_input(self, recipe: Recipe, rows: Ints) -> NamedValues | None:
        keys = {key for variable in recipe.variables for key in variable.operand.inputs}
        if len(keys) != 1:
            return None
        (key,) = keys
        values = self._gathered.values[key]
        if isinstance(values, Categories):
            return None
        on_rows: Floats = values if len(rows) == len(values) else values[rows]
        return NamedValues(self._roles.inputs[key].column.name, on_rows)


def _dropped_columns(recipe: Recipe, problem: Problem) -> list[Notice]:
    kept = set(problem.kept.tolist())
    dropped = [quoted(column.name) for j, column in enumerate(recipe.columns) if j not in kept]
    if not dropped:
        return []
    message = (
        f"Dropped {listing(dropped, _MOST_NAMED_COLUMNS)}: constant, or aliased (an exact "
        "combination of earlier terms), so the data cannot show a separate effect."
    )
    return [warning("aliased", message)]
