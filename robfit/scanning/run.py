"""A scan from start to end: learn from a sample or compare it, judge every block, and report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robfit.cells.usual_values import MIN_ROWS
from robfit.data.columns import Column
from robfit.data.read import Data
from robfit.data.table import Origin, RowNumbering, Table, holds_numbers
from robfit.messages import Notice, RobfitError, flag, listing, warning
from robfit.options.reading import ReadOptions
from robfit.scanning.baseline import Baseline
from robfit.scanning.block import BlockFindings, scan_block
from robfit.scanning.changes import about_new_levels, about_row_count, compare
from robfit.scanning.duplicates import about_duplicates
from robfit.scanning.findings import (
    MIN_LISTED_CELLS,
    Cell,
    ColumnFinding,
    Relation,
    most_suspicious,
)
from robfit.scanning.folding import about_placeholder, fold
from robfit.scanning.plan import ScanPlan
from robfit.scanning.reading import ColumnReader
from robfit.scanning.relations import about_breaks
from robfit.scanning.roles import Role, label_place, own_roles, roles_by_baseline
from robfit.scanning.source import Source, open_source
from robfit.workflows.parallel.runner import Runner

# Bonferroni's correction shares alpha among the tests of each column's gaps, type, commonest value
# and distribution. Those also need a large change, so they leave nearly all of alpha to the cells.
_TESTS_PER_COLUMN = 4


@dataclass(frozen=True, slots=True)
class ScanSettings:
    alpha: float
    exclude: tuple[str, ...]
    categorical: tuple[str, ...]
    label: str | None
    reading: ReadOptions
    runner: Runner
    seed: int
    streams: bool

    def open(self, data: Data, against: Baseline | None) -> Source:
        hints = [*self.exclude, *self.categorical, *filter(None, [self.label])]
        reading = self.reading
        if against is not None:
            hints, reading = [*hints, *against.columns], against.read_settings.applied_to(reading)
        return open_source(data, reading, hints, self.runner, self.seed, streams=self.streams)


@dataclass(frozen=True, slots=True, eq=False)
class Scanned:
    n: int
    names: list[str]  # The columns that were scanned.
    left_alone: list[str]  # Those of them whose values are not judged.
    threshold: float
    cells: list[Cell]
    columns: list[ColumnFinding]
    relations: list[Relation]
    notices: tuple[Notice, ...]
    learned: Baseline | None  # None if the table was judged by another's baseline.
    numbering: RowNumbering
    origin: Origin | None


@np.errstate(all="ignore")
def scan_table(data: Data, settings: ScanSettings, against: Baseline | None) -> Scanned:
    """Judge a table by its own rows or, if one is given, by a baseline."""
    source = settings.open(data, against)
    if not source.n:
        raise RobfitError("The table has no rows to scan. Check where it comes from.")
    if against is None:
        roles = own_roles(source.sample, settings.exclude, settings.categorical, settings.label)
        source, readers = _with_readers(source, roles)
        baseline = Baseline.learn(source.sample, readers, source.n, settings.label)
        intact = readers
        findings = list(_about_empty_columns(source.sample, readers))
    else:
        roles, findings = roles_by_baseline(source.sample, settings.exclude, against)
        source, readers = _with_readers(source, roles)
        significance = settings.alpha / (_TESTS_PER_COLUMN * len(against.columns))
        changes, baseline, intact = compare(against, source.sample, readers, significance)
        findings += [*changes, *about_row_count(against, source.n)]

    sample, n = source.sample, source.n
    label = label_place(sample, readers, settings.label, baseline.label)
    is_new = against is not None
    plan = ScanPlan.of(
        baseline, sample, intact, is_new=is_new, n=n, alpha=settings.alpha, label_place=label
    )
    found = source.sweep("Scanning", partial(scan_block, plan))

    alarms, folded = fold(found.alarms, n)  # Many alike in one column become a finding about it.
    duplicates = found.hashes.duplicates(n)
    findings += [*_about_placeholders(plan, found), *folded, *_about_levels(plan, found)]
    findings += about_duplicates(duplicates, n, [one.name for one in plan.hashed], baseline)
    findings += _about_broken_rules(plan, found, findings)
    if is_new and not found.judged_cells:  # An empty table must not pass, even if it has one row.
        findings = [one._replace(alarm=one.alarm or one.kind == "nulls") for one in findings]
    return Scanned(
        n=n,
        names=[one.name for one in readers],
        left_alone=[one.name for one in readers if one.kind in ("identifier", "text")],
        threshold=plan.threshold,
        cells=most_suspicious(alarms + found.runners_up.cells, max(len(alarms), MIN_LISTED_CELLS)),
        columns=sorted(findings, key=lambda one: not one.alarm),
        relations=[rule.with_breaks(found.breaks.get(rule)) for rule in plan.rules],
        notices=(*source.notices, *_about_unjudged(plan, sample)),
        learned=None if is_new else baseline.with_totals(found.levels, duplicates.rows),
        numbering=replace(sample.numbering, places=None),
        origin=sample.origin,
    )


def _with_readers(source: Source, roles: Sequence[Role]) -> tuple[Source, list[ColumnReader]]:
    """Settle how each column is read. Numeric codes are read again as text, to keep 007 whole."""
    factors = (role.place for role in roles if role.kind == "category")
    source = source.with_text([j for j in factors if holds_numbers(source.sample.values(j))])
    columns = ((Column(source.sample, role.place), role) for role in roles)
    return source, [ColumnReader.of(column, role.name, role.kind) for column, role in columns]


def _about_empty_columns(sample: Table, readers: Sequence[ColumnReader]) -> Iterator[ColumnFinding]:
    """Report the empty columns that have a name. A stray delimiter makes the others."""
    where = "every row" if sample.is_whole else "every sampled row"
    for one in readers:
        if one.kind == "empty" and not sample.is_unnamed(one.place):
            yield ColumnFinding(one.name, "nulls", False, f"{one.name} is empty in {where}.")


def _about_placeholders(plan: ScanPlan, found: BlockFindings) -> Iterator[ColumnFinding]:
    """Report the placeholders whose cells are not listed. A baseline's own are no alarm."""
    for name, column in plan.baseline.columns.items():
        for one in column.placeholders:
            count = found.placeholders.get((name, one.value), 0)
            is_worth_saying = one.is_sure or not plan.is_new
            if count and is_worth_saying and one.value not in plan.listed_placeholders(name):
                yield about_placeholder(name, one, count, plan.n, is_alarm=not plan.is_new)


