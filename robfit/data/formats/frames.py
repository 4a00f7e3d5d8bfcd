"""Read tables that are already in memory: pandas, polars and other Arrow tables, and mappings."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from robfit.data.table import Table, from_frame, holds_numbers
from robfit.messages import RobfitError, import_extra, listing, quoted
from robfit.options.reading import ReadOptions

_NAME = "the data"
_POLARS_ONLY_TYPES = re.compile("Int128|Object")
_OPAQUE_ARROW_TYPES = re.compile("_view|run_end_encoded|halffloat|extension")


@runtime_checkable
class ArrowStream(Protocol):
    """The interface that polars, pyarrow and DuckDB tables have in common."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Frame = pd.DataFrame | Mapping[str, Any] | ArrowStream


def is_frame(data: object) -> bool:
    return isinstance(data, pd.DataFrame | Mapping | ArrowStream)


def read_frame(data: Any, options: ReadOptions) -> Table:
    if isinstance(data, pd.DataFrame):
        return from_frame(_without_arrow_views(data), _NAME, options)
    if isinstance(data, Mapping):
        return read_frame(_frame_from_mapping(data), options)
    if hasattr(data, "get_columns") and any(map(_is_polars_only, data.get_columns())):
        return read_frame({one.name: _from_polars(one) for one in data.get_columns()}, options)
    arrow = import_arrow()
    try:
        arrow_table = arrow.table(data)
    except (arrow.ArrowException, TypeError) as error:  # A single column streams too.
        raise not_data_error(data) from error
    return from_arrow(arrow_table, _NAME, options)


def _is_polars_only(column: Any) -> bool:
    """Return whether Arrow lacks a column's type. Of Python objects it would get the addresses."""
    return _POLARS_ONLY_TYPES.search(str(column.dtype)) is not None


def _from_polars(column: Any) -> "pd.Series[Any]":
    if _is_polars_only(column):
        return pd.Series(column.to_list())
    return _to_series(import_arrow().chunked_array(column))


def _without_arrow_views(frame: pd.DataFrame) -> pd.DataFrame:
    """Convert the columns in those Arrow types that pandas can hold, but cannot compute with."""
    frame = frame.copy(deep=False)
    for j, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.ArrowDtype) and _OPAQUE_ARROW_TYPES.search(dtype.name):
            converted = _to_series(import_arrow().array(frame.iloc[:, j]))
            frame.isetitem(j, converted.array)
    return frame


def not_data_error(data: object) -> RobfitError:
    kind = type(data)
    package = kind.__module__.partition(".")[0]
    name = kind.__name__ if package == "builtins" else f"{package} {kind.__name__}"
    advice = " Call its collect() first." if hasattr(kind, "collect") else ""
    return RobfitError(
        "The data must be a DataFrame (pandas, polars or Arrow), a mapping of columns, a path or a "
        f"bundled name, not a {name}.{advice}"
    )


def _frame_from_mapping(columns: Mapping[str, Any]) -> pd.DataFrame:
    """Make a DataFrame. A scalar is repeated on every row, or makes one row if all are scalars."""
    lists = {name: cells for name, cells in columns.items() if pd.api.types.is_list_like(cells)}
    try:
        return pd.DataFrame(dict(columns), index=None if lists or not columns else [0])
    except (ValueError, TypeError) as error:
        lengths = {name: len(cells) for name, cells in lists.items() if hasattr(cells, "__len__")}
        if len(set(lengths.values())) > 1:
            counts = listing(f"{quoted(name)} has {count:,}" for name, count in lengths.items())
            raise RobfitError(
                f"The columns differ in length: {counts}. Fill the gaps with None."
            ) from error
        raise RobfitError(
            f"The mapping makes no table ({error}). Give each column as a flat list or array."
        ) from error


_UNNAMED_INDEX = "__index_level_0__"
_UNNAMED_LEVEL = "__index_level_"
_PANDAS_KEY = b"pandas"


def import_arrow(module: str = "pyarrow") -> ModuleType:
    return import_extra(module, "parquet", "Reading Parquet or an Arrow table")


