"""Read any supported input as a table."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from robfit.data.choice import find_table
from robfit.data.files import FilePath
from robfit.data.folders import Parts, find_parts
from robfit.data.formats.frames import Frame, is_frame, not_data_error, read_frame
from robfit.data.limits import require_memory_for_table
from robfit.data.partitions import Keys, partition_keys, with_keys
from robfit.data.parts import join_parts, reading_part
from robfit.data.source import SIGNATURE_BYTES, FileFormat, Source, detect_format, open_source
from robfit.data.table import NoDataRows, Table, no_data_rows_error
from robfit.data.text.delimited import TextFile, estimate_cells, read_text
from robfit.data.text.encoding import CodePage
from robfit.data.text.totals import drop_totals_rows
from robfit.data.value_labels import apply_value_labels
from robfit.messages import LONG_PATH, quoted, show_progress
from robfit.options.reading import ReadOptions

Data = Frame | FilePath

# Options about a grid of cells, and about lines of text. Typed formats have neither.
_GRID_OPTIONS = ("skip_rows", "has_header", "no_header", "sheet", "keep_totals")
_LINE_OPTIONS = ("delimiter", "max_line_bytes")
# Parquet seldom needs more, so dividing by this underestimates the number of cells.
_STORED_BYTES_PER_CELL = 10


def read_table(data: Data, options: ReadOptions, hints: Sequence[str] = ()) -> Table:
    """Read a file, a folder, a pattern or a table in memory.

    `hints` are column names that the caller expects. They help to find the header.
    """
    if is_frame(data):
        options.refuse(
            "with a DataFrame", [*_LINE_OPTIONS, "encoding", *_GRID_OPTIONS, "table", "max_bytes"]
        )
        return read_frame(data, options)
    if not isinstance(data, str | os.PathLike):
        raise not_data_error(data)
    show_progress("Reading")
    location = os.fspath(data)
    parts = find_parts(location)
    if parts is None:
        (file,) = open_files(location, None, options, hints)
        (table,) = apply_value_labels([_read_file(file, options, hints)])
        if not table.n and file.text is not None:
            raise no_data_rows_error(table.name)
        return table
    name = quoted(location, LONG_PATH)
    require_memory_for_table(name, sum(_estimate_part_cells(path) for path in parts.paths))
    files, tables = open_files(location, parts, options, hints), {}
    for position, file in enumerate(files):
        show_progress("Reading", position, len(files))
        with reading_part(file.part), suppress(NoDataRows):
            tables[file.part] = _read_file(file, options, hints)
    if all(file.source.format is FileFormat.JSON for file in files):
        from robfit.data.formats.json_records import with_shared_columns

        tables = dict(zip(tables, with_shared_columns(list(tables.values())), strict=True))
    keys = {file.part: file.keys for file in files}
    tables = {part: with_keys(table, keys[part]) for part, table in tables.items()}
    return join_parts(name, parts, tables)


class InputFile(NamedTuple):
    """One of an input's files, with what was decided from all of them about how to read it."""

    part: str  # Its name among the parts, which is empty for a single file.
    source: Source
    text: TextFile | None  # None in other formats.
    keys: Keys
    code_page: CodePage | None = None  # For JSON, which is decoded as it is read.


def open_files(
    location: str,
    parts: Parts | None,
    options: ReadOptions,
    hints: Sequence[str],
    *,
    is_streamed: bool = False,
) -> list[InputFile]:
    """Open a file, or those of its `parts` that are not empty, and settle how each is read."""
    if parts is None:
        files = [InputFile("", _open(location, options), None, {})]
    else:
        files = []
        keys_by_part = partition_keys(parts.paths, hints)
        for part, path, keys in zip(parts.names, parts.paths, keys_by_part, strict=True):
            with reading_part(part):
                if path.stat().st_size:
                    files.append(InputFile(part, _open(str(path), options), None, keys))
    code_page, opened = CodePage([file.source for file in files], options, hints), []
    for file in files:
        source = file.source
        if source.format is not FileFormat.TEXT:
            opened.append(file._replace(code_page=code_page))
            continue
        if not is_streamed:
            require_memory_for_table(source.name, estimate_cells(source))
        try:
            with reading_part(file.part):
                text = TextFile.of(source, options, hints, code_page, is_streamed=is_streamed)
            opened.append(file._replace(text=text))
        except NoDataRows:
            if parts is None:
                raise
    return _share_decimal_marks(opened)


