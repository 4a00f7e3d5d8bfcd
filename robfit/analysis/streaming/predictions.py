"""Predictions in blocks: one pass for the counts and the worst rows, and one more to list all."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from robfit.analysis.explain.suspects import MOST_SEARCHED_ROWS, Suspect, Suspects
from robfit.analysis.predict.new_rows import Asked, predict_rows, prediction_of
from robfit.analysis.predict.new_table import NewTable
from robfit.analysis.predict.new_values import NewValues
from robfit.analysis.predict.prediction import Prediction
from robfit.analysis.predict.saved_model import SavedModel
from robfit.analysis.result import RowBlocks
from robfit.analysis.streaming.picks import Picks
from robfit.analysis.streaming.stream import Stream
from robfit.analysis.streaming.survey import survey
from robfit.core.streaming.sums import Sums
from robfit.data.read import Data
from robfit.data.table import Table
from robfit.design.labels import labels_at
from robfit.messages import Code, MergedNotices, flag
from robfit.options.analysis import SEED
from robfit.options.declaration import Keywords
from robfit.options.resampling import STREAM
from robfit.workflows.parallel.runner import Runner

_OF_SOME_ROWS: tuple[Code, ...] = (
    "fill_value",
    "footnote_marks",
    "missing_rows",
    "missing_weights",
    "not_estimable",
)
_FIRST_ROWS = 50  # As many as are shown.


def predict_as_asked(model: SavedModel, data: Data, keywords: Keywords) -> Prediction:
    asked = Asked.of(model, keywords)
    if not STREAM.read(keywords):
        Runner.refuse_options(keywords, flag("stream"))
        return predict_rows(model, data, asked)
    reading, runner = model.habits.applied_to(asked.reading), Runner.of(keywords)
    surveyed = survey(data, reading, model.header_hints, (), runner, SEED.default)
    if surveyed.is_small:
        return predict_rows(model, data, asked)
    stream = surveyed.stream
    sample = NewValues(
        model, NewTable(stream.table_of(surveyed.sample), asked.reading, model.habits)
    )
    return _in_blocks(
        _Predictor(model, asked, sample.labels(asked.label).place, stream.n, sample.factors), stream
    )


@dataclass(frozen=True, eq=False)
class _Tally(Sums):
    checked: int
    flagged: int
    remarks: MergedNotices
    shown: list[Picks]  # The first rows, the first flagged ones, and the worst.


@dataclass(frozen=True, slots=True, eq=False)
class _Predictor:
    model: SavedModel
    asked: Asked
    label: int | None
    total: int
    factors: frozenset[int]

    def predict(self, table: Table, *, explains: bool = False) -> Prediction:
        model, asked = self.model, self.asked
        new = NewValues(model, NewTable(replace(table, notices=()), asked.reading, model.habits))
        return prediction_of(
            model, new, asked, labels_at(table, self.label), self.total, explains=explains
        )

    def tally(self, table: Table) -> _Tally:
        prediction = self.predict(table)
        numbers = prediction.table["row"].to_numpy(float)
        flagged, first = np.flatnonzero(prediction.outliers), np.arange(min(_FIRST_ROWS, table.n))
        sizes = prediction.table["residual"].abs().to_numpy()[flagged]
        shown = [
            Picks.of(table, first, numbers[first], _FIRST_ROWS, self.factors),
            Picks.of(table, flagged, numbers[flagged], _FIRST_ROWS, self.factors),
            Picks.of(table, flagged, -sizes, MOST_SEARCHED_ROWS, self.factors),
        ]
        own = [one for one in prediction.notices if one.code in _OF_SOME_ROWS]
        remarks = MergedNotices.of(own, f"rows {numbers[0]:,.0f} to {numbers[-1]:,.0f}")
        return _Tally(prediction.checked_count, len(flagged), remarks, shown)


@dataclass(frozen=True, slots=True, eq=False)
class _PredictedRows:
    predictor: _Predictor
    stream: Stream
    suspects: dict[int, Suspect]  # By row number.

    def __call__(self) -> Iterator[pd.DataFrame]:
        for table in self.stream.tables("Writing"):
            rows = self.predictor.predict(table).table
            yield rows.assign(
                **Suspects.among(self.suspects, rows["row"].to_numpy()).columns(len(rows))
            )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StreamedPrediction(Prediction):
    """Its `table` has only the first rows and the worst."""

    total: int
    checked: int
    outlier_count: int
    listed: RowBlocks

    def row_blocks(self) -> Iterator[pd.DataFrame]:
        return iter(self.listed)

    @property
    def n(self) -> int:
        return self.total

    @property
    def checked_count(self) -> int:
        return self.checked

    @property
    def flagged_count(self) -> int:
        return self.outlier_count

    @property
    def main_table(self) -> pd.DataFrame:
        return self.listed.whole()

    @property
    def main_rows(self) -> RowBlocks:
        return self.listed

    def preview(self) -> pd.DataFrame:
        return self.table.head(_FIRST_ROWS)


def _in_blocks(predictor: _Predictor, stream: Stream) -> StreamedPrediction:
    tally = stream.sweep("Predicting", predictor.tally)
    first, *others = (replace(picks, most=None) for picks in tally.shown)
    shown = predictor.predict(stream.table_of(sum(others, first)), explains=True)
    general = [one for one in shown.notices if one.code not in _OF_SOME_ROWS]
    shown = replace(shown, own_notices=(*stream.notices, *general, *tally.remarks.notices("block")))
    rows = _PredictedRows(predictor, stream.without_workers(), shown.suspects.by_row(shown.table))
    return StreamedPrediction(
        *(getattr(shown, field.name) for field in fields(shown)),
        total=stream.n,
        checked=tally.checked,
        outlier_count=tally.flagged,
        listed=RowBlocks(rows),
    )
