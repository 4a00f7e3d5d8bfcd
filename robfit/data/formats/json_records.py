"""Read the records of JSON Lines, or of an array in a JSON document, as a table."""

import codecs
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robfit.core.arrays import Ints
from robfit.data.choice import choice_note, count_wanted, find_table, likeliest_table, match_table
from robfit.data.formats.cells import typed_column
from robfit.data.formats.json_text import (
    MAX_DEPTH,
    Object,
    Value,
    is_object,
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


class _JsonTable(NamedTuple):
    records: list[Any]
    is_from_columns: bool = False  # If so, the records were made here, and are not in the document.


def read_json(
    source: Source, options: ReadOptions, hints: Sequence[str], code_page: CodePage
) -> Table:
    """Read a JSON file's only table, the one that was asked for, or else the likeliest.

    `hints` are the column names that the user typed. The likeliest table has the most of them.
    """
    scan = scan_bytes(source, options)
    require_memory_for_table(source.name, scan.size / _BYTES_PER_CELL)
    encoding = find_encoding(source, scan, options, code_page)
    values = list(parse_values(_decoded(source, encoding), source.name))
    tables = _tables_in(values, source.name)
    titles = list(tables)
    if source.table is not None:
        chosen = find_table(source.table, titles, source.name)
    elif len(titles) > 1:
        scores = [
            (count_wanted(_dotted_names(records, source.name), hints), bool(records))
            for records, _ in tables.values()
        ]
        chosen = likeliest_table(scores, match_table(options.usual.table, titles))
    else:
        chosen = 0
    records = tables[titles[chosen]].records
    is_by_line = _is_json_lines(values)
    table = replace(
        _to_table(records, source.name, options),
        notices=() if encoding.notice is None else (encoding.notice,),
        lines=np.array([value.line for value in values]) if is_by_line else None,
        origin=_JsonOrigin(source, encoding, titles[chosen]),
    )
    if source.table is None and len(titles) > 1:
        return table.as_chosen(choice_note(titles, chosen))
    return table


def _decoded(source: Source, encoding: Encoding) -> str:
    with source.open() as stream:
        try:
            return stream.read().decode(encoding.name, encoding.errors)
        except UnicodeError as error:
            raise encoding.error_in(source.name) from error


def _tables_in(values: Sequence[Value], file: str) -> dict[str, _JsonTable]:
    """Return each table, by its dotted path. An outermost table has no name."""
    if _is_json_lines(values):
        return {"": _JsonTable([value.content for value in values])}
    if len(values) > 1:
        stray = next(value for value in values if not is_object(value.content))
        raise RobfitError(
            f'Line {stray.line} of {file} is not a record such as {{"x": 1}}. Fix or remove it.'
        )
    document = values[0].content
    if isinstance(document, list) and (document == [] or _has_an_object(document)):
        return {"": _JsonTable(document)}
    if tables := dict(_nested_tables(document, file)):
        return tables
    raise RobfitError(
        f'{file} holds no array of records. Save it as [{{"x": 1, "y": 2}}, ...], as pandas does '
        "with orient='records'."
    )


def _is_json_lines(values: Sequence[Value]) -> bool:
    """Return whether the outermost values are themselves the rows. A lone one may wrap tables."""
    if not all(is_object(value.content) for value in values):
        return False
    return len(values) > 1 or _is_a_lone_row(values[0].content)


def _is_a_lone_row(record: Object) -> bool:
    """Return whether an object has a plain value of its own, and holds no table."""
    has_plain_value = any(_is_scalar(value) for _, value in record)
    return has_plain_value and not any(_nested_tables(record, "The JSON"))


def _has_an_object(items: list[Any]) -> bool:
    """Return whether an array is a table, which it is if any of its items is an object."""
    return any(is_object(item) for item in items)


def _is_scalar(value: object) -> bool:
    return not (isinstance(value, list) or is_object(value))


def _nested_tables(
    value: Any, file: str, path: tuple[str, ...] = ()
) -> Iterator[tuple[str, _JsonTable]]:
    """Yield the tables that are reached through objects alone, with their dotted paths."""
    if len(path) > MAX_DEPTH:
        raise too_deep_error(file)
    if isinstance(value, list) and _has_an_object(value):
        yield ".".join(path), _JsonTable(value)
    elif is_object(value) and (records := _records_of_columns(value)):
        yield ".".join(path), _JsonTable(records, is_from_columns=True)
    elif is_object(value):
        seen = set()
        for key, inner in value:
            for title, table in _nested_tables(inner, file, (*path, key)):
                if title in seen:
                    raise RobfitError(f"{file} has two tables called {quoted(title)}. Rename one.")
                seen.add(title)
                yield title, table


def _records_of_columns(columns: Object) -> list[Object]:
    """Turn an object of columns into records, or return none if it is not such an object.

    The columns are arrays of one length, or objects by row number, as pandas writes by default.
    """
    names, cells = [key for key, _ in columns], [value for _, value in columns]
    if all(is_object(column) for column in cells):
        keys = {tuple(key for key, _ in column) for column in cells}
        if len(keys) != 1 or not all(key.isdecimal() for key in keys.pop()):
            return []
        cells = [[cell for _, cell in column] for column in cells]
    if not all(isinstance(column, list) and len(column) == len(cells[0]) for column in cells):
        return []
    if not all(_is_scalar(cell) for column in cells for cell in column):
        return []
    return [tuple(zip(names, row, strict=True)) for row in zip(*cells, strict=True)]


def _dotted_names(values: Sequence[Any], file: str, depth: int = 0) -> set[str]:
    """Return the names of the columns that these records would give."""
    if depth > MAX_DEPTH:
        raise too_deep_error(file)
    names = set()
    for record in values:
        for key, value in record if is_object(record) else ():
            names.add(key)
            if is_object(value):
                names.update(f"{key}.{inner}" for inner in _dotted_names([value], file, depth + 1))
    return names


def _to_table(records: list[Any], file: str, options: ReadOptions) -> Table:
    for number, record in enumerate(records, 1):
        if not (record is None or is_object(record)):
            raise RobfitError(
                f'Item {number:,} of the array in {file} is not a record such as {{"x": 1}}. '
                "Fix or remove it."
            )
    headings, columns = [], {}
    for j, (path, cells) in enumerate(_Flattener(file, options).columns(records)):
        headings.append(".".join(path))
        columns[j] = typed_column(cells, partial(to_json, name=file))
    if not columns:
        raise NoDataRows(f"{file} has no records with values. Check the file.")
    return Table(file, headings, pd.DataFrame(columns), options)


_ABSENT = object()  # The cell of a record that lacks the key, as opposed to a null.


class _Flattener:
    """Turns records into columns, and nested objects into further columns."""

    def __init__(self, file: str, options: ReadOptions) -> None:
        self._file = file
        self._options = options
        self._width = 0

    def columns(
        self, records: Sequence[Any], above: tuple[str, ...] = ()
    ) -> Iterator[tuple[tuple[str, ...], list[Any]]]:
        """Yield each column's keys and cells. Anything but an object gives a row of gaps."""
        if len(above) >= MAX_DEPTH:
            raise too_deep_error(self._file)
        for (key, _), cells in self._by_key(records).items():
            path = (*above, key)
            # These test the type as `is_object` does, but without a call for each cell.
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
            for key, value in record if is_object(record) else ():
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
        check_width(self._width, self._file, self._options, is_complete=False)
        require_memory_for_table(self._file, n * self._width)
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
        file, unwanted = self.source.name, set(rows.tolist())
        text = _decoded(self.source, self.encoding)
        values = list(parse_values(text, file, Decimal))  # Decimals keep all their digits.
        if _is_json_lines(values):
            kept = (value for row, value in enumerate(values) if row not in unwanted)
            text = text[: values[0].start] + "".join(text[one.start : one.end] for one in kept)
            yield codecs.encode(text, self.encoding.name, "backslashreplace")
            return
        document = values[0].content
        records, is_from_columns = _tables_in(values, file)[self.table]
        # The list is changed in place, so that a document that holds it loses those rows too.
        records[:] = [record for row, record in enumerate(records) if row not in unwanted]
        written = to_json(records if is_from_columns else document, file)
        yield f"{written}\n".encode(errors="backslashreplace")
