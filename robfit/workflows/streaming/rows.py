"""Rows of a stream's results. Only the worst are kept, and all are listed again when asked for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np
import pandas as pd

from robfit.cells.suspect import Suspect
from robfit.core.arrays import Ints
from robfit.core.sums import Sums
from robfit.data.table import Table
from robfit.design.labels import labels_at
from robfit.diagnostics.distances import PredictorMetric
from robfit.diagnostics.rows import Diagnostics, LeverageScale, RowMeasures, tabulate
from robfit.diagnostics.suspects import (
    MAX_SEARCHED_ROWS,
    Suspects,
    suspects_in_fitted_rows,
)
from robfit.messages import Code, MergedNotices, note
from robfit.model.saved import SavedModel
from robfit.model.usual import learn_usual
from robfit.workflows.new_data import NewData
from robfit.workflows.prediction import (
    PredictedRows,
    PredictionCounts,
    PredictSettings,
    predict_rows,
)
from robfit.workflows.streaming.fitting import AssessedBlock, BlockAssessor, StreamedFit
from robfit.workflows.streaming.sample import KeptRows
from robfit.workflows.streaming.stream import Stream, Surveyed, unchanging
from robfit.workflows.unit_changes import unit_warnings

# These notices name rows, so each block has its own.
_ABOUT_SOME_ROWS: tuple[Code, ...] = (
    "fill_value",
    "footnote_marks",
    "missing_rows",
    "missing_weights",
    "new_levels",
    "not_estimable",
)
_FIRST_ROWS = 50  # As many as the terminal shows.


@dataclass(frozen=True, slots=True, eq=False)
class DiagnosedBlocks:
    """Each block's table of diagnostics. Going through them reads the input again."""

    stream: Stream
    assessor: BlockAssessor
    metric: PredictorMetric | None  # It was learned from the sample, as was the next.
    leverage_scale: LeverageScale | None
    as_published: bool
    suspects: Mapping[int, Suspect]  # Those of the worst rows, by row number.

    def __iter__(self) -> Iterator[pd.DataFrame]:
        encoder = self.assessor.encoder
        for table in self.stream.tables("Writing", encoder.labelled_places):
            found = self.assessor(table)
            if len(found.block.rows):
                numbers = table.numbering.numbers(found.block.rows)
                yield self.diagnostics(found, Suspects.among(self.suspects, numbers)).rows

    def diagnostics(self, found: AssessedBlock, suspects: Suspects) -> Diagnostics:
        rows = self.assessor.encoder.labelled(found.block)
        with np.errstate(all="ignore"):
            distances = None if self.metric is None else self.metric.measure(rows)
        no_campbell_weights = np.full(rows.problem.n, np.nan)
        measures = RowMeasures(
            found.fit.weights, distances, self.leverage_scale, no_campbell_weights
        )
        return tabulate(rows, found.assessed, measures, suspects, as_published=self.as_published)

    def cleaned_input(self) -> Iterator[bytes]:
        """Yield the input without its flagged rows. One pass finds them, and another copies it."""
        places: list[Ints] = []
        for table in self.stream.tables("Flagging", self.assessor.encoder.places):
            block, assessed, _ = self.assessor(table)
            places.append(table.numbering.numbers(block.rows[assessed.flagged]) - 1)
        origin = self.stream.files.origin
        assert origin is not None
        with unchanging(self.stream.files):
            yield from origin.copy_without(np.concatenate(places))


def diagnose_in_blocks(
    fit: StreamedFit, *, as_published: bool, in_doubt: bool
) -> tuple[Diagnostics, DiagnosedBlocks]:
    """Return the diagnostics of the worst rows, and the means to list those of all."""
    assert fit.worst is not None
    sample, assessor = fit.sample, fit.assessor
    worst = assessor(fit.worst)
    with np.errstate(all="ignore"):
        metric = PredictorMetric.of(sample.design)
    leverage_scale = LeverageScale.of(sample.problem.with_leverage_from(assessor.root).leverage)
    suspects = suspects_in_fitted_rows(
        assessor.model,
        assessor.encoder.labelled(worst.block),
        worst.assessed,
        learn_usual(sample, in_doubt=in_doubt),
        n=fit.estimate.n,
        in_doubt=in_doubt,
    )
    finding = (
        "In blocks, distances are measured against the sample, and wrong cells are looked for "
        "only in the worst rows. There are no patterns and no Campbell weights."
    )
    suspects = replace(suspects, notices=(note("unexplained", finding),))
    blocks = DiagnosedBlocks(fit.stream, assessor, metric, leverage_scale, as_published, {})
    diagnostics = blocks.diagnostics(worst, suspects)
    return diagnostics, replace(blocks, suspects=suspects.by_row(diagnostics.rows))


