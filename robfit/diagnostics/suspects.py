"""The cell that is probably wrong in each unusual row. The data are never changed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robfit.cells.suspect import LIKELY_CANDIDATE, Candidates, Suspect, likely_value
from robfit.core.arrays import Bools, Floats, Ints
from robfit.data.categories import Categories
from robfit.design.design import EncodedRows
from robfit.design.recipe import InputCells
from robfit.diagnostics.cell_errors import Explanation, Explanations
from robfit.messages import Notice, note
from robfit.model.fitted import FittedModel, RowAssessment
from robfit.model.outlier_rule import overfitting
from robfit.model.usual import UsualRow

# The posterior probabilities that it takes to name a cell, and to name its slip.
_SURE_OF_THE_CELL = 0.85
_SURE_OF_THE_SLIP = 0.75
_SURE_WITHOUT_A_FLAG = 0.9  # A slip needs this if its row is not flagged, or the model in doubt.
_UNUSUAL = 3.0  # An unflagged row is searched if a cell is this many standard deviations out.
_BEYOND_DOUBT = 10.0  # A cell this many out may be named in any row, even without a slip.
MAX_SEARCHED_ROWS = 3000
_MAX_WORK = 5e5  # Rows times coefficients times columns may not exceed this, to bound the time.
_MIN_ROWS = 50  # So many rows are searched however wide the model is.
_MAX_CANDIDATES = 3


@dataclass(frozen=True, slots=True, eq=False)
class Suspects:
    found: tuple[Suspect, ...] = ()  # The worst rows first.
    notices: tuple[Notice, ...] = ()
    undecided: tuple[Candidates, ...] = ()  # Rows that have a wrong cell, but not a known one.

    @classmethod
    def among(cls, by_row: Mapping[int, Suspect], numbers: Ints) -> "Suspects":
        """Return those of the suspects that are in the rows with these numbers."""
        places = np.flatnonzero(np.isin(numbers, list(by_row))).tolist()
        return cls(tuple(by_row[int(numbers[place])]._replace(place=place) for place in places))

    def by_row(self, searched: pd.DataFrame) -> dict[int, Suspect]:
        """Return the suspects by their row numbers in the table that was searched."""
        numbers = searched["row"].to_numpy()
        return {int(numbers[one.place]): one for one in self.found}

    def columns(self, n: int) -> dict[str, Any]:
        """Return the columns `suspect`, `expected` and `slip` for a table of all n rows."""
        names, slips, expected = np.empty(n, object), np.empty(n, object), np.full(n, np.nan)
        for one in self.found:
            names[one.place], expected[one.place], slips[one.place] = (
                one.column,
                one.expected,
                one.slip,
            )
        return {
            "suspect": pd.Series(names, dtype=object, copy=False),
            "expected": expected,
            "slip": pd.Series(slips, dtype=object, copy=False),
        }


class JudgedRows(NamedTuple):
    """Rows that a model has assessed, with their cells."""

    cells: InputCells
    scales: Floats  # Each row's standard deviation about the line.
    sizes: Floats  # Its absolute residual in those, or NaN for a row that is to be passed over.
    flagged: Bools

    @classmethod
    def of(
        cls,
        model: FittedModel,
        cells: InputCells,
        deviations: Floats,
        scales: Floats,
        flagged: Bools,
    ) -> "JudgedRows":
        # An exact fit has no scale, but a corrected cell must still be able to come near enough.
        scales = np.maximum(scales, model.predictor.scaling.y_spread * model.rounding_error**0.5)
        return cls(cells, scales, np.abs(deviations) / scales, flagged)


def suspects_in_fitted_rows(
    model: FittedModel,
    rows: EncodedRows,
    assessed: RowAssessment,
    usual: UsualRow | None,
    *,
    n: int,
    in_doubt: bool,
) -> Suspects:
    """Find the wrong cells among some of the n rows that the model was fitted to."""
    # Where rows are few, the line is itself unsure, and a resistant scale too small.
    scales = assessed.scales * overfitting(n, rows.problem.p)
    judged = JudgedRows.of(model, rows.cells, assessed.deviations, scales, assessed.flagged)
    judged.sizes[~rows.first_copies] = np.nan
    return find_suspects(model, usual, judged, in_doubt=in_doubt)


def find_suspects(
    model: FittedModel, usual: UsualRow | None, rows: JudgedRows, *, in_doubt: bool
) -> Suspects:
    """Name the wrong cell of each unusual row. `in_doubt` says that the model may be at fault."""
    if usual is None:
        return Suspects()
    with np.errstate(all="ignore"):
        work = max(model.predictor.scaling.width, 1) * (1 + len(usual.predictors))
        max_rows = int(np.clip(_MAX_WORK / work, _MIN_ROWS, MAX_SEARCHED_ROWS))
        places, left = _unusual(usual, rows, max_rows)
        if not len(places):
            return Suspects()
        cells = {key: values[places] for key, values in rows.cells.items()}
        is_blamed = rows.flagged[places] & (not in_doubt)
        explanations = Explanations(model, usual, cells, rows.scales[places], is_blamed)
        found, undecided = _verdicts(explanations, places, is_blamed)
    message = f"Wrong cells were looked for only in the {max_rows:,} most unusual rows."
    return Suspects(tuple(found), (note("unexplained", message),) if left else (), tuple(undecided))


def _unusual(usual: UsualRow, rows: JudgedRows, max_rows: int) -> tuple[Ints, bool]:
    """Return the rows to search, the worst first, and whether any flagged one was left out."""
    extremeness = np.where(rows.flagged, rows.sizes, 0.0)
    for column in (usual.target, *usual.predictors):
        values, shifts = rows.cells[column.key], column.shifts_in(rows.cells)
        assert not isinstance(values, Categories)
        low, high = (column.values(np.array(end), shifts) for end in (-_UNUSUAL, _UNUSUAL))
        # In a wide positive column, a value too small may still score as usual.
        if column.low >= 0:
            low = np.maximum(low, column.low / 2)
        far = np.flatnonzero((values < low) | (values > high))
        own_shifts = shifts if isinstance(shifts, float) else shifts[far]
        extremeness[far] = np.maximum(
            extremeness[far], np.abs(column.scores(values[far], own_shifts))
        )
    places = np.flatnonzero((extremeness > 0) & ~np.isnan(rows.sizes))
    if len(places) > max_rows:
        places = places[np.argpartition(-extremeness[places], max_rows)[:max_rows]]
    left = np.count_nonzero(rows.flagged & ~np.isnan(rows.sizes)) > rows.flagged[places].sum()
    return places[np.lexsort((places, -extremeness[places]))], bool(left)


def _verdicts(
    explanations: Explanations, places: Ints, is_blamed: Bools
) -> tuple[list[Suspect], list[Candidates]]:
    """Name a cell wherever its posterior probability of being wrong is high enough.

    Where a few cells reach that only together, name them as candidates.
    """
    listed = list(explanations)
    weights = np.nan_to_num([one.weights for one in listed], nan=-np.inf, neginf=-np.inf)
    chances = np.exp(weights - weights.max(axis=0))
    chances /= chances.sum(axis=0)
    blames = np.zeros((len(explanations.columns), len(listed)), bool)
    for k, explanation in enumerate(listed):
        for j in {explanation.column, explanation.partner} - {None}:
            blames[j, k] = True
    by_column = blames @ chances
    suspects = []
    for row in np.flatnonzero(by_column.max(axis=0) > _SURE_OF_THE_CELL):
        best, j = listed[int(chances[:, row].argmax())], int(by_column[:, row].argmax())
        sure = _SURE_OF_THE_SLIP if is_blamed[row] else _SURE_WITHOUT_A_FLAG
        has_slip = best.slip is not None and chances[:, row].max() > sure
        if not has_slip:
            if not (is_blamed[row] or abs(explanations.scores[row, j]) > _BEYOND_DOUBT):
                continue
            best = next(one for one in listed if one.column == j and one.slip is None)
        suspect = _suspect(explanations, best, int(row), int(places[row]))
        if np.isfinite(suspect.expected):
            suspects.append(suspect)
    undecided = []
    for row in np.flatnonzero(is_blamed & (by_column.max(axis=0) <= _SURE_OF_THE_CELL)):
        likeliest = np.argsort(-by_column[:, row], kind="stable")[:_MAX_CANDIDATES]
        likely = likeliest[by_column[likeliest, row] > LIKELY_CANDIDATE]
        # A swap counts for both of its cells, so their chances cannot just be added.
        if chances[blames[likely].any(axis=0), row].sum() > _SURE_OF_THE_CELL:
            names = tuple(explanations.columns[j].name for j in likely)
            undecided.append(Candidates(int(places[row]), names))
    return suspects, undecided


def _suspect(explanations: Explanations, explanation: Explanation, row: int, place: int) -> Suspect:
    """Describe one row's wrong cell, with its likely value rounded as the column's others are."""
    assert explanation.column is not None and explanation.expected is not None
    j, partner, expected = explanation.column, explanation.partner, float(explanation.expected[row])
    if partner is not None and abs(explanations.scores[row, partner]) > abs(
        explanations.scores[row, j]
    ):
        j, partner, expected = partner, j, float(explanations.values[row, j])
    column = explanations.columns[j]
    expected = likely_value(column, expected, explanation.slip)
    other = None if partner is None else explanations.columns[partner].name
    value = float(explanations.values[row, j])
    return Suspect(place, column.name, value, expected, explanation.slip, other)
