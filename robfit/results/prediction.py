"""The result of `predict`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robfit.data.read import Data
from robfit.diagnostics.findings import worst_first
from robfit.messages import Notice, flag, plural
from robfit.model.saved import SavedModel
from robfit.options.analysis import SEED
from robfit.options.declaration import Keywords
from robfit.options.resampling import STREAM
from robfit.results.result import Result, RowBlocks
from robfit.workflows.parallel.runner import Runner
from robfit.workflows.prediction import (
    PredictedRows,
    PredictionCounts,
    PredictSettings,
    predict_in_memory,
)
from robfit.workflows.too_large import offering_stream

_MAX_NAMED_CELLS = 3
_PREVIEW_ROWS = 50


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Result):
    """One row for each row of the new data."""

    saved: SavedModel
    level: float
    counts: PredictionCounts
    held: PredictedRows  # All the rows or, from a stream, only the first and the worst.
    streamed: RowBlocks | None = None

    @classmethod
    def of(cls, saved: SavedModel, data: Data, keywords: Keywords) -> "Prediction":
        """Predict the data, in blocks if that is asked for and they are too long to hold."""
        settings = PredictSettings.of(saved, keywords)
        if STREAM.read(keywords):
            from robfit.workflows.streaming.rows import predict_in_blocks
            from robfit.workflows.streaming.stream import survey

            reading, runner = saved.read_settings.applied_to(settings.reading), Runner.of(keywords)
            surveyed = survey(data, reading, saved.header_hints, (), runner, SEED.default)
            if not surveyed.is_small:
                counts, shown, blocks = predict_in_blocks(saved, surveyed, settings)
                return cls(saved, settings.level, counts, shown, RowBlocks(blocks))
            predicted = predict_in_memory(saved, data, settings)
        else:
            Runner.refuse_options(keywords, flag("stream"))
            with offering_stream(data, settings.reading):
                predicted = predict_in_memory(saved, data, settings)
        return cls(saved, settings.level, predicted.counts, predicted)

    @property
    def command(self) -> str:
        return "predict"

    @property
    def rows(self) -> pd.DataFrame:
        """Each row's fitted value and intervals; with the target, its residual and flag too."""
        return self.held.table.copy() if self.streamed is None else self.streamed.whole()

    def row_blocks(self) -> Iterator[pd.DataFrame]:
        """Yield what `rows` holds, a block at a time if the input was streamed."""
        yield from [self.rows] if self.streamed is None else self.streamed

    @property
    def main_table(self) -> pd.DataFrame:
        return self.held.table if self.streamed is None else self.streamed.whole()

    @property
    def main_rows(self) -> pd.DataFrame | RowBlocks:
        return self.held.table if self.streamed is None else self.streamed

    def preview(self) -> pd.DataFrame:
        return self.held.table if self.streamed is None else self.held.table.head(_PREVIEW_ROWS)

    @property
    def flagged(self) -> pd.DataFrame:
        """The flagged rows that are held, the worst first."""
        rows = self.held.table[self.held.outliers]
        return worst_first(rows, rows["residual"])

    @property
    def typical_miss(self) -> float:
        """About the model's scale, but in the target's own units."""
        response, fitted = self.saved.model.response, self.held.table["fitted"].dropna().to_numpy()
        return response.typical_error(response.link(fitted))

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self.held.notices

    @property
    def doubts_its_flags(self) -> bool:
        return self.saved.is_in_doubt

    @property
    def title(self) -> str:
        rows = plural(self.counts.n, "row")
        return f"{self.saved.method} predictions of {self.saved.recipe.target.name} for {rows}"

    def worded_findings(self) -> list[str]:
        if not self.held.has_target:
            return ["The new data lack the target, so no row was checked for being an outlier."]
        if not self.counts.checked:
            return ["No row could be checked for being an outlier."]
        flagged, labels, count = self.held.outliers, self.held.labels, self.counts.flagged
        checked = plural(self.counts.checked, "checked row")
        lead = f"No outliers among {checked}."
        if count:
            noun = "flagged row" if self.doubts_its_flags else "outlier"
            rows = labels.named(np.flatnonzero(flagged), count)
            lead = f"{plural(count, noun)} among {checked}: {rows}."
        cells = [
            one.sentence(labels.named(np.array([one.place])), is_flagged=bool(flagged[one.place]))
            for one in self.held.suspects.found[:_MAX_NAMED_CELLS]
        ]
        undecided = self.held.suspects.undecided[: _MAX_NAMED_CELLS - len(cells)]
        return [
            lead,
            *cells,
            *(one.sentence(labels.named(np.array([one.place]))) for one in undecided),
        ]

    def fields(self) -> dict[str, Any]:
        return {
            "method": self.saved.method,
            "target": self.saved.recipe.target.name,
            "n": self.counts.n,
            "level": self.level,
            "summary": {"n_outliers": self.counts.flagged if self.held.has_target else None},
            "rows": self.main_rows,
        }
