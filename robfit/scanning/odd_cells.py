"""Find and word each kind of odd cell in one block of rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robfit.cells.slips import PLACEHOLDER, cause_of
from robfit.cells.suspect import likely_value, shown_value
from robfit.core.arrays import Bools, Ints
from robfit.data.columns import Column
from robfit.data.table import Table
from robfit.messages import quoted
from robfit.scanning.baseline import without_placeholders
from robfit.scanning.blame import RowScores
from robfit.scanning.findings import MIN_LISTED_CELLS, CellFault
from robfit.scanning.plan import ScanPlan
from robfit.scanning.reading import ColumnReader, TypedRows, padded_cells
from robfit.scanning.spelling import Misspelling
from robfit.scanning.summary import LIFETIME

CERTAIN = 50.0  # The score of a cell that is wrong on its face, with no need of a model...
_DOUBTFUL = 4.0  # ...and of one that only looks odd.

# A date is odd, or wrong, if it lies outside its column's usual span by so many times that span.
_ODD_SPANS, _WRONG_SPANS = 3, 10
_YEAR = 365.25  # In days.
_MIN_DAYS_OUT = _YEAR / 2
_YEARS_AHEAD = 30  # A baseline allows for dates and years that are up to so much later.


class OddCell(NamedTuple):
    place: int  # Of its row, in the block.
    column: str
    fault: CellFault
    score: float
    clause: str  # The finding, without its row.
    value: float | str
    expected: float | str | None = None
    slip: str | None = None


class OddCells:
    """The alarms and runners-up of a block."""

    def __init__(self, plan: ScanPlan, table: Table) -> None:
        self._plan, self._baseline = plan, plan.baseline
        self._columns = {one.name: Column(table, one.place) for one in plan.readers}
        self.as_written = TypedRows.of(table, plan.readers)
        factors = [one for one in plan.readers if one.kind == "category"]
        self._misspelt = [cell for one in factors for cell in self._misspellings(one)]
        is_misspelt = {one.name: np.zeros(table.n, bool) for one in factors}
        for cell in self._misspelt:
            is_misspelt[cell.column][cell.place] = cell.score == CERTAIN
        # A cell that is wrong on its face is no evidence about the others.
        rows = without_placeholders(self.as_written, self._baseline.columns)
        self.rows = rows.without(is_misspelt)

    def __iter__(self) -> Iterator[OddCell]:
        for reader in self._plan.readers:
            if reader.kind in ("number", "date"):
                yield from self._unreadable(reader)
                yield from self._placeholders(reader.name)
            if reader.kind == "date":
                yield from self._far_dates(reader.name)
        yield from self._misspelt
        yield from self._dissenters()
        yield from self._numbers()

    def _likely_values(self, name: str, rows: Ints) -> dict[int, float | None]:
        """Return what the rest of each of these rows suggests for a column, by the row."""
        model = self._baseline.numbers
        if name not in model.usual or not len(rows):
            return dict.fromkeys(rows.tolist())
        likeliest = model.likeliest(name, self.rows.take(rows)).tolist()
        values = (likely_value(model.usual[name], one, None) for one in likeliest)
        return dict(zip(rows.tolist(), values, strict=True))

    def _unreadable(self, reader: ColumnReader) -> Iterator[OddCell]:
        name, rows = reader.name, np.flatnonzero(self.as_written.unreadable[reader.name])
        for row, expected in self._likely_values(name, rows).items():
            text = self._text(name, row)
            clause = f"{name} is {quoted(text)}, which {reader.complaint(text)}"
            yield OddCell(row, name, "unreadable", CERTAIN, clause, text, expected)

    def _text(self, name: str, row: int) -> str:
        column = self._columns[name]
        if column.needs_parsing:
            return column.cells.text_of(row)
        return str(column.table.values(column.position).iat[row])

    def _placeholders(self, name: str) -> Iterator[OddCell]:
        values = self.as_written.numbers(name)
        rows = np.flatnonzero(np.isin(values, self._plan.listed_placeholders(name)))
        for row, expected in self._likely_values(name, rows).items():
            value = float(values[row])
            clause = (
                f"{name} is {shown_value(value)}, far from its other values; perhaps "
                f"{cause_of(PLACEHOLDER)}"
            )
            yield OddCell(row, name, "placeholder", CERTAIN, clause, value, expected, PLACEHOLDER)

    def _far_dates(self, name: str) -> Iterator[OddCell]:
        span, days = self._baseline.columns[name].span, self.rows.numbers(name)
        if span is None:
            return
        first, last = span
        ahead = _YEARS_AHEAD * _YEAR if self._plan.is_new else 0
        days_out = np.maximum(first - days, days - last - ahead)
        wrong = np.clip(_WRONG_SPANS * (last - first), _MIN_DAYS_OUT, LIFETIME)
        odd = max(_ODD_SPANS * (last - first), _MIN_DAYS_OUT)
        for row in np.flatnonzero(days_out > odd).tolist():
            text, score = self._text(name, row), CERTAIN if days_out[row] > wrong else _DOUBTFUL
            clause = f"{name} is {text}, where most dates are from {_date(first)} to {_date(last)}"
            yield OddCell(row, name, "date", score, clause, text)

    def _misspellings(self, reader: ColumnReader) -> Iterator[OddCell]:
        name = reader.name
        levels, cells = self.as_written.levels(name), self._columns[name].cells
        by_level = [self._plan.spellings[name].misspelling(level) for level in levels.levels]
        # A gap's code selects the last entry.
        is_odd = np.array([*(one is not None for one in by_level), False])[levels.codes]
        if not reader.is_padded:
            known = self._baseline.columns[name].levels
            is_usual = np.array([*(known.get(level, 0) > 1 for level in levels.levels), False])
            is_odd |= padded_cells(cells)[cells.codes] & is_usual[levels.codes]
        for row in np.flatnonzero(is_odd).tolist():
            code, written = levels.codes[row], str(cells.distinct[cells.codes[row]])
            found = by_level[code] or Misspelling(levels.levels[code], "spacing", is_sure=True)
            clause = (
                f"{name} is {quoted(written)}, which differs from the usual {quoted(found.right)} "
                f"only by {found.difference}"
            )
            score = CERTAIN if found.is_sure else _DOUBTFUL
            yield OddCell(row, name, "spelling", score, clause, written, found.right)

    def _dissenters(self) -> Iterator[OddCell]:
        """Yield one cell for each row that breaks any rule among levels."""
        by_row: dict[int, OddCell] = {}
        for rule in self._baseline.determinations:
            sources, own = self.rows.levels(rule.source), self.rows.levels(rule.column)
            for row, score, expected in rule.dissenters(self.rows):
                source, value = sources.levels[sources.codes[row]], own.levels[own.codes[row]]
                clause = (
                    f"{rule.column} is {quoted(value)} where {rule.source} {quoted(source)} "
                    f"suggests {quoted(expected)}. The fault may instead be in {rule.source}"
                )
                if row not in by_row or score > by_row[row].score:
                    by_row[row] = OddCell(row, rule.column, "level", score, clause, value, expected)
        yield from by_row.values()

    def _numbers(self) -> Iterator[OddCell]:
        scored, threshold = RowScores(self._baseline.numbers, self.rows), self._plan.threshold
        scores = np.where(self._have_moved_on(scored), -np.inf, scored.scores)
        others = np.sort(scores[np.isfinite(scores) & (scores < threshold)])
        is_listed = scores >= others[-MIN_LISTED_CELLS:].min(initial=threshold)
        for j in np.flatnonzero(is_listed.any(axis=0)).tolist():
            for blamed in scored.explain(j, np.flatnonzero(is_listed[:, j])):
                place, name, value, expected, slip, _ = blamed.suspect
                clause = blamed.clause()
                yield OddCell(place, name, "number", blamed.score, clause, value, expected, slip)

    def _have_moved_on(self, scored: RowScores) -> Bools:
        """Mark the years and counters that only continue from where the baseline's ended."""
        marks = np.zeros(scored.scores.shape, bool)
        for j, name in enumerate(self._baseline.numbers.usual):
            if self._plan.is_new and (span := self._baseline.columns[name].span) is not None:
                values, (first, last) = scored.rows.numbers(name), span
                reach = max(_ODD_SPANS * (last - first), _YEARS_AHEAD)
                marks[:, j] = (values >= last) & (values <= last + reach)
        return marks


def _date(days: float) -> str:
    return str(np.datetime64(int(np.floor(days)), "D"))
