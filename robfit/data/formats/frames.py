"""Tables that are already in memory: pandas, polars and other Arrow tables, and mappings."""

import json
from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from robfit.data.table import Table, from_frame
from robfit.messages import RobfitError, import_extra, listing, quoted
from robfit.options.reading import ReadOptions

_NAME = "the data"


@runtime_checkable
class ArrowStream(Protocol):
    """What polars, pyarrow and DuckDB tables have in common."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Frame = pd.DataFrame | Mapping[str, Any] | ArrowStream


def is_frame(data: object) -> bool:
    return isinstance(data, pd.DataFrame | Mapping | ArrowStream)


def read_frame(data: Any, options: ReadOptions) -> Table:
    if isinstance(data, pd.DataFrame):
        return from_frame(data, _NAME, options)
    if isinstance(data, Mapping):
        return from_frame(_of_mapping(data), _NAME, options)
    arrow = library()
    try:
        stored = arrow.table(data)
    except (arrow.ArrowException, TypeError) as error:  # A single column streams too.
        raise not_data(data) from error
    return from_arrow(stored, _NAME, options)


def not_data(data: object) -> RobfitError:
    kind = type(data)
    package = kind.__module__.partition(".")[0]
    name = kind.__name__ if package == "builtins" else f"{package} {kind.__name__}"
    mend = " Call its collect() first." if hasattr(kind, "collect") else ""
    return RobfitError(
        "The data must be a DataFrame (pandas, polars or Arrow), a mapping of columns, a path or a "
        f"bundled name, not a {name}.{mend}"
    )


def _of_mapping(columns: Mapping[str, Any]) -> pd.DataFrame:
    """A single value stands for every row, or makes one row if all are single."""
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


def library(module: str = "pyarrow") -> ModuleType:
    return import_extra(module, "parquet", "Reading Parquet or an Arrow table")


def from_arrow(stored: Any, name: str, options: ReadOptions) -> Table:
    frame = _frame(stored)
    has_named_index = any(one is not None and one not in frame for one in frame.index.names)
    if not has_named_index:
        return from_frame(frame, name, options)
    # As columns, its levels can be asked for by name.
    table = from_frame(frame.reset_index(allow_duplicates=True), name, options)
    return replace(table, index_columns=frame.index.nlevels)


def _frame(stored: Any) -> pd.DataFrame:
    try:
        frame: pd.DataFrame = stored.to_pandas()
    except (library().ArrowException, TypeError, ValueError, OverflowError):
        # One column's type must not keep the others from being read.
        stored = with_stored_index(stored)
        frame = pd.concat(map(_series, stored.columns), axis=1).set_axis(
            stored.column_names, axis=1
        )
        index = [one for one in _index_columns(stored) if isinstance(one, str) and one in frame]
        if index:
            frame = frame.set_index(index)
            frame.index.names = [None if one == _UNNAMED_INDEX else one for one in index]
    return frame


def _series(column: Any) -> "pd.Series[Any]":
    """As pandas types it, or else as text, or else with no values."""
    arrow = library()
    for kind in (column.type, arrow.string()):
        try:
            return pd.Series(column.cast(kind).to_pandas())
        except (arrow.ArrowException, TypeError, ValueError, OverflowError):
            continue
    return pd.Series([None] * len(column), dtype=object)


def _index_columns(stored: Any) -> list[Any]:
    return list((stored.schema.pandas_metadata or {}).get("index_columns", []))


def named_index_fields(schema: Any) -> tuple[list[str], list[str]]:
    """The fields of a DataFrame's named index, and those that are of no index."""
    index = _index_columns(schema.empty_table())
    named = [name for name in schema.names if name in index and not name.startswith(_UNNAMED_LEVEL)]
    return named, [name for name in schema.names if name not in index]


def with_stored_index(stored: Any) -> Any:
    """pandas stores evenly spaced ids as a range, which would not survive the loss of a row."""
    match _index_columns(stored):
        case [{"name": name, "start": start, "stop": stop, "step": step}]:
            ids = range(start, stop, step)
        case _:
            return stored
    only_counts = name is None and ids == range(stored.num_rows)
    if only_counts or len(ids) != stored.num_rows:
        return stored
    field = _UNNAMED_INDEX if name is None or str(name) in stored.column_names else str(name)
    described = stored.schema.pandas_metadata
    described["index_columns"] = [field]
    types = {"pandas_type": "int64", "numpy_type": "int64", "metadata": None}
    described["columns"].append({"name": name, "field_name": field, **types})
    metadata = stored.schema.metadata | {_PANDAS_KEY: json.dumps(described).encode()}
    with_ids = stored.append_column(field, library().array(ids, "int64"))
    return with_ids.replace_schema_metadata(metadata)
