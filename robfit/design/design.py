"""A table's rows as a model's columns, with the names and row numbers to report them by."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints
from robfit.core.problem import Problem
from robfit.data.categories import Categories, Values
from robfit.data.columns import InputKind
from robfit.data.table import Origin
from robfit.design.aliases import Aliases
from robfit.design.dependence import Dependence
from robfit.design.formulas.terms import Term
from robfit.design.labels import RowLabels
from robfit.design.missing_codes import MissingCode
from robfit.design.read_settings import ReadSettings
from robfit.design.recipe import InputCells, Recipe
from robfit.messages import Notice, rows_phrase
from robfit.options.invocation import Invocation

SAMPLED_ROWS = 2500  # Enough to show any fault of a model that is large enough to matter.
_SAMPLED_ROWS_PER_TERM = 10
_SAMPLED_LEVELS = 200
_WHOLE_MARGIN = 1.2  # A sample would save too little on so few more rows.


@dataclass(frozen=True, eq=False)
class EncodedRows:
    """Some usable rows of a table: all of them, a group, or one block of a stream."""

    recipe: Recipe
    problem: Problem
    rows: Ints  # Each one's place in the table, from 0, repeated as often as `--counts` says.
    row_labels: RowLabels
    observed: Floats  # The target in its own units, even if the problem has it transformed.
    cells: InputCells

    @property
    def terms(self) -> list[str]:
        return self.recipe.terms

    @property
    def target(self) -> str:
        return self.recipe.target.name

    @property
    def first_copies(self) -> Bools:
        """Which rows are not repeats that were made for their count."""
        return np.diff(self.rows, prepend=-1) > 0

    @property
    def row_numbers(self) -> Ints:
        """The rows' numbers as the user counts them, from 1."""
        return self.row_labels.numbering.numbers(self.rows)

    def identity(self, places: Ints | None = None) -> dict[str, Any]:
        """Return the columns that open a table of the rows at these places, by default all."""
        return self.row_labels.columns(self.rows if places is None else self.rows[places])

    def label_rows(self, places: Ints) -> str:
        """Name the rows at these places for a sentence, by their numbers and labels."""
        return self.row_labels.named(self._distinct(places))

    def name_rows(self, places: Ints) -> str:
        """Name the rows at these places for a sentence, by their numbers alone."""
        return rows_phrase(self.row_labels.numbering.numbers(self._distinct(places)))

    def _distinct(self, places: Ints) -> Ints:
        """Return the table's rows at these ascending places, without counted repeats."""
        rows = self.rows[places]
        distinct: Ints = rows[np.diff(rows, prepend=-1) != 0]
        return distinct


@dataclass(frozen=True, slots=True, eq=False)
class InputNames:
    """What a changed model of the same table needs to know of the columns behind this one."""

    columns: Mapping[str, str]  # The name of the column under each key of the cells.
    kinds: Mapping[str, InputKind]  # How the column under each key was read.
    spread_keys: Mapping[str | None, str | None]  # By column; None stands for the fitted value.
    terms: tuple[Term, ...]  # As they were asked for, with any that proved to be aliased.
    typed: Mapping[str, str]  # What to call a column whose name cannot be typed.


class NamedValues(NamedTuple):
    name: str
    values: Floats


@dataclass(frozen=True, eq=False)
class Design(EncodedRows):
    """The rows that a model is fitted to. Results keep it, so it holds no table and no reader."""

    n_dropped: int
    notices: tuple[Notice, ...]
    weights_column: str | None
    given_weights: Floats | None  # The user's own, without any model of the spread.
    counts_column: str | None
    dependence: Dependence
    origin: Origin | None
    aliases: Aliases | None
    read_settings: ReadSettings
    blatant_codes: tuple[MissingCode, ...]  # Whether they matter depends on the fit.
    inputs: InputNames
    invocation: Invocation  # The options that give this very design.

    @property
    def sole_input(self) -> NamedValues | None:
        """The one numeric column that all the terms are made from, if there is one."""
        keys = {key for variable in self.recipe.variables for key in variable.operand.inputs}
        if len(keys) != 1:
            return None
        (key,) = keys
        values = self.cells[key]
        if isinstance(values, Categories):
            return None
        return NamedValues(self.inputs.columns[key], values)

    @property
    def cluster_counts(self) -> dict[str, int]:
        """The number of clusters by column. One that holds only singletons does not count."""
        if self.problem.without_singletons is self.problem:
            return self.dependence.cluster_counts
        return self.dependence.on(~self.problem.is_singleton).cluster_counts

    def sampled_places(self, count: int = SAMPLED_ROWS) -> Ints:
        """Return the places, in order, of about so many random rows that are not singletons.

        Of very many absorbed levels only some are drawn, or each would be left with a single row.
        """
        problem = self.problem.compact
        places: Ints = np.flatnonzero(~problem.is_singleton)
        if len(places) <= _WHOLE_MARGIN * count:
            return places
        rng, terms = problem.rng(), problem.scaling.width
        for factor in () if problem.absorbed is None else problem.absorbed.factors:
            share = max(_SAMPLED_LEVELS / factor.count, count / len(places))
            is_drawn = rng.random(factor.count) < share
            places = places[is_drawn[factor.codes[places]]]
            terms += int(is_drawn.sum())
        count = max(count, _SAMPLED_ROWS_PER_TERM * terms)
        if len(places) <= count:
            return places
        return places[np.sort(rng.choice(len(places), count, replace=False))]

    def cells_at(self, places: Ints) -> dict[str, Values]:
        return {key: values[places] for key, values in self.cells.items()}
