"""What a scan finds in one block of rows. The blocks' findings add up to the whole table's."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from robfit.cells.suspect import capitalized
from robfit.core.arrays import Ints
from robfit.core.sums import Sums
from robfit.data.categories import missing_rows
from robfit.data.columns import Column
from robfit.data.table import Table
from robfit.design.labels import RowLabels, best_labels, labels_at
from robfit.scanning.duplicates import RowHashes
from robfit.scanning.findings import Alarms, Cell, CellFault, RunnersUp
from robfit.scanning.odd_cells import CERTAIN, OddCell, OddCells
from robfit.scanning.plan import ScanPlan
from robfit.scanning.reading import TypedRows
from robfit.scanning.relations import Breaks, Rule
from robfit.scanning.summary import level_counts

_MAX_COUNTED_LEVELS = 20_000  # A column with more in one block is no factor after all.


@dataclass(frozen=True, eq=False)
class BlockFindings(Sums):
    alarms: dict[tuple[str, CellFault], Alarms]  # By column and fault.
    runners_up: RunnersUp
    placeholders: dict[tuple[str, float], int]  # The rows of each column's placeholders.
    levels: dict[str, dict[str, int]]  # The rows of each column's levels.
    breaks: dict[Rule, Breaks]
    hashes: RowHashes
    judged_cells: int


@np.errstate(all="ignore")
def scan_block(plan: ScanPlan, table: Table) -> BlockFindings:
    odd_cells = OddCells(plan, table)
    labels = _labels(plan, table)
    cells = [_in_the_table(one, labels, plan.threshold) for one in odd_cells]
    alarms: dict[tuple[str, CellFault], list[Cell]] = defaultdict(list)
    for cell in cells:
        if cell.alarm:
            alarms[cell.column, cell.fault].append(cell)
    rows, numbers = odd_cells.rows, table.numbering.numbers(np.arange(table.n))
    levels = {name: level_counts(rows.levels(name)) for name in plan.spellings}
    rules = (rule for rule in plan.rules if rule.relation.kind != "regression")
    return BlockFindings(
        alarms={key: Alarms.of(len(own), own) for key, own in alarms.items()},
        runners_up=RunnersUp.of(cell for cell in cells if not cell.alarm),
        placeholders=_placeholder_counts(plan, odd_cells.as_written),
        levels={name: own for name, own in levels.items() if len(own) <= _MAX_COUNTED_LEVELS},
        breaks={rule: Breaks.of(numbers[_breaking(plan, rule, rows)]) for rule in rules},
        hashes=RowHashes.of([Column(table, one.place) for one in plan.hashed], numbers, plan.n),
        judged_cells=sum(int(np.sum(~missing_rows(one))) for one in rows.values.values()),
    )


def _labels(plan: ScanPlan, table: Table) -> RowLabels:
    if plan.has_index:
        return best_labels(table, [])
    place = plan.label_place
    is_empty = place is not None and Column(table, place).kind == "empty"
    return labels_at(table, None if is_empty else place)


def _in_the_table(cell: OddCell, labels: RowLabels, threshold: float) -> Cell:
    row = np.array([cell.place])
    return Cell(
        row=labels.numbering.number(cell.place),
        label=labels.of(row)[0],
        column=cell.column,
        value=cell.value,
        expected=cell.expected,
        slip=cell.slip,
        score=cell.score,
        alarm=cell.score >= min(threshold, CERTAIN),
        message=f"{capitalized(labels.named(row))}: {cell.clause}.",
        fault=cell.fault,
    )


def _placeholder_counts(plan: ScanPlan, rows: TypedRows) -> dict[tuple[str, float], int]:
    return {
        (name, one.value): int(np.count_nonzero(rows.numbers(name) == one.value))
        for name in rows.values
        for one in plan.baseline.columns[name].placeholders
    }


def _breaking(plan: ScanPlan, rule: Rule, rows: TypedRows) -> Ints:
    """Return the rows that break a rule."""
    for one in plan.baseline.determinations:
        if (one.source, one.column) == rule.relation.columns:
            return np.array([row for row, _, _ in one.dissenters(rows)], int)
    return plan.baseline.numbers.breaking(rule.column, rows)
