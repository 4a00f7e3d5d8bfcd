"""A scan from start to end: choose the columns, learn or compare, judge every block, and fold."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from robfit.cells.usual_values import MIN_ROWS
from robfit.data.columns import Column
from robfit.data.read import Data
from robfit.data.table import Origin, RowNumbering, Table, holds_numbers
from robfit.design.labels import label_candidates
from robfit.messages import Notice, RobfitError, flag, listing, warning
from robfit.options.reading import ReadOptions
from robfit.scanning.baseline import Baseline
from robfit.scanning.block import BlockFindings, BlockScanner
from robfit.scanning.changes import about_names, about_new_levels, about_row_count, compare
from robfit.scanning.duplicates import about_duplicates
from robfit.scanning.findings import (
    MIN_LISTED_CELLS,
    Cell,
    ColumnFinding,
    Relation,
    most_suspicious,
)
from robfit.scanning.folding import about_placeholder, fold, is_widespread
from robfit.scanning.reading import ColumnReader, Kind, TypedRows, kind_of
from robfit.scanning.relations import rules_of
from robfit.scanning.source import Source, open_source
from robfit.scanning.spelling import Spelling
from robfit.scanning.summary import level_counts
from robfit.workflows.parallel.runner import Runner

# A sound cell's score passes t with a chance under exp(-t), by Markov's inequality. That bound is
# loose, and benchmarks/scan.py shows that this much can be taken off the threshold that it gives.
_SLACK = 3.0
_MIN_THRESHOLD = 5.0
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


def score_threshold(cells: int, alpha: float) -> float:
    """Return the score that any of so many sound cells passes with a chance of at most alpha."""
    return max(math.log(max(cells, 1) / alpha) - _SLACK, _MIN_THRESHOLD)


@np.errstate(all="ignore")
def scan_table(data: Data, settings: ScanSettings, against: Baseline | None) -> Scanned:
    """Judge a table by its own rows or, if one is given, by a baseline."""
    hints = [*settings.exclude, *settings.categorical, *filter(None, [settings.label])]
    reading = settings.reading
    if against is not None:
        hints, reading = [*hints, *against.columns], against.read_settings.applied_to(reading)
    source = open_source(
        data, reading, hints, settings.runner, settings.seed, streams=settings.streams
    )
    findings: list[ColumnFinding] = []
    if against is None:
        source, readers = _with_readers(source, _own_kinds(source.sample, settings))
        label = (
            None
            if settings.label is None
            else source.sample.names[source.sample.find(settings.label)]
        )
        baseline, sound = Baseline.learn(source.sample, readers, source.n, label), readers
    else:
        kinds, findings = _kinds_by_baseline(source.sample, settings, against)
        source, readers = _with_readers(source, kinds)
        level = settings.alpha / (_TESTS_PER_COLUMN * len(against.columns))
        compared = compare(against, source.sample, readers, level)
        findings += [*compared.findings, *about_row_count(against, source.n)]
        baseline, sound = compared.baseline, compared.readers

    scanner = _scanner(source, settings, baseline, sound, readers, is_new=against is not None)
    found = source.sweep("Scanning", scanner)
    n, duplicates = source.n, found.hashes.duplicates(source.n)
    alarms, folded = fold(found.alarms, n)
    findings += [*_about_placeholders(scanner, found), *folded]
    if against is not None:
        findings += _about_levels(against, found)
        findings = _alarmed_if_nothing_was_judged(findings, found)
    summaries = [baseline.columns[one.name] for one in sound if one.place in scanner.hashed_places]
    findings += about_duplicates(
        duplicates, n, summaries, None if against is None else against.duplicate_share
    )
    return Scanned(
        n=n,
        names=[one.name for one in readers],
        left_alone=[one.name for one in readers if one.kind in ("identifier", "text")],
        threshold=scanner.threshold,
        cells=most_suspicious(alarms + found.runners_up.cells, max(len(alarms), MIN_LISTED_CELLS)),
        columns=sorted(findings, key=lambda one: not one.alarm),
        relations=[rule.with_breaks(found.breaks.get(rule)) for rule in scanner.rules],
        notices=(*source.notices, *_about_unjudged(baseline, sound, is_new=against is not None)),
        learned=None if against else _with_totals(baseline, found, duplicates.count),
        numbering=replace(source.sample.numbering, places=None),
        origin=source.sample.origin,
    )


_Kinds = dict[int, tuple[str, Kind]]  # Each column's name and kind, by its place.


def _own_kinds(sample: Table, settings: ScanSettings) -> _Kinds:
    excluded, declared = sample.find_all(settings.exclude), sample.find_all(settings.categorical)
    label = None if settings.label is None else sample.find(settings.label)
    kinds: _Kinds = {}
    for place, name in enumerate(sample.names):
        if place in excluded:
            continue
        if place in declared:
            kinds[place] = name, "category"
        else:
            kinds[place] = name, "identifier" if place == label else kind_of(Column(sample, place))
    if not kinds:
        raise RobfitError(f"{flag('exclude')} leaves no column to scan. Exclude fewer.")
    return kinds


def _kinds_by_baseline(
    sample: Table, settings: ScanSettings, baseline: Baseline
) -> tuple[_Kinds, list[ColumnFinding]]:
    """Find the baseline's columns in a new table. One that is excluded may be absent."""
    found = {name: _place_of(sample, name) for name in baseline.columns}
    absent = {name for name, place in found.items() if place is None}
    unwanted = (
        [
            one
            for item in settings.exclude
            for one in ([item] if item in absent else item.split(","))
        ]
        if absent
        else list(settings.exclude)
    )
    excluded = sample.find_all(one for one in unwanted if one not in absent)
    found = {
        name: place
        for name, place in found.items()
        if name not in unwanted and place not in excluded
    }
    kinds: _Kinds = {
        place: (name, baseline.columns[name].kind)
        for name, place in found.items()
        if place is not None
    }
    known = {*kinds, *excluded, *(_place_of(sample, name) for name in baseline.excluded)}
    added = [name for place, name in enumerate(sample.names) if place not in known]
    return kinds, list(about_names(baseline, found, added))


