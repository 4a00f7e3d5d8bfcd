"""A table's rows as a regression problem, with the names and row numbers to report it by."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robfit.core.arrays import Floats, Ints
from robfit.core.problem import Problem, prepare, too_few_rows
from robfit.data.columns import Categories
from robfit.design.gather import Gathered, gather
from robfit.design.recipe import Recipe, learn
from robfit.design.roles import Roles
from robfit.messages import Notice, RobfitError, listing, note, plural, quoted, rows_phrase


@dataclass(frozen=True, slots=True, eq=False)
class Design:
    roles: Roles
    recipe: Recipe
    problem: Problem
    rows: Ints  # Each fitted row's place in the table, from 0.
    n_dropped: int
    notices: tuple[Notice, ...]

    @property
    def terms(self) -> list[str]:
        return self.recipe.terms

    @property
    def target(self) -> str:
        return self.recipe.target.name

    def labels(self) -> "np.ndarray[Any, np.dtype[np.object_]]":
        labels = self.roles.labels()
        return np.full(len(self.rows), None) if labels is None else labels[self.rows]

    def name_rows(self, places: Ints) -> str:
        return rows_phrase(self.rows[places] + 1)


class DesignBuilder:
    """Reads the columns once, then makes a design of all rows or of any group of them."""

    def __init__(self, roles: Roles, seed: int) -> None:
        self._roles, self._seed = roles, seed
        inputs = dict(roles.inputs)
        if roles.weights is not None:
            inputs["\0weights"] = roles.weights, "number"
        self._gathered: Gathered = gather(roles.table, inputs)
        self.notices = (*roles.table.notices, *roles.notices, *self._gathered.notices)

    def build(self, group: Ints | None = None) -> Design:
        """A group's design carries only the notices that are its own."""
        roles = self._roles
        rows, notices = self._gathered.complete(group)
        rows, weights = self._weigh(rows, notices)
        offered = roles.table.n if group is None else len(group)
        try:
            if len(rows) < 2:
                raise too_few_rows(len(rows), len(roles.terms) + roles.intercept)
            recipe, problem = self._prepare(rows, weights)
        except RobfitError as error:
            if offered == len(rows) or "Too few rows" not in str(error):
                raise
            raise RobfitError(f"{error} {notices[0].message}") from None
        notices += _dropped_columns(recipe, problem)
        recipe = replace(recipe, columns=tuple(recipe.columns[j] for j in problem.kept))
        if not roles.terms and roles.intercept:
            message = "The model has no predictors, so it estimates only the target's centre."
            notices.append(note("intercept_only", message))
        shared = self.notices if group is None else ()
        return Design(roles, recipe, problem, rows, offered - len(rows), (*shared, *notices))

    def _prepare(self, rows: Ints, weights: Floats | None) -> tuple[Recipe, Problem]:
        roles, inputs = self._roles, self._gathered.on(rows)
        kinds = {name: kind for name, (_, kind) in roles.inputs.items()}
        with np.errstate(all="ignore"):
            recipe, predictors = learn(inputs, kinds, roles.target, roles.terms, roles.intercept)
            target = inputs.evaluate(recipe.target)
            if isinstance(target, Categories) or target.ndim > 1:
                raise RobfitError(f"The target {quoted(roles.target.text)} must be one number.")
            continuous = np.array([recipe.is_continuous(c) for c in recipe.columns], bool)
            problem = prepare(
                predictors, target.copy(), roles.intercept, weights, continuous, self._seed
            )
        return recipe, problem

    def _weigh(self, rows: Ints, notices: list[Notice]) -> tuple[Ints, Floats | None]:
        column = self._roles.weights
        if column is None:
            return rows, None
        weights = column.numbers[rows]
        if (weights < 0).any():
            first = int((weights < 0).argmax())
            raise RobfitError(
                f"Column {quoted(column.name)}, {column.table.where(int(rows[first]))}: the weight "
                f"{weights[first]:g} is negative. Weights are inverse variances; mend it."
            )
        zero = weights == 0
        if zero.any():
            message = (
                f"Dropped {plural(int(zero.sum()), 'row')} with zero weight: "
                f"{rows_phrase(rows[zero] + 1)}."
            )
            notices.append(Notice("zero_weights", message))
        return rows[~zero], weights[~zero]


def _dropped_columns(recipe: Recipe, problem: Problem) -> list[Notice]:
    kept = set(problem.kept.tolist())
    dropped = [quoted(column.name) for j, column in enumerate(recipe.columns) if j not in kept]
    if not dropped:
        return []
    message = (
        f"Dropped {listing(dropped, 50)}: constant, or aliased (an exact combination of earlier "
        "terms), so the data cannot show a separate effect."
    )
    return [Notice("aliased", message)]
