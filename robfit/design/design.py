"""A regression problem, with the names and row numbers to report it by."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from robfit.core.arrays import Floats, Ints
from robfit.core.problem import Problem
from robfit.data.cleaning import Origin
from robfit.design.aliases import Aliases
from robfit.design.habits import Habits
from robfit.design.labels import RowLabels
from robfit.design.missing_codes import MissingCode
from robfit.design.recipe import Recipe
from robfit.messages import Notice, rows_phrase


class NamedValues(NamedTuple):
    name: str
    values: Floats


@dataclass(frozen=True, slots=True, eq=False)
class Design:
    """Results keep their design, so it holds neither the table nor anything of its reader."""

    recipe: Recipe
    problem: Problem
    rows: Ints  # Each fitted row's place in the table, from 0.
    n_dropped: int
    notices: tuple[Notice, ...]
    row_labels: RowLabels
    weights_column: str | None
    sole_input: NamedValues | None  # The one numeric column that all terms are made from, if any.
    origin: Origin | None
    aliases: Aliases | None
    habits: Habits
    blatant_codes: tuple[MissingCode, ...]  # Whether they matter depends on the fit.

    @property
    def terms(self) -> list[str]:
        return self.recipe.terms

    @property
    def target(self) -> str:
        return self.recipe.target.name

    @property
    def row_numbers(self) -> Ints:
        """As the user counts them, from 1."""
        return self.rows + 1

    def identity(self, places: Ints | None = None) -> dict[str, Any]:
        """The columns that open every table of rows; for these fitted rows, by default all."""
        rows = self.rows if places is None else self.rows[places]
        return {"row": rows + 1, "label": pd.Series(self.row_labels.of(rows), dtype=object)}

    def name_rows(self, places: Ints) -> str:
        return rows_phrase(self.rows[places] + 1)