def _share_decimal_marks(files: list[InputFile]) -> list[InputFile]:
    """Give a text file whose first rows prove no decimal mark the one that its like prove."""
    proven: dict[str, set[str]] = {}  # By delimiter.
    for text in (file.text for file in files if file.text is not None):
        if mark := text.dialect.layout.shape.decimal:
            proven.setdefault(text.dialect.splitter.delimiter, set()).add(mark)
    if not proven:
        return files

    def shared(text: TextFile) -> TextFile:
        delimiter = text.dialect.splitter.delimiter
        # A decimal comma elsewhere says nothing of a comma-separated file.
        elsewhere = {"."} if delimiter == "," else set().union(*proven.values())
        mark, *others = proven.get(delimiter, elsewhere)
        return text if others or text.dialect.layout.shape.decimal else text.with_decimal(mark)

    return [file._replace(text=file.text and shared(file.text)) for file in files]


def _estimate_part_cells(path: Path) -> float:
    """Estimate the number of cells in a file, without unpacking or parsing it."""
    source = Source(quoted(path, LONG_PATH), path)
    if detect_format(source.head(SIGNATURE_BYTES)) is FileFormat.PARQUET:
        return source.stored_size / _STORED_BYTES_PER_CELL
    return estimate_cells(source)


def _read_file(file: InputFile, options: ReadOptions, hints: Sequence[str]) -> Table:
    source = file.source
    if file.text is not None:
        return replace(
            drop_totals_rows(read_text(file.text, options, hints)), bundled=source.bundled
        )
    if source.format is FileFormat.WORKBOOK:
        from robfit.data.formats.workbook import read_workbook

        return drop_totals_rows(read_workbook(source, options, hints))
    if source.format is FileFormat.PARQUET:
        from robfit.data.formats.parquet import read_parquet

        return read_parquet(source, options)
    if source.format is FileFormat.JSON:
        from robfit.data.formats.json_records import read_json

        assert file.code_page is not None
        return read_json(source, options, hints, file.code_page)
    if source.format is FileFormat.SQLITE:
        from robfit.data.formats.sqlite import read_sqlite

        return read_sqlite(source, options, hints)
    from robfit.data.formats.statistical import read_statistical

    return read_statistical(source, options)


def _open(location: str, options: ReadOptions) -> Source:
    """Open a file, and raise an error for any option that means nothing in its format."""
    source = open_source(location, options)
    if source.format is FileFormat.TEXT:
        options.refuse("with a text file, which has no sheets", ["sheet"])
    elif source.format is FileFormat.WORKBOOK:
        options.refuse("with a spreadsheet", [*_LINE_OPTIONS, "encoding"])
    elif source.format is FileFormat.JSON:
        options.refuse("with JSON", ["delimiter", *_GRID_OPTIONS])
    elif source.format is FileFormat.SQLITE:
        options.refuse("with a database", ["delimiter", "encoding", *_GRID_OPTIONS])
    else:
        if source.format is FileFormat.PARQUET:
            options.refuse("with a Parquet file", [*_LINE_OPTIONS, "encoding", *_GRID_OPTIONS])
        else:
            options.refuse("with a Stata, SPSS or SAS file", [*_LINE_OPTIONS, *_GRID_OPTIONS])
        if source.table is not None:
            find_table(source.table, [""], source.name)
    return source
