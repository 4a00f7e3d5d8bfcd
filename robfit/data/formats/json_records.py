"""Read the records of JSON Lines, or of an array in a JSON document, as a table."""

import codecs
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from robfit.core.arrays import Ints
from robfit.data.choice import choice_note, count_wanted, find_table, likeliest_table, match_table
from robfit.data.formats.cells import typed_column
from robfit.data.formats.json_text import (
    MAX_DEPTH,
    Object,
    Value,
    parse_values,
    to_json,
    too_deep_error,
)
from robfit.data.limits import check_width, require_memory_for_table
from robfit.data.source import JSON_SUFFIXES, Source
from robfit.data.table import NoDataRows, Origin, Table
from robfit.data.text.encoding import CodePage, Encoding, find_encoding, scan_bytes
from robfit.messages import RobfitError, quoted
from robfit.options.reading import ReadOptions

# Parsed JSON takes at least as much memory as a table with a cell for this many of its bytes.
_BYTES_PER_CELL = 7


def read_json(
    source: Source, options: ReadOptions, hints: Sequence[str], code_page: CodePage
) -> Table:
    scan = scan_bytes(source, options)
    require_memory_for_table(source.name, scan.size / _BYTES_PER_CELL)
    encoding = find_encoding(source, scan, options, code_page)
    values = list(parse_values(_decoded(source, encoding), source.name))
    tables = _tables_in(values, source.name)
    names = list(tables)
    if source.table is not None:
        chosen = find_table(source.table, names, source.name)
    elif len(names) > 1:
        scores = [
            (count_wanted(_dotted_names(records, source.name), hints), bool(records))
            for records in tables.values()
        ]
        chosen = likeliest_table(scores, match_table(options.usual.table, names))
    else:
        chosen = 0
    records = tables[names[chosen]]
    is_by_line = _are_records(values) and not names[chosen]
    table = replace(
        _to_table(records, source.name, options),
        notices=() if encoding.notice is None else (encoding.notice,),
        lines=np.array([value.line for value in values]) if is_by_line else None,
        origin=_JsonOrigin(source, encoding, names[chosen]),
    )
    if source.table is None and len(names) > 1:
        return table.as_chosen(choice_note(names, chosen))
    return table


def _decoded(source: Source, encoding: Encoding) -> str:
    with source.open() as stream:
        try:
            return stream.read().decode(encoding.name, encoding.errors)
        except UnicodeError as error:
            raise encoding.error_in(source.name) from error


def _tables_in(values: Sequence[Value], name: str) -> dict[str, list[Any]]:
    """Return the records of each table, by its dotted path. An outermost table has no name."""
    if _are_records(values):
        return {"": [value.content for value in values]}
    if len(values) > 1:
        stray = next(value for value in values if not isinstance(value.content, tuple))
        raise RobfitError(
            f'Line {stray.line} of {name} is not a record such as {{"x": 1}}. Fix or remove it.'
        )
    document = values[0].content
    if isinstance(document, list) and (document == [] or _holds_records(document)):
        return {"": document}
    if tables := dict(_nested_tables(document, name)):
        return tables
    raise RobfitError(
        f'{name} holds no array of records. Save it as [{{"x": 1, "y": 2}}, ...], as pandas does '
        "with orient='records'."
    )


def _are_records(values: Sequence[Value]) -> bool:
    """Return whether the outermost values are themselves the rows. A lone one may wrap tables."""
    if not all(isinstance(value.content, tuple) for value in values):
        return False
    return len(values) > 1 or _is_plain_record(values[0].content)


def _is_plain_record(record: Object) -> bool:
    """Return whether an object has a plain value of its own, and holds no table."""
    has_plain_value = any(not isinstance(value, list | tuple) for _, value in record)
    return has_plain_value and not any(_nested_tables(record, "The JSON"))


def _holds_records(items: list[Any]) -> bool:
    return any(isinstance(item, tuple) for item in items)


def _nested_tables(
    value: Any, name: str, path: tuple[str, ...] = ()
) -> Iterator[tuple[str, list[Any]]]:
    """Yield the tables that are reached through objects alone, with their dotted paths."""
    if len(path) > MAX_DEPTH:
        raise too_deep_error(name)
    if isinstance(value, list) and _holds_records(value):
        yield ".".join(path), value
    elif isinstance(value, tuple) and (records := _records_of_columns(value)):
        yield ".".join(path) or "columns", records
    elif isinstance(value, tuple):
        seen = set()
        for key, inner in value:
            for table in _nested_tables(inner, name, (*path, key)):
                if table[0] in seen:
                    raise RobfitError(
                        f"{name} has two tables called {quoted(table[0])}. Rename one."
                    )
                seen.add(table[0])
                yield table


