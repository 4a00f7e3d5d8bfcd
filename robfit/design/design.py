"""A regression problem, with the names and row numbers to report it by."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from robfit.core.arrays import Bools, Floats, Ints
from robfit.core.problem import Problem
from robfit.data.categories import Values
from robfit.data.table import Origin
from robfit.design.aliases import Aliases
from robfit.design.habits import Habits
from robfit.design.labels import RowLabels
from robfit.design.missing_codes import MissingCode
from robfit.design.recipe import Recipe
from robfit.design.repairs.inputs import InputSample
from robfit.design.repairs.spread import Spread
from robfit.design.repairs.target_transform import TargetTransform
from robfit.design.sampling.dependence import Dependence
from robfit.messages import Code, Notice, rows_phrase
from robfit.options.invocation import Invocation
from robfit.options.model import AUTO, ModelOptions

_COUNTING_ROWS: tuple[Code, ...] = (
    "exact_fit",
    "fill_value",
    "footnote_marks",
    "masking",
    "mixed_column",
    "rival_line",
    "uneven_weights",
)


class NamedValues(NamedTuple):
    name: str
    values: Floats


@dataclass(frozen=True, slots=True, eq=False)
class Design:
    """Results keep their design, so it holds neither the table nor anything of its reader."""

    recipe: Recipe
    problem: Problem
    rows: Ints  # Each fitted row's place in the table, from 0, as often as it counts.
    n_dropped: int
    notices: tuple[Notice, ...]
    row_labels: RowLabels
    weights_column: str | None
    counts_column: str | None
    dependence: Dependence
    sole_input: NamedValues | None  # The one numeric column that all terms are made from, if any.
    origin: Origin | None
    aliases: Aliases | None
    habits: Habits
    blatant_codes: tuple[MissingCode, ...]  # Whether they matter depends on the fit.
    observed: Floats  # The target in its own units; the problem has it transformed.
    transform: TargetTransform | None
    spread: Spread | None
    row_spreads: Floats | None  # By that model. The problem's weights allow for them.
    cells: Mapping[str, Values]  # The inputs of all the fitted rows, by their keys.
    inputs: InputSample
    invocation: Invocation  # What gives this very design.
    asked: ModelOptions  # It differs from the invocation's where the choice was left to robfit.
    total: int | None = None  # The number of rows, if these are only a sample or a block of them.

    @property
    def n(self) -> int:
        return self.problem.n if self.total is None else self.total

    def with_its_basis(self, notice: Notice) -> Notice:
        """One that counts rows says so, if it counted only a sample."""
        if self.total is None or notice.code not in _COUNTING_ROWS:
            return notice
        return notice.prefixed(f"In a sample of {self.problem.n:,} rows")

    @property
    def terms(self) -> list[str]:
        return self.recipe.terms

    @property
    def target(self) -> str:
        return self.recipe.target.name

    @property
    def modelled(self) -> str:
        """What the line is fitted to, such as log(y)."""
        return self.target if self.transform is None else self.transform.label(self.target)

    @property
    def was_searched(self) -> bool:
        return self.asked != self.invocation.model

    @property
    def was_repaired(self) -> bool:
        """Whether the search changed the model."""
        transform = None if self.asked.transform == AUTO else self.asked.transform
        return replace(self.asked, transform=transform, auto=False) != self.invocation.model

    @property
    def given_weights(self) -> Floats | None:
        """The user's own, without the model of the spread."""
        if self.weights_column is None or self.problem.weights is None:
            return None
        if self.row_spreads is None:
            return self.problem.weights
        return self.problem.weights * self.row_spreads**2

    @property
    def first_copies(self) -> Bools:
        """Which fitted rows are not repeats, made for their count."""
        return np.diff(self.rows, prepend=-1) > 0

    @property
    def row_numbers(self) -> Ints:
        """As the user counts them, from 1."""
        return self.row_labels.numbering.numbers(self.rows)

    def identity(self, places: Ints | None = None) -> dict[str, Any]:
        """The columns that open every table of rows; for these fitted rows, by default all."""
        rows = self.rows if places is None else self.rows[places]
        return self.row_labels.columns(rows)

    def label_rows(self, places: Ints) -> str:
        """As `name_rows`, with their labels."""
        return self.row_labels.named(self._distinct(places))

    def name_rows(self, places: Ints) -> str:
        return rows_phrase(self.row_labels.numbering.numbers(self._distinct(places)))

    def _distinct(self, places: Ints) -> Ints:
        """The rows in the table at these places, which are in order, without counted repeats."""
        rows = self.rows[places]
        distinct: Ints = rows[np.diff(rows, prepend=-1) != 0]
        return distinct