def _place_of(table: Table, name: str) -> int | None:
    try:
        return table.find_by_name(name)
    except RobfitError:  # Several columns fit the name loosely, and none exactly.
        return None


def _with_readers(source: Source, kinds: _Kinds) -> tuple[Source, list[ColumnReader]]:
    coded = [
        j
        for j, (_, kind) in kinds.items()
        if kind == "category" and holds_numbers(source.sample.values(j))
    ]
    source = source.with_text(coded)
    return source, [ColumnReader.of(Column(source.sample, j), *kinds[j]) for j in kinds]


def _scanner(
    source: Source,
    settings: ScanSettings,
    baseline: Baseline,
    sound: list[ColumnReader],
    readers: list[ColumnReader],
    *,
    is_new: bool,
) -> BlockScanner:
    sample = source.sample
    factors = [one for one in sound if one.kind == "category"]
    rows = TypedRows.of(sample, factors if is_new else [])
    spellings = {
        one.name: Spelling(baseline.columns[one.name].levels, level_counts(rows.levels(one.name)))
        for one in factors
    }
    listed = {
        name: [
            one.value
            for one in column.placeholders
            if one.is_sure and not is_widespread(one.share * baseline.n, baseline.n)
        ]
        for name, column in baseline.columns.items()
    }
    names = {one.name for one in sound}
    judged = sum(one.kind in ("number", "category") for one in sound)
    label_place = _label_place(
        sample, settings.label or baseline.label, readers, is_given=settings.label is not None
    )
    return BlockScanner(
        baseline=baseline,
        readers=sound,
        rules=[
            rule
            for rule in rules_of(baseline)
            if names.issuperset(rule.relation.columns)
            and baseline.numbers.distrusted.isdisjoint(rule.relation.columns)
        ],
        spellings=spellings,
        listed_placeholders=listed,
        threshold=score_threshold(source.n * judged, settings.alpha),
        n=source.n,
        is_new=is_new,
        hashed_places=[one.place for one in sound if not _is_an_index(sample, one)],
        label_place=label_place,
        has_index=label_place is None
        and not settings.streams
        and not _counts_rows(sample, sample.frame.index),
    )