def _records_of_columns(columns: Object) -> list[Object]:
    """Turn an object of columns into records, or return none if it is not such an object.

    The columns are arrays of one length, or objects by row number, as pandas writes by default.
    """
    names, cells = [key for key, _ in columns], [value for _, value in columns]
    if all(isinstance(column, tuple) for column in cells):
        keys = {tuple(key for key, _ in column) for column in cells}
        if len(keys) != 1 or not all(key.isdecimal() for key in keys.pop()):
            return []
        cells = [[cell for _, cell in column] for column in cells]
    if not all(isinstance(column, list) and len(column) == len(cells[0]) for column in cells):
        return []
    if any(isinstance(cell, list | tuple) for column in cells for cell in column):
        return []
    return [tuple(zip(names, row, strict=True)) for row in zip(*cells, strict=True)]


def _dotted_names(values: Sequence[Any], name: str, depth: int = 0) -> set[str]:
    """Return the names of the columns that these records would give."""
    if depth > MAX_DEPTH:
        raise too_deep_error(name)
    names = set()
    for record in values:
        for key, value in record if isinstance(record, tuple) else ():
            names.add(key)
            if isinstance(value, tuple):
                names.update(f"{key}.{inner}" for inner in _dotted_names([value], name, depth + 1))
    return names


def _to_table(records: list[Any], name: str, options: ReadOptions) -> Table:
    for number, record in enumerate(records, 1):
        if not isinstance(record, tuple | None):
            raise RobfitError(
                f'Item {number:,} of the array in {name} is not a record such as {{"x": 1}}. '
                "Fix or remove it."
            )
    headings, columns = [], {}
    for j, (path, cells) in enumerate(_Flattener(name, options).columns(records)):
        headings.append(".".join(path))
        columns[j] = typed_column(cells, partial(to_json, name=name))
    if not columns:
        raise NoDataRows(f"{name} has no records with values. Check the file.")
    return Table(name, headings, pd.DataFrame(columns), options)


_ABSENT = object()  # The cell of a record that lacks the key, as opposed to a null.


class _Flattener:
    """Turns records into columns, and nested objects into further columns."""

    def __init__(self, name: str, options: ReadOptions) -> None:
        self._name = name
        self._options = options
        self._width = 0

    def columns(
        self, records: Sequence[Any], above: tuple[str, ...] = ()
    ) -> Iterator[tuple[tuple[str, ...], list[Any]]]:
        """Yield each column's keys and cells. Anything but an object gives a row of gaps."""
        if len(above) >= MAX_DEPTH:
            raise too_deep_error(self._name)
        for (key, _), cells in self._by_key(records).items():
            path = (*above, key)
            has_objects = tuple in set(map(type, cells))
            plain = [None if cell is _ABSENT or type(cell) is tuple else cell for cell in cells]
            if not has_objects or any(cell is not None for cell in plain):
                yield path, plain
            if has_objects:
                yield from self.columns(cells, path)

    def _by_key(self, records: Sequence[Any]) -> dict[tuple[str, int], list[Any]]:
        """Gather the cells of each key. One that a record repeats gets another column."""
        columns: dict[tuple[str, int], list[Any]] = {}
        for row, record in enumerate(records):
            for key, value in record if isinstance(record, tuple) else ():
                repeat = 0
                while (cells := columns.get((key, repeat))) and cells[row] is not _ABSENT:
                    repeat += 1
                if cells is None:
                    cells = columns[key, repeat] = self._new_column(len(records))
                cells[row] = value
        return columns

    def _new_column(self, n: int) -> list[Any]:
        # Records that each bring their own keys make a table far larger than their file.
        self._width += 1
        check_width(self._width, self._name, self._options, is_complete=False)
        require_memory_for_table(self._name, n * self._width)
        return [_ABSENT] * n


def with_shared_columns(tables: Sequence[Table]) -> list[Table]:
    """Give each of several files the keys that only the others' records have, as empty columns."""
    every_name = dict.fromkeys(name for table in tables for name in table.names)
    completed = []
    for table in tables:
        absent = [name for name in every_name if name not in table.names]
        frame = table.frame.reindex(columns=range(len(table.names) + len(absent)))
        completed.append(replace(table, headings=[*table.headings, *absent], frame=frame))
    return completed


@dataclass(frozen=True, slots=True, eq=False)
class _JsonOrigin(Origin):
    source: Source
    encoding: Encoding
    table: str
    suffixes = JSON_SUFFIXES

    def copy_without(self, rows: Ints) -> Iterator[bytes]:
        """Copy the other lines of JSON Lines as they are, or write a document out again."""
        name, unwanted = self.source.name, set(rows.tolist())
        text = _decoded(self.source, self.encoding)
        values = list(parse_values(text, name, Decimal))  # Decimals keep all their digits.
        if _are_records(values):
            kept = (value for row, value in enumerate(values) if row not in unwanted)
            text = text[: values[0].start] + "".join(text[one.start : one.end] for one in kept)
            yield codecs.encode(text, self.encoding.name, "backslashreplace")
            return
        document = values[0].content
        records = _tables_in(values, name)[self.table]
        # An array of records is part of the document, whereas those of columns were made anew.
        is_in_document = records is _tables_in(values, name)[self.table]
        records[:] = [record for row, record in enumerate(records) if row not in unwanted]
        written = to_json(document if is_in_document else records, name)
        yield f"{written}\n".encode(errors="backslashreplace")
