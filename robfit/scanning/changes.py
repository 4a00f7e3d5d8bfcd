"""Compare the columns of a new table with a baseline's, before any of its cells are judged.

Shares are compared by Fisher's exact test, and numbers by that of Kolmogorov and Smirnov. Each
change must also be large. What a baseline knows of a column is defined in `summary`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from robfit.cells.placeholders import Placeholder, find_placeholders
from robfit.cells.suspect import shown_value
from robfit.cells.units import Change, find_change
from robfit.cells.usual_values import MIN_ROWS, UsualValues
from robfit.core.arrays import Floats
from robfit.data.columns import Column
from robfit.data.table import Table
from robfit.messages import listing, plural, quoted
from robfit.scanning.baseline import Baseline, without_placeholders
from robfit.scanning.drift import allow_for_drift
from robfit.scanning.exchanges import exchanged_pairs
from robfit.scanning.findings import ColumnFault, ColumnFinding, percent
from robfit.scanning.reading import ColumnReader, TypedRows, gaps_in
from robfit.scanning.spelling import Spelling
from robfit.scanning.summary import (
    LIFETIME,
    ColumnSummary,
    comparable_cells,
    level_counts,
    usual_span,
)

_BASELINE = "the baseline"
_MORE_GAPS = 0.1  # A smaller rise in the share of gaps is no jump.
_MORE_OF_ONE_VALUE = 0.25  # A stuck value's share passes that of any in the baseline by this.
_MANY_VALUES = 0.05  # A column has many values if two of its cells are equal with a lower chance.
_MIXED = 0.25  # A smaller share of values in another unit is found cell by cell.
_LEVEL_SHIFT = 0.3  # In one level's share.
_MIN_ROWS = 3  # Fewer rows cannot show a fault of their column, only of their cells.
_RUN_MARGIN = 2  # A run must be so many times the baseline's longest to count as stuck.
_LATER_DAY_MARGIN = 5  # A later day may have so many times the rows of the baseline's fullest.
_REPLACED = 0.9  # A column has been recoded if this share of its rows have new levels.
_NAMED_LEVELS = 3
_ODD_ROW_COUNT = 5  # A table has an odd size if it has so many times more or fewer rows.
_NOUNS = {"number": "numbers", "date": "dates", "text": "text", "empty": "nothing"}
# After an alarm of these kinds, a column's cells are not judged.
_BROKEN: tuple[ColumnFault, ...] = ("type", "unit", "constant", "new_levels")


class Compared(NamedTuple):
    findings: list[ColumnFinding]
    baseline: Baseline  # With allowance for any drift.
    readers: list[ColumnReader]  # Of the columns that are not broken.


def compare(
    baseline: Baseline, sample: Table, readers: Sequence[ColumnReader], significance: float
) -> Compared:
    """Test each column of a sample of the new table, at this significance level."""
    rows = TypedRows.of(sample, readers)
    changes = {
        one.name: _ColumnChange(baseline, Column(sample, one.place), one, rows, significance)
        for one in readers
    }
    by_column = {name: change.findings() for name, change in changes.items()}
    broken = [name for name, own in by_column.items() if any(map(_breaks_its_column, own))]
    changed = [name for name, own in by_column.items() if any(one.kind != "nulls" for one in own)]
    for first, second in exchanged_pairs(baseline, rows, changed):
        message = f"{first} and {second} seem to have changed places: each has the other's values."
        by_column |= {first: [ColumnFinding(first, "shift", True, message)], second: []}
        broken += [first, second]
    findings = [one for own in by_column.values() for one in own]
    intact = [one for one in readers if one.name not in broken]
    columns = {
        **baseline.columns,
        **{one.name: changes[one.name].summary_for_cells for one in intact},
    }
    shifted = [one.column for one in findings if one.kind == "shift"]
    rows = without_placeholders(rows.lacking(*broken), columns)
    numbers, drifts = allow_for_drift(baseline, rows, shifted)
    return Compared(findings + drifts, replace(baseline, numbers=numbers, columns=columns), intact)


def _breaks_its_column(finding: ColumnFinding) -> bool:
    return finding.kind in _BROKEN and (finding.alarm or finding.kind == "type")


def about_row_count(baseline: Baseline, n: int) -> Iterator[ColumnFinding]:
    if max(n / baseline.n, baseline.n / n) >= _ODD_ROW_COUNT:
        message = f"The table has {plural(n, 'row')}, against {baseline.n:,} in {_BASELINE}."
        yield ColumnFinding(None, "row_count", False, message)


def fisher_p(count: int, n: int, old_count: int, old_n: int) -> float:
    """Return the one-sided p-value of Fisher's exact test that count / n is the larger share."""
    from scipy.stats import hypergeom

    return float(hypergeom.sf(count - 1, n + old_n, count + old_count, n))