@dataclass(frozen=True, eq=False)
class _PredictionSums(Sums):
    counts: PredictionCounts
    notices: MergedNotices
    shown: list[KeptRows]  # The first rows, the first flagged ones, and the worst.


@dataclass(frozen=True, slots=True, eq=False)
class _BlockPredictor:
    """A saved model, and what it takes to apply it to any block. Workers are sent it."""

    saved: SavedModel
    settings: PredictSettings
    label: int | None
    n: int
    factors: frozenset[int]

    def predict(self, table: Table, *, explains: bool = False) -> PredictedRows:
        new = NewData(self.saved, replace(table, notices=()), self.settings.reading)
        labels = labels_at(table, self.label)
        return predict_rows(
            self.saved, new, self.settings, labels, rows_sharing_alpha=self.n, explains=explains
        )

    def sums(self, table: Table) -> _PredictionSums:
        predicted = self.predict(table)
        numbers = predicted.table["row"].to_numpy(float)
        flagged, first = np.flatnonzero(predicted.outliers), np.arange(min(_FIRST_ROWS, table.n))
        sizes = predicted.table["residual"].abs().to_numpy()[flagged]
        shown = [
            KeptRows.of(table, first, numbers[first], _FIRST_ROWS, self.factors),
            KeptRows.of(table, flagged, numbers[flagged], _FIRST_ROWS, self.factors),
            KeptRows.of(table, flagged, -sizes, MAX_SEARCHED_ROWS, self.factors),
        ]
        own = [one for one in predicted.notices if one.code in _ABOUT_SOME_ROWS]
        notices = MergedNotices.of(own, f"rows {numbers[0]:,.0f} to {numbers[-1]:,.0f}")
        return _PredictionSums(predicted.counts, notices, shown)


@dataclass(frozen=True, slots=True, eq=False)
class PredictedBlocks:
    """Each block's table of predictions. Going through them reads the input again."""

    stream: Stream
    predictor: _BlockPredictor
    suspects: Mapping[int, Suspect]  # Those of the worst rows, by row number.

    def __iter__(self) -> Iterator[pd.DataFrame]:
        for table in self.stream.tables("Writing"):
            rows = self.predictor.predict(table).table
            suspects = Suspects.among(self.suspects, rows["row"].to_numpy())
            yield rows.assign(**suspects.columns(len(rows)))


def predict_in_blocks(
    saved: SavedModel, surveyed: Surveyed, settings: PredictSettings
) -> tuple[PredictionCounts, PredictedRows, PredictedBlocks]:
    """Return the counts of all the rows, the first and the worst, and the means to list all."""
    stream = surveyed.stream
    sample = NewData(saved, stream.table_of(surveyed.sample), settings.reading)
    label = sample.labels(settings.label).place
    predictor = _BlockPredictor(saved, settings, label, stream.n, sample.factors)
    sums = stream.sweep("Predicting", predictor.sums)
    kept = reduce(add, (replace(one, limit=None) for one in sums.shown))
    shown = predictor.predict(stream.table_of(kept), explains=True)
    general = [one for one in shown.notices if one.code not in _ABOUT_SOME_ROWS]

    shown = replace(shown, notices=(*stream.notices, *general, *sums.notices.notices("block")))
    shown = shown.with_unit_warnings(unit_warnings(saved, sample.numeric_cells()))
    suspects = shown.suspects.by_row(shown.table)
    return sums.counts, shown, PredictedBlocks(stream.without_workers(), predictor, suspects)