def from_arrow(arrow_table: Any, name: str, options: ReadOptions) -> Table:
    frame = _to_frame(arrow_table)
    has_named_index = any(level is not None and level not in frame for level in frame.index.names)
    index_columns = frame.index.nlevels if has_named_index else 0
    if has_named_index:  # As columns, its levels can be asked for by name.
        frame = frame.reset_index(allow_duplicates=True)
    table = from_frame(_without_arrow_views(frame), name, options)
    levels = saved_categories(arrow_table.schema, table)
    return replace(table, index_columns=index_columns, numeric_levels=levels)


def saved_categories(schema: Any, table: Table) -> frozenset[int]:
    """Return the columns that pandas saved as categories, but that Parquet keeps as numbers."""
    saved = (schema.pandas_metadata or {}).get("columns", [])
    names = {str(column.get("name")) for column in saved if column["pandas_type"] == "categorical"}
    positions = (j for j, heading in enumerate(table.headings) if heading in names)
    return frozenset(j for j in positions if holds_numbers(table.values(j)))


def _to_frame(arrow_table: Any) -> pd.DataFrame:
    try:
        frame: pd.DataFrame = arrow_table.to_pandas()
    except (import_arrow().ArrowException, TypeError, ValueError, OverflowError):
        # One column's type must not keep the others from being read.
        arrow_table = with_stored_index(arrow_table)
        frame = pd.concat(map(_to_series, arrow_table.columns), axis=1).set_axis(
            arrow_table.column_names, axis=1
        )
        index = [
            level
            for level in _index_columns(arrow_table)
            if isinstance(level, str) and level in frame
        ]
        if index:
            frame = frame.set_index(index)
            frame.index.names = [None if level == _UNNAMED_INDEX else level for level in index]
    return frame


def _to_series(column: Any) -> "pd.Series[Any]":
    """Convert a column to its pandas type, or failing that to text, or else to missing values."""
    arrow = import_arrow()
    for kind in (column.type, arrow.string()):
        try:
            return pd.Series(column.cast(kind).to_pandas())
        except (arrow.ArrowException, TypeError, ValueError, OverflowError):
            continue
    return pd.Series([None] * len(column), dtype=object)


def _index_columns(arrow_table: Any) -> list[Any]:
    return list((arrow_table.schema.pandas_metadata or {}).get("index_columns", []))


def named_index_fields(schema: Any) -> tuple[list[str], list[str]]:
    """Return the fields of a stored DataFrame's named index, and the fields outside its index."""
    index = _index_columns(schema.empty_table())
    named = [name for name in schema.names if name in index and not name.startswith(_UNNAMED_LEVEL)]
    return named, [name for name in schema.names if name not in index]


def with_stored_index(arrow_table: Any, first_row: int = 0, total_rows: int | None = None) -> Any:
    """Store a range index as a real column, so that its ids survive the removal of rows.

    pandas stores evenly spaced ids only as a start, a stop and a step. The table may be the part of
    a file of `total_rows` that begins at `first_row`.
    """
    match _index_columns(arrow_table):
        case [{"name": name, "start": start, "stop": stop, "step": step}]:
            ids = range(start, stop, step)
        case _:
            return arrow_table
    total_rows = total_rows or arrow_table.num_rows
    only_counts = name is None and ids == range(total_rows)
    if only_counts or len(ids) != total_rows:
        return arrow_table
    ids = ids[first_row : first_row + arrow_table.num_rows]
    field = _UNNAMED_INDEX if name is None or str(name) in arrow_table.column_names else str(name)
    pandas_metadata = arrow_table.schema.pandas_metadata
    pandas_metadata["index_columns"] = [field]
    types = {"pandas_type": "int64", "numpy_type": "int64", "metadata": None}
    pandas_metadata["columns"].append({"name": name, "field_name": field, **types})
    metadata = arrow_table.schema.metadata | {_PANDAS_KEY: json.dumps(pandas_metadata).encode()}
    with_ids = arrow_table.append_column(field, import_arrow().array(ids, "int64"))
    return with_ids.replace_schema_metadata(metadata)
