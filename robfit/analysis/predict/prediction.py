"""The result of `predict`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robfit.analysis.diagnostics.rows import worst_first
from robfit.analysis.explain.suspects import Suspects
from robfit.analysis.predict.saved_model import SavedModel
from robfit.analysis.result import Result
from robfit.core.arrays import Bools, Ints
from robfit.design.labels import RowLabels
from robfit.messages import (
    Notice,
    RobfitError,
    listing,
    plural,
    quoted,
)

_MOST_TOLD_CELLS = 3


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Result):
    """One row for each row of the new data."""

    model: SavedModel
    table: pd.DataFrame
    has_target: bool
    level: float
    own_notices: tuple[Notice, ...]
    suspects: Suspects
    labels: RowLabels

    @property
    def command(self) -> str:
        return "predict"

    @property
    def rows(self) -> pd.DataFrame:
        """Each row's fitted value and intervals; with the target, its residual and flag too."""
        return self.main_table.copy()

    def row_blocks(self) -> Iterator[pd.DataFrame]:
        """What `rows` holds, a block at a time if the input was streamed."""
        yield self.rows

    @property
    def outliers(self) -> Bools:
        """A row that could not be checked is none."""
        return self.table["outlier"].fillna(False).to_numpy(bool)

    @property
    def typical_miss(self) -> float:
        """About the model's scale, but in the target's own units."""
        model, fitted = self.model, self.table["fitted"].dropna().to_numpy()
        if model.transform is None or not len(fitted):
            return model.scale
        return model.transform.step(model.transform.apply(fitted), model.scale)

    @property
    def n(self) -> int:
        return len(self.table)

    @property
    def flagged_count(self) -> int:
        return int(self.outliers.sum())

    @property
    def checked_count(self) -> int:
        return int(self.table["outlier"].count())

    @property
    def flagged(self) -> pd.DataFrame:
        """Worst first."""
        rows = self.table[self.outliers]
        return worst_first(rows, rows["residual"])

    @property
    def main_table(self) -> pd.DataFrame:
        return self.table

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self.own_notices

    @property
    def doubts_its_flags(self) -> bool:
        return self.model.is_in_doubt

    @property
    def title(self) -> str:
        rows = plural(self.n, "row")
        return f"{self.model.method} predictions of {self.model.recipe.target.name} for {rows}"

    def worded_findings(self) -> list[str]:
        if not self.has_target:
            return ["The new data lack the target, so no row was checked for being an outlier."]
        flagged, checked = self.outliers, plural(self.checked_count, "checked row")
        count = f"No outliers among {checked}."
        if self.flagged_count:
            noun = "flagged row" if self.doubts_its_flags else "outlier"
            rows = self._named(np.flatnonzero(flagged), self.flagged_count)
            count = f"{plural(self.flagged_count, noun)} among {checked}: {rows}."
        cells = [
            one.sentence(self._named(np.array([one.place])), is_flagged=bool(flagged[one.place]))
            for one in self.suspects.found[:_MOST_TOLD_CELLS]
        ]
        return [count, *cells]

    def _named(self, places: Ints, count: int | None = None) -> str:
        return self.labels.named(places, count)

    def fields(self) -> dict[str, Any]:
        return {
            "method": self.model.method,
            "target": self.model.recipe.target.name,
            "n": self.n,
            "level": self.level,
            "summary": {"n_outliers": self.flagged_count if self.has_target else None},
            "rows": self.main_rows,
        }


def no_target(model: SavedModel) -> RobfitError:
    names = listing(map(quoted, model.recipe.target.operand.columns))
    return RobfitError(f"Outliers cannot be checked: the new data lack the target {names}. Add it.")
