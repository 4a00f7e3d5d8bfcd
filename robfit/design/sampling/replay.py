"""A design's model, made again of other blocks of the same input."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robfit.core.arrays import Floats, Ints
from robfit.core.problem import Problem
from robfit.data.categories import Categories, Values
from robfit.data.columns import Column, InputKind
from robfit.data.table import Table
from robfit.design.complete import Input, gather
from robfit.design.design import Design
from robfit.design.habits import Habits
from robfit.design.labels import labels_at
from robfit.design.recipe import InputValues, Recipe
from robfit.design.roles import Roles
from robfit.design.sampling.dropped import Dropped
from robfit.design.sampling.multiplicity import with_positive_weights


class UsableRows(NamedTuple):
    inputs: InputValues
    evaluated: list[Values]  # By variable.
    problem: Problem  # In the design's working units.
    with_gaps: Dropped
    weightless: Dropped

    @property
    def rows(self) -> Ints:
        return self.inputs.rows


@dataclass(frozen=True, slots=True, eq=False)
class Replay:
    """It holds no rows, and so is small enough to send to workers. Columns go by their places."""

    recipe: Recipe
    units: Problem
    habits: Habits
    inputs: dict[str, tuple[int, InputKind]]
    weights: int | None
    label: int | None

    @classmethod
    def of(cls, roles: Roles, design: Design) -> "Replay":
        return cls(
            design.recipe,
            design.problem.subset(np.arange(0)),
            design.habits,
            {key: (column.position, kind) for key, (column, kind) in roles.inputs.items()},
            None if roles.weights is None else roles.weights.position,
            roles.labels.place,
        )

    @property
    def places(self) -> list[int]:
        """The columns that the model needs."""
        used = {place for place, _ in self.inputs.values()}
        return sorted(used if self.weights is None else used | {self.weights})

    @property
    def factors(self) -> list[int]:
        return [place for place, kind in self.inputs.values() if kind == "category"]

    @property
    def labelled_places(self) -> list[int]:
        return self.places if self.label is None else sorted({*self.places, self.label})

    def usable(self, table: Table) -> UsableRows:
        table = replace(table, options=self.habits.applied_to(table.options))
        inputs = {key: Input(Column(table, j), kind) for key, (j, kind) in self.inputs.items()}
        weights = None if self.weights is None else Column(table, self.weights)
        others = [] if weights is None else [Input(weights, "number")]
        gathered = gather(table, inputs, others, finds_codes=False)
        rows, with_gaps = gathered.without_gaps(np.arange(table.n))
        rows, weightless = with_positive_weights(weights, rows)
        values = gathered.on(rows)
        if not len(rows):
            return UsableRows(values, [], self.units, with_gaps, weightless)
        evaluated, target = self.recipe.evaluate(values), values.evaluate(self.recipe.target)
        assert not isinstance(target, Categories)
        own_weights: Floats | None = None if weights is None else weights.numbers[rows]
        problem = self.units.with_rows(
            self.recipe.matrix(evaluated, len(rows)), target, own_weights
        )
        return UsableRows(values, evaluated, problem, with_gaps, weightless)

    def design(self, sample: Design, usable: UsableRows) -> Design:
        """The sample's design, on these rows. Their table must have the labels' column."""
        return replace(
            sample,
            problem=usable.problem,
            rows=usable.rows,
            row_labels=labels_at(usable.inputs.table, self.label),
            observed=usable.problem.target,
            cells=usable.inputs.values,
        )