def _about_levels(plan: ScanPlan, found: BlockFindings) -> Iterator[ColumnFinding]:
    if not plan.is_new:
        return
    for name, counts in found.levels.items():
        known = plan.baseline.columns[name].levels
        if new := {level: count for level, count in counts.items() if level not in known}:
            yield about_new_levels(name, new)


def _about_broken_rules(
    plan: ScanPlan, found: BlockFindings, findings: Sequence[ColumnFinding]
) -> list[ColumnFinding]:
    """Raise an alarm where far more rows break a sum or product than did in the baseline.

    Each may miss by too little to be an alarm itself.
    """
    alarmed = {one.column for one in findings if one.alarm}
    more = []
    for rule, breaks in found.breaks.items():
        if (
            plan.is_new
            and rule.relation.kind in ("sum", "product")
            and alarmed.isdisjoint(rule.relation.columns)
        ):
            usual_share = plan.baseline.numbers.regressions[rule.column][-1].exception_share
            listed = sum(
                one.count
                for (name, _), one in found.alarms.items()
                if name in rule.relation.columns
            )
            more += about_breaks(rule, breaks, plan.n, usual_share, listed)
    return more


def _about_unjudged(plan: ScanPlan, sample: Table) -> Iterator[Notice]:
    """Warn of numbers that could not be judged: they are too few, or were read as text."""
    for one in plan.readers:
        if one.kind in ("category", "identifier", "text") and not plan.is_new:
            yield from Column(sample, one.place).kind_warnings()
    numeric = (one.name for one in plan.readers if one.kind == "number")
    unjudged = [name for name in numeric if name not in plan.baseline.numbers.usual]
    if names := listing(unjudged):
        finding = f"The numbers in {names} were not judged, as that takes {MIN_ROWS} or more."
        if any(plan.baseline.columns[name].known >= MIN_ROWS for name in unjudged):
            finding += " Placeholders, and numbers with extreme exponents, do not count."
        advice = f"Judge the rows by a longer table's baseline, with {flag('against')}."
        yield warning(
            "few_rows", finding, "Save a longer table's baseline." if plan.is_new else advice
        )