class _ColumnChange:
    """One column of the new sample, beside its summary in the baseline."""

    def __init__(
        self,
        baseline: Baseline,
        column: Column,
        reader: ColumnReader,
        rows: TypedRows,
        significance: float,
    ) -> None:
        self._name, self._unit = reader.name, reader.unit
        self._column, self._rows, self._significance = column, rows, significance
        self._old, self._old_n = baseline.columns[self._name], baseline.n
        self._usual = baseline.numbers.usual.get(self._name)
        self._values, self._is_gap = rows.numbers(self._name), gaps_in(column)
        # A placeholder that the baseline had all along is one more way to write a gap.
        self._is_unknown = self._is_gap | self._old.is_placeholder(self._values)

    def findings(self) -> list[ColumnFinding]:
        """Return any jump in gaps, and the first other fault, which would cause the rest."""
        tests = (self._type, self._stuck, self._moved, self._replaced_levels, self._moved_levels)
        fault = next(filter(None, (test() for test in tests)), None)
        return list(filter(None, [self._gaps(), fault]))

    @cached_property
    def summary_for_cells(self) -> ColumnSummary:
        """The baseline's summary, with any new placeholders, and dates that have moved on."""
        summary = replace(
            self._old, placeholders=(*self._old.placeholders, *self._new_placeholders())
        )
        known = self._values[~(np.isnan(self._values) | summary.is_placeholder(self._values))]
        if summary.span is None or (span := usual_span(known, summary.kind, _MIN_ROWS)) is None:
            return summary
        (first, last), (old_first, old_last) = span, summary.span
        if summary.kind == "date" and max(first - old_last, old_first - last) > LIFETIME:
            return summary
        return replace(summary, span=(min(first, old_first), max(last, old_last)))

    def _new_placeholders(self) -> list[Placeholder]:
        """Return those that were no values of the baseline, which makes them sure."""
        if self._usual is None:
            return []
        values = (one.value for one in find_placeholders(self._values[~self._is_unknown]))
        return [Placeholder(one, is_sure=True) for one in values if not self._usual.has_seen(one)]

    def _finding(self, kind: ColumnFault, message: str, *, alarm: bool) -> ColumnFinding:
        return ColumnFinding(self._name, kind, alarm, message)

    def _gaps(self) -> ColumnFinding | None:
        old, n, count = self._old, self._rows.n, int(self._is_unknown.sum())
        old_count = old.gaps + round(old.rows * sum(one.share for one in old.placeholders))
        if count / n < old_count / old.rows + _MORE_GAPS:
            return None
        # Empty cells in a column that never had any are no matter of chance.
        never_had_any = old_count == 0 and count >= min(_MIN_ROWS, n)
        if not never_had_any and fisher_p(count, n, old_count, old.rows) > self._significance:
            return None
        state = "empty" if count == self._is_gap.sum() else "empty or a placeholder"
        message = (
            f"{self._name} is {state} in {percent(count / n)} of the rows, against "
            f"{percent(old_count / old.rows)} in {_BASELINE}."
        )
        return self._finding("nulls", message, alarm=count > 1)

    def _type(self) -> ColumnFinding | None:
        old, known = self._old.holds, int(np.sum(~self._is_gap))
        if not known or (old == self._column.kind and self._name not in self._rows.unreadable):
            return None
        if old == "empty":
            message = f"{self._name} was empty in {_BASELINE}, so it was not judged."
            return self._finding("added", message, alarm=False)
        if self._old.kind in ("number", "date"):
            is_odd = self._rows.unreadable[self._name]
        else:  # A few levels may be numbers, and any identifier may.
            cells = self._column.cells
            is_odd = ~self._is_gap & ~np.isin(cells.texts, list(self._old.levels))[cells.codes]
        are_judged_as_cells = known < _MIN_ROWS and self._name in self._rows.unreadable
        if is_odd.sum() <= known / 2 or are_judged_as_cells:
            return None
        example = quoted(self._column.cells.text_of(int(is_odd.argmax())))
        message = (
            f"{self._name} held {_NOUNS[old]} in {_BASELINE}, and now has cells like {example}."
        )
        return self._finding("type", message, alarm=known >= _MIN_ROWS)

    def _stuck(self) -> ColumnFinding | None:
        """Find one value that fills the column, or far more of it than any did in the baseline."""
        old, cells = self._old, comparable_cells(self._column)[~self._is_unknown]
        if len(cells) < _MIN_ROWS or old.kind == "empty":
            return None
        codes, _ = pd.factorize(cells)
        counts = np.bincount(codes)
        count, row = int(counts.max()), int(cells.index[codes == counts.argmax()][0])
        value = float(self._values[row])
        if not self._is_too_common(count, len(cells), value) or self._is_one_period(count, value):
            return None
        is_number = old.kind == "number" and not np.isnan(value)
        shown = shown_value(value) if is_number else quoted(self._column.cells.text_of(row))
        share = count / self._rows.n
        where = "every row" if share == 1 else f"{percent(share)} of the rows"
        if old.repeats.come_in_runs and count <= _RUN_MARGIN * old.repeats.longest_run:
            message = f"{self._name} is {shown} in {where}, but {_BASELINE} had such runs too."
            is_worth_saying = share == 1 and old.span is None
            return self._finding("constant", message, alarm=False) if is_worth_saying else None
        message = (
            f"{self._name} seems stuck: it is {shown} in {where}. In {_BASELINE}, the commonest "
            f"value filled {percent(old.repeats.top_share)}."
        )
        return self._finding("constant", message, alarm=True)

    def _is_one_period(self, count: int, value: float) -> bool:
        """Return whether these rows may be the batch of the latest day or year, or a later one."""
        old, top_share = self._old, self._old.repeats.top_share
        if old.span is None or round(top_share * old.known) < _MIN_ROWS:
            return False
        margin = _LATER_DAY_MARGIN if value > old.span[1] else _RUN_MARGIN
        return value >= old.span[1] and count <= margin * top_share * self._old_n

    def _is_too_common(self, count: int, n: int, value: float) -> bool:
        """Return whether chance cannot explain that one value fills `count` of n cells."""
        old, repeats = self._old, self._old.repeats
        if count == n:  # This bounds the chance that so many independent cells are equal.
            return repeats.top_share ** (count - 1) <= self._significance
        # In a column of few values, a mere shift could heap the rows on one.
        has_many_values = old.kind != "category" and repeats.pair_share < _MANY_VALUES
        least = max(n * (repeats.top_share + _MORE_OF_ONE_VALUE), _MIN_ROWS)
        if not has_many_values or count < least:
            return False
        if any(one.value == value for one in find_placeholders(self._values)):
            return False
        chance = fisher_p(count, n, round(repeats.top_share * old.known), old.known)
        # Any of the column's 1 / top_share or more values might have done so, so correct for that.
        return chance <= self._significance * repeats.top_share

    def _moved(self) -> ColumnFinding | None:
        """Compare the numbers with the baseline's quantiles, for a change of unit or a shift."""
        old, usual, new_unit = self._old, self._usual, self._unit
        if old.unit and new_unit and old.unit != new_unit:
            message = f"{self._name} is in {new_unit}, and was in {old.unit} in {_BASELINE}."
            return self._finding("unit", message, alarm=True)
        if usual is None:
            return None
        values = self._values[~self.summary_for_cells.is_placeholder(self._values)]
        if mixed := self._mixed_units(usual, values):
            return mixed
        change = self._change(usual, values, self._significance)
        if change is not None and change.conversion is not None:
            return self._finding("unit", change.unit_sentence(self._name, _BASELINE), alarm=True)
        if change is None or old.span is not None:
            return None
        return self._finding(
            "shift", f"{self._name} has shifted. {change.medians(_BASELINE)}", alarm=False
        )

    def _change(self, usual: UsualValues, values: Floats, significance: float) -> Change | None:
        nonzero = round(self._old.known * (1 - usual.zero_share))
        return find_change(values, usual.quantiles, nonzero, significance)

    def _mixed_units(self, usual: UsualValues, values: Floats) -> ColumnFinding | None:
        """Find a large part of the column in another unit, which would pass for a mere shift."""
        values = values[~np.isnan(values) & (values != 0)]
        is_far = ~(usual.is_near(values) | usual.is_spike(values) | (usual.own_density(values) > 0))
        far, near = values[is_far], values[~is_far]
        if len(far) < _MIXED * len(values) or len(near) < _MIXED * len(values):
            return None
        change = self._change(usual, far, significance=1.0)  # Being so far out, they need no test.
        if (
            change is None
            or change.conversion is None
            or self._change(usual, near, self._significance)
        ):
            return None
        message = (
            f"{self._name} seems to mix units: in {percent(len(far) / self._rows.n)} of the rows "
            f"it is {change.conversion.wording()}."
        )
        return self._finding("unit", message, alarm=True)

    def _replaced_levels(self) -> ColumnFinding | None:
        """Find that a factor with settled levels has nearly none of them left."""
        old, new = self._old, level_counts(self._rows.levels(self._name))
        spelling = Spelling(old.levels, new)
        unseen = [one for one in new if one not in old.levels and not spelling.misspelling(one)]
        count = sum(new[level] for level in unseen)
        # By Good and Turing, the share of levels seen once estimates the chance of a new level.
        chance_of_a_new_level = (list(old.levels.values()).count(1) + 1) / max(self._old_n, 1)
        is_settled = chance_of_a_new_level < 1 - _REPLACED and not old.repeats.come_in_runs
        if not is_settled or count < max(_REPLACED * sum(new.values()), MIN_ROWS):
            return None
        examples = listing(map(quoted, unseen), most=_NAMED_LEVELS)
        message = (
            f"{self._name} seems to have been recoded: {percent(count / self._rows.n)} of the rows "
            f"have a level that is not in {_BASELINE}: {examples}."
        )
        return self._finding("new_levels", message, alarm=True)

    def _moved_levels(self) -> ColumnFinding | None:
        """Find a level whose share has risen far, with Bonferroni's correction for the levels."""
        old, new = self._old.levels, level_counts(self._rows.levels(self._name))
        old_n, n = sum(old.values()), sum(new.values())
        gains = {level: new[level] / n - old[level] / old_n for level in new if level in old}
        level = max(gains, key=gains.__getitem__, default=None)
        if level is None or gains[level] < _LEVEL_SHIFT or n < _MIN_ROWS:
            return None
        if fisher_p(new[level], n, old[level], old_n) > self._significance / len(old):
            return None
        message = (
            f"{self._name} has shifted: it is {quoted(level)} in {percent(new[level] / n)} of the "
            f"rows, against {percent(old[level] / old_n)} in {_BASELINE}."
        )
        return self._finding("shift", message, alarm=False)


def about_new_levels(name: str, counts: Mapping[str, int]) -> ColumnFinding:
    levels = sorted(counts, key=lambda level: -counts[level])
    what = "a level that is" if len(levels) == 1 else "levels that are"
    message = (
        f"{name} has {what} not in {_BASELINE}, in {plural(sum(counts.values()), 'row')}: "
        f"{listing(map(quoted, levels), most=_NAMED_LEVELS)}."
    )
    return ColumnFinding(name, "new_levels", False, message)
