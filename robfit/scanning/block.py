"""Judge every cell in one block of rows. What the blocks find adds up to the whole table's."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robfit.cells.slips import PLACEHOLDER, cause_of
from robfit.cells.suspect import capitalized, likely_value, shown_value
from robfit.core.arrays import Floats, Ints
from robfit.core.sums import Sums
from robfit.data.categories import missing_rows
from robfit.data.columns import Column
from robfit.data.table import Table
from robfit.design.labels import RowLabels, best_labels, labels_at
from robfit.messages import quoted
from robfit.scanning.baseline import Baseline, without_placeholders
from robfit.scanning.blame import RowScores
from robfit.scanning.determinations import Determination
from robfit.scanning.duplicates import RowHashes
from robfit.scanning.findings import (
    CERTAIN,
    MIN_LISTED_CELLS,
    Alarms,
    Cell,
    CellFault,
    most_suspicious,
)
from robfit.scanning.reading import ColumnReader, TypedRows, padded_cells
from robfit.scanning.relations import Breaks, Rule
from robfit.scanning.spelling import Spelling
from robfit.scanning.summary import level_counts

_DOUBTFUL = 4.0  # The score of a cell that looks odd on its face, but may well be sound.
_MAX_COUNTED_LEVELS = 20_000  # In a block. A column with more is not a factor after all.
# A date is far if it lies so many times its column's span outside that, and at least a year.
_FAR_SPANS, _DOUBTFUL_SPANS = 10, 3
_YEAR = 365.0
_FUTURE_DAYS = 30 * _YEAR  # A baseline allows for dates that are up to so much later.
_MAX_DAYS = 2.9e6  # Dates end with the year 9999.


@dataclass(frozen=True, eq=False)
class BlockFindings(Sums):
    alarms: dict[tuple[str, CellFault], Alarms]  # By column and fault.
    runners_up: "RunnersUp"
    placeholders: dict[tuple[str, float], int]  # The rows of each column's placeholders.
    levels: dict[str, dict[str, int]]
    breaks: dict[Rule, Breaks]
    hashes: RowHashes
    judged_cells: int


@dataclass(frozen=True, slots=True)
class RunnersUp:
    cells: list[Cell]

    def __add__(self, later: "RunnersUp") -> "RunnersUp":
        return RunnersUp(most_suspicious(self.cells + later.cells, MIN_LISTED_CELLS))


@dataclass(frozen=True, slots=True, eq=False)
class BlockScanner:
    """All that is settled before the blocks are read."""

    baseline: Baseline
    readers: list[ColumnReader]
    rules: list[Rule]
    spellings: Mapping[str, Spelling]
    listed_placeholders: Mapping[str, list[float]]  # Those whose cells may be listed one by one.
    threshold: float
    n: int
    is_new: bool  # Whether the baseline is of another table.
    hashed_places: list[int]
    label_place: int | None
    has_index: bool  # Whether a DataFrame's index names the rows.

    @np.errstate(all="ignore")
    def __call__(self, table: Table) -> BlockFindings:
        block = _Block(self, table)
        alarms: dict[tuple[str, CellFault], list[Cell]] = defaultdict(list)
        others = []
        for cell in block.cells():
            (alarms[cell.column, cell.fault] if cell.alarm else others).append(cell)
        rows, columns = block.written, self.baseline.columns
        numbers = table.numbering.numbers(np.arange(table.n))
        factors = [one.name for one in self.readers if one.kind == "category"]
        return BlockFindings(
            alarms={
                key: Alarms(0, []) + Alarms(len(cells), cells) for key, cells in alarms.items()
            },
            runners_up=RunnersUp(most_suspicious(others, MIN_LISTED_CELLS)),
            placeholders={
                (name, one.value): int(np.count_nonzero(rows.numbers(name) == one.value))
                for name in rows.values
                for one in columns[name].placeholders
            },
            levels={
                name: level_counts(block.rows.levels(name))
                for name in factors
                if len(rows.levels(name).levels) <= _MAX_COUNTED_LEVELS
            },
            breaks={
                rule: Breaks.of(numbers[block.breaking(rule)])
                for rule in self.rules
                if rule.relation.kind != "regression"
            },
            hashes=RowHashes.of([Column(table, j) for j in self.hashed_places], numbers, self.n),
            judged_cells=sum(
                int(np.count_nonzero(~missing_rows(one))) for one in rows.values.values()
            ),
        )


class _Block:
    def __init__(self, scanner: BlockScanner, table: Table) -> None:
        self._scanner, self._table, self._baseline = scanner, table, scanner.baseline
        self._columns = {one.name: Column(table, one.place) for one in scanner.readers}
        self.written = TypedRows.of(table, scanner.readers)
        # A cell that is wrong on its face is no evidence about the others.
        self._misspelt = {name: self._misspellings(name) for name in scanner.spellings}
        is_misspelt = {
            name: np.isin(np.arange(table.n), [cell[0] for cell in cells if cell[1].alarm])
            for name, cells in self._misspelt.items()
            if cells
        }
        self.rows = without_placeholders(self.written, self._baseline.columns).without(is_misspelt)

    def cells(self) -> Iterator[Cell]:
        for reader in self._scanner.readers:
            if reader.kind in ("number", "date"):
                yield from self._unreadable(reader)
                yield from self._placeholders(reader.name)
            if reader.kind == "date":
                yield from self._far_dates(reader.name)
        yield from (cell for cells in self._misspelt.values() for _, cell in cells)
        yield from self._dissenters()
        yield from self._numbers()

    def breaking(self, rule: Rule) -> Ints:
        """Return the rows that break a rule."""
        if rule.column in self._baseline.numbers.usual:
            return self._baseline.numbers.breaking(rule.column, self.rows)
        found = (
            one
            for one in self._baseline.determinations
            if (one.source, one.column) == rule.relation.columns
        )
        return next(found).dissenters(self.rows)[0]

    @cached_property
    def _labels(self) -> RowLabels:
        if self._scanner.has_index:
            return best_labels(self._table, [])
        return labels_at(self._table, self._scanner.label_place)

    def _cell(
        self,
        row: int,
        column: str,
        fault: CellFault,
        clause: str,
        score: float,
        value: float | str,
        expected: float | str | None = None,
        slip: str | None = None,
    ) -> Cell:
        rows = np.array([row])
        return Cell(
            row=self._table.numbering.number(row),
            label=self._labels.of(rows)[0],
            column=column,
            value=value,
            expected=expected,
            slip=slip,
            score=score,
            alarm=score >= min(self._scanner.threshold, CERTAIN),
            message=f"{capitalized(self._labels.named(rows))}: {clause}.",
            fault=fault,
        )

    def _likely_values(self, name: str, rows: Ints) -> list[float | None]:
        model = self._baseline.numbers
        if name not in model.usual or not len(rows):
            return [None] * len(rows)
        likeliest = model.likeliest(name, self.rows.take(rows)).tolist()
        return [likely_value(model.usual[name], one, None) for one in likeliest]

    def _unreadable(self, reader: ColumnReader) -> Iterator[Cell]:
        name, rows = reader.name, np.flatnonzero(self.written.unreadable[reader.name])
        column = self._columns[name]
        for row, expected in zip(rows.tolist(), self._likely_values(name, rows), strict=True):
            text = (
                column.cells.text_of(row)
                if column.needs_parsing
                else str(self._table.values(reader.place).iat[row])
            )
            yield self._cell(
                row,
                name,
                "unreadable",
                f"{name} is {quoted(text)}, which {reader.complaint(text)}",
                CERTAIN,
                text,
                expected,
            )

    def _placeholders(self, name: str) -> Iterator[Cell]:
        values = self.written.numbers(name)
        rows = np.flatnonzero(np.isin(values, self._scanner.listed_placeholders.get(name, [])))
        for row, expected in zip(rows.tolist(), self._likely_values(name, rows), strict=True):
            value = float(values[row])
            clause = f"{name} is {shown_value(value)}, far from its other values; perhaps {cause_of(PLACEHOLDER)}"
            yield self._cell(
                row, name, "placeholder", clause, CERTAIN, value, expected, PLACEHOLDER
            )

    def _far_dates(self, name: str) -> Iterator[Cell]:
        span, days = self._baseline.columns[name].span, self.rows.numbers(name)
        if span is None:
            return
        low, high = span
        later = days - high - _FUTURE_DAYS * self._scanner.is_new
        outside = np.maximum(low - days, later)
        for row in np.flatnonzero(
            outside > max(_DOUBTFUL_SPANS * (high - low), _YEAR / 2)
        ).tolist():
            is_far = (
                outside[row] > max(_FAR_SPANS * (high - low), _YEAR / 2)
                or outside[row] > 50 * _YEAR
            )
            text = self._columns[name].cells.text_of(row)
            clause = f"{name} is {text}, where most dates are from {_date(low)} to {_date(high)}"
            yield self._cell(row, name, "date", clause, CERTAIN if is_far else _DOUBTFUL, text)

    def _misspellings(self, name: str) -> list[tuple[int, Cell]]:
        levels, cells = self.written.levels(name), self._columns[name].cells
        reader = next(one for one in self._scanner.readers if one.name == name)
        by_level = [self._scanner.spellings[name].misspelling(level) for level in levels.levels]
        is_misspelt = np.array([one is not None for one in by_level] + [False])[levels.codes]
        is_padded = padded_cells(cells)[cells.codes] & ~levels.is_missing & (not reader.is_padded)
        found = []
        for row in np.flatnonzero(is_misspelt | is_padded).tolist():
            code, written = levels.codes[row], str(cells.distinct[cells.codes[row]])
            right, difference, is_sure = by_level[code] or (levels.levels[code], "spacing", True)
            clause = f"{name} is {quoted(written)}, which differs from the common {quoted(right)} only by {difference}"
            found.append(
                (
                    row,
                    self._cell(
                        row,
                        name,
                        "spelling",
                        clause,
                        CERTAIN if is_sure else _DOUBTFUL,
                        written,
                        right,
                    ),
                )
            )
        return found

    def _dissenters(self) -> Iterator[Cell]:
        """Yield one cell for each row that breaks any rule among levels."""
        best: dict[int, tuple[float, int, Determination]] = {}
        for rule in self._baseline.determinations:
            for row, score in zip(
                *(one.tolist() for one in rule.dissenters(self.rows)), strict=True
            ):
                earlier = best.get(row, (-np.inf, 0, rule))
                best[row] = max(earlier, (score, 0, rule), key=lambda one: one[0])
        for row, (score, _, rule) in best.items():
            source, own = (self.rows.levels(name) for name in (rule.source, rule.column))
            level, value = source.levels[source.codes[row]], own.levels[own.codes[row]]
            expected = rule.levels.get(level, "")
            clause = (
                f"{rule.column} is {quoted(value)} where {rule.source} {quoted(level)} suggests "
                f"{quoted(expected)}, so one of the two may be wrong"
            )
            yield self._cell(row, rule.column, "level", clause, score, value, expected)

    def _numbers(self) -> Iterator[Cell]:
        """Yield every alarm, and the block's runners-up."""
        model = self._baseline.numbers
        scored = RowScores(model, self.rows)
        scores = np.where(self._has_moved_on(scored), -np.inf, scored.scores)
        others = np.sort(scores[np.isfinite(scores) & (scores < self._scanner.threshold)])
        least = others[-MIN_LISTED_CELLS:][0] if len(others) else self._scanner.threshold
        is_listed = scores >= least
        for j in np.flatnonzero(is_listed.any(axis=0)).tolist():
            for blamed in scored.explain(j, np.flatnonzero(is_listed[:, j])):
                one = blamed.suspect
                yield self._cell(
                    one.place,
                    one.column,
                    "number",
                    blamed.clause(),
                    blamed.score,
                    one.value,
                    one.expected,
                    one.slip,
                )

    def _has_moved_on(self, scored: RowScores) -> Floats:
        """Mark the years and counters that only continue from where the baseline's ended."""
        marks = np.zeros(scored.scores.shape, bool)
        for j, name in enumerate(self._baseline.numbers.usual):
            if self._scanner.is_new and (span := self._baseline.columns[name].span) is not None:
                values, reach = (
                    scored.rows.numbers(name),
                    max(span[1] - span[0], _FUTURE_DAYS / _YEAR),
                )
                marks[:, j] = (values >= span[1]) & (values <= span[1] + _DOUBTFUL_SPANS * reach)
        return marks


def _date(days: float) -> str:
    return str(np.datetime64(int(np.clip(np.floor(days), -_MAX_DAYS, _MAX_DAYS)), "D"))