def _is_an_index(table: Table, reader: ColumnReader) -> bool:
    is_nameless = table.has_header and table.is_unnamed(reader.place)
    return reader.kind == "identifier" and (is_nameless or reader.place < table.index_columns)


def _counts_rows(sample: Table, values: "pd.Series[Any] | pd.Index[Any]") -> bool:
    """Return whether these values only count the rows, from 0 or 1."""
    numbers = sample.numbering.numbers(np.arange(sample.n))
    return values.dtype.kind == "i" and any(
        np.array_equal(values, numbers - less) for less in (0, 1)
    )


def _label_place(
    sample: Table, label: str | None, readers: list[ColumnReader], *, is_given: bool
) -> int | None:
    """Return the column that names the rows: the user's, or else an identifier or a date."""
    if (
        label is not None
        and (place := sample.find(label) if is_given else _place_of(sample, label)) is not None
    ):
        return place
    identifiers = [
        one.place
        for one in readers
        if one.kind == "identifier" and not _counts_rows(sample, sample.values(one.place))
    ]
    dates = [one.place for one in readers if one.kind == "date"]
    short_texts = [one.place for one in readers if one.kind == "text" and one.is_short]
    candidates = [
        *identifiers,
        *(one.position for one in label_candidates(sample, short_texts)),
        *dates,
    ]
    return next(iter(candidates), None)


def _about_placeholders(scanner: BlockScanner, found: BlockFindings) -> Iterator[ColumnFinding]:
    """Report each placeholder that is not listed cell by cell, and take the listed ones that prove many."""
    for (name, value), count in found.placeholders.items():
        placeholder = next(
            one for one in scanner.baseline.columns[name].placeholders if one.value == value
        )
        if (
            count
            and value not in scanner.listed_placeholders[name]
            and (placeholder.is_sure or not scanner.is_new)
        ):
            yield about_placeholder(
                name, placeholder, count, scanner.n, is_alarm=not scanner.is_new
            )


def _about_levels(baseline: Baseline, found: BlockFindings) -> Iterator[ColumnFinding]:
    for name, counts in found.levels.items():
        if new := {
            level: count
            for level, count in counts.items()
            if level not in baseline.columns[name].levels
        }:
            yield about_new_levels(name, new)


def _alarmed_if_nothing_was_judged(
    findings: list[ColumnFinding], found: BlockFindings
) -> list[ColumnFinding]:
    """A single row's gap is no alarm, unless the row has nothing else."""
    if found.judged_cells:
        return findings
    return [one._replace(alarm=one.alarm or one.kind == "nulls") for one in findings]


def _about_unjudged(
    baseline: Baseline, readers: list[ColumnReader], *, is_new: bool
) -> Iterator[Notice]:
    names = [
        one.name
        for one in readers
        if one.kind == "number" and one.name not in baseline.numbers.usual
    ]
    if names:
        where = "the baseline had" if is_new else "it has" if len(names) == 1 else "they have"
        advice = (
            "Save the baseline from a longer table."
            if is_new
            else f"To judge few rows, compare them with a longer table's baseline, by {flag('against')}."
        )
        yield warning(
            "few_rows",
            f"The numbers in {listing(names)} were not judged, as {where} fewer than {MIN_ROWS} values.",
            advice,
        )


def _with_totals(baseline: Baseline, found: BlockFindings, duplicates: int) -> Baseline:
    """Add what only all the rows show: the rarest levels, and the share of repeated rows."""
    columns = {
        name: replace(column, levels=found.levels.get(name, column.levels))
        for name, column in baseline.columns.items()
    }
    return replace(baseline, columns=columns, duplicate_share=duplicates / baseline.n)
