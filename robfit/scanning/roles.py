"""Choose the columns to scan, what each is taken for, and which of them names the rows."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robfit.data.columns import Column
from robfit.data.table import Table
from robfit.design.labels import label_candidates
from robfit.messages import RobfitError, flag, suggestion
from robfit.scanning.baseline import Baseline
from robfit.scanning.findings import ColumnFinding
from robfit.scanning.reading import ColumnReader, Kind, kind_of

_MAX_LABEL_LENGTH = 30  # Longer text would crowd out the finding that it names.


class Role(NamedTuple):
    place: int
    name: str  # A baseline's name for the column, which the table may spell in another way.
    kind: Kind


def own_roles(
    sample: Table, exclude: Sequence[str], categorical: Sequence[str], label: str | None
) -> list[Role]:
    """Judge the columns by their cells, except where the user has spoken."""
    excluded = sample.find_all(exclude)
    declared: dict[int, Kind] = {} if label is None else {sample.find(label): "identifier"}
    declared |= dict.fromkeys(sample.find_all(categorical), "category")
    roles = [
        Role(place, name, declared.get(place) or kind_of(Column(sample, place)))
        for place, name in enumerate(sample.names)
        if place not in excluded
    ]
    if not roles:
        raise RobfitError(f"{flag('exclude')} leaves no column to scan. Exclude fewer.")
    return roles


def roles_by_baseline(
    sample: Table, exclude: Sequence[str], baseline: Baseline
) -> tuple[list[Role], list[ColumnFinding]]:
    """Find a baseline's columns in a new table, and report those that only one of them has."""
    places = {name: _place_of(sample, name) for name in baseline.columns}
    absent = [name for name, place in places.items() if place is None]
    unwanted = list(_split_around(exclude, absent))
    excluded = sample.find_all(name for name in unwanted if name not in absent)
    roles = [
        Role(place, name, baseline.columns[name].kind)
        for name, place in places.items()
        if place is not None and place not in excluded
    ]
    missing = [name for name in absent if name not in unwanted]
    if not (roles or missing):
        raise RobfitError(f"{flag('exclude')} leaves no column to scan. Exclude fewer.")
    known = {*places.values(), *excluded, *(_place_of(sample, one) for one in baseline.excluded)}
    added = [name for place, name in enumerate(sample.names) if place not in known]
    return roles, list(_about_names(missing, added))


def _split_around(items: Sequence[str], absent: Collection[str]) -> Iterator[str]:
    """Split the lists that name an absent column, which may be excluded though it is not there."""
    for item in items:
        parts = item.split(",")
        yield from parts if item not in absent and set(parts) & set(absent) else [item]


def _place_of(table: Table, name: str) -> int | None:
    try:
        return table.find_by_name(name)
    except RobfitError:  # Several columns fit the name loosely, and none exactly.
        return None


def _about_names(missing: Sequence[str], added: Sequence[str]) -> Iterator[ColumnFinding]:
    for name in missing:
        hint = suggestion(name, added).replace("Did you mean", "Is it now")
        yield ColumnFinding(name, "missing", True, f"The column {name} is missing.{hint}")
    for name in added:
        message = f"The column {name} is new, so it was not judged."
        yield ColumnFinding(name, "added", False, message)


def label_place(
    sample: Table, readers: Sequence[ColumnReader], chosen: str | None, remembered: str | None
) -> int | None:
    """Return the column that names the rows: the user's, a baseline's, an identifier or a date."""
    if chosen is not None:
        return sample.find(chosen)
    if remembered is not None and (place := _place_of(sample, remembered)) is not None:
        return place
    identifiers = [one.place for one in readers if one.kind == "identifier"]
    texts = [one.place for one in readers if one.kind == "text"]
    candidates = [
        *(place for place in identifiers if not counts_rows(sample, sample.values(place))),
        *(column.position for column in label_candidates(sample, texts) if _is_short(column)),
        *(one.place for one in readers if one.kind == "date"),
    ]
    return next(iter(candidates), None)


def _is_short(column: Column) -> bool:
    return bool(np.mean([len(text) for text in column.cells.texts]) <= _MAX_LABEL_LENGTH)


def counts_rows(sample: Table, values: "pd.Series[Any] | pd.Index[Any]") -> bool:
    """Return whether these values only count the rows, from 0 or from 1."""
    numbers = sample.numbering.numbers(np.arange(sample.n))
    is_whole = values.dtype.kind == "i"
    return is_whole and (np.array_equal(values, numbers) or np.array_equal(values, numbers - 1))


def is_an_index(table: Table, reader: ColumnReader) -> bool:
    """Return whether a column is a DataFrame's index, or was one before it was saved."""
    is_nameless = table.has_header and table.is_unnamed(reader.place)
    return reader.kind == "identifier" and (is_nameless or reader.place < table.index_columns)
