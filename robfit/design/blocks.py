"""Encode each block of a streamed input in the same way as a sample of it was."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robfit.core.arrays import Floats, Ints
from robfit.core.problem import Problem
from robfit.data.categories import Values
from robfit.data.columns import Column, InputKind
from robfit.data.table import Table
from robfit.design.design import Design, EncodedRows
from robfit.design.labels import labels_at
from robfit.design.read_settings import ReadSettings
from robfit.design.recipe import InputValues, Recipe
from robfit.design.roles import Roles
from robfit.design.rows import Dropped, Input, gather, with_positive_weights


class EncodedBlock(NamedTuple):
    """A block's usable rows, in the sample's working units, and those that were left out."""

    inputs: InputValues
    evaluated: list[Values]  # The values of each variable.
    observed: Floats
    problem: Problem
    with_gaps: Dropped
    weightless: Dropped

    @property
    def rows(self) -> Ints:
        return self.inputs.rows


@dataclass(frozen=True, slots=True, eq=False)
class BlockEncoder:
    """A design without its rows, small enough to send to workers. Columns go by their places."""

    recipe: Recipe
    units: Problem  # It has no rows, and only sets the working units.
    link: Callable[[Floats], Floats]  # It puts the target on the scale of the line.
    read_settings: ReadSettings
    inputs: dict[str, tuple[int, InputKind]]
    weights: int | None
    label: int | None

    @classmethod
    def of(cls, roles: Roles, design: Design, link: Callable[[Floats], Floats]) -> "BlockEncoder":
        return cls(
            design.recipe,
            design.problem.subset(np.arange(0)),
            link,
            design.read_settings,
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
    def labelled_places(self) -> list[int]:
        """The columns that the model needs, and the one that names the rows."""
        return self.places if self.label is None else sorted({*self.places, self.label})

    @property
    def factors(self) -> list[int]:
        return [place for place, kind in self.inputs.values() if kind == "category"]

    def encode(self, table: Table) -> EncodedBlock:
        table = replace(table, options=self.read_settings.applied_to(table.options))
        inputs = {key: Input(Column(table, j), kind) for key, (j, kind) in self.inputs.items()}
        weights = None if self.weights is None else Column(table, self.weights)
        others = [] if weights is None else [Input(weights, "number")]
        gathered = gather(table, inputs, others, finds_codes=False)
        rows, with_gaps = gathered.without_gaps(np.arange(table.n))
        rows, weightless = with_positive_weights(weights, rows)
        values = gathered.on(rows)
        if not len(rows):
            return EncodedBlock(values, [], np.empty(0), self.units, with_gaps, weightless)
        evaluated, observed = self.recipe.evaluate(values), values.target(self.recipe.target)
        problem = self.units.with_rows(
            self.recipe.matrix(evaluated, len(rows)),
            self.link(observed),
            None if weights is None else weights.numbers[rows],
        )
        return EncodedBlock(values, evaluated, observed, problem, with_gaps, weightless)

    def labelled(self, block: EncodedBlock) -> EncodedRows:
        """Attach the rows' labels. The block must have been read with `labelled_places`."""
        labels = labels_at(block.inputs.table, self.label)
        return EncodedRows(
            self.recipe, block.problem, block.rows, labels, block.observed, block.inputs.cells
        )
