"""Tables that are already in memory: pandas, polars and other Arrow tables, and mappings."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from robfit.data.formats.arrow import from_arrow, library
from robfit.data.table import Table, from_frame
from robfit.messages import RobfitError, listing, quoted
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
