"""Parquet files, through pyarrow."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np

from robfit.core.arrays import Ints
from robfit.data.cleaning import Origin
from robfit.data.limits import check_size
from robfit.data.source import Source
from robfit.data.table import Table, from_frame
from robfit.messages import import_extra
from robfit.options.reading import ReadOptions

_BYTES_PER_CELL = 8  # In memory, however well the file packs it.


def _library(module: str) -> ModuleType:
    return import_extra(module, "parquet", "Reading Parquet")


@dataclass(frozen=True, slots=True)
class _ParquetOrigin(Origin):
    source: Source
    is_parquet = True

    def without(self, rows: Ints) -> Iterator[bytes]:
        parquet = _library("pyarrow.parquet")
        with self.source.open() as stream:
            stored = parquet.ParquetFile(stream).read()
        kept = np.ones(stored.num_rows, bool)
        kept[rows] = False
        buffer = io.BytesIO()
        parquet.write_table(stored.filter(kept), buffer)
        yield buffer.getvalue()


def read_parquet(source: Source, options: ReadOptions) -> Table:
    arrow, parquet = _library("pyarrow"), _library("pyarrow.parquet")
    try:
        with source.open() as stream:
            file = parquet.ParquetFile(stream)
            facts = file.metadata
            stored = sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups))
            in_memory = _BYTES_PER_CELL * facts.num_rows * facts.num_columns
            check_size(max(stored, in_memory), source.name, options)
            frame = file.read().to_pandas()
    except arrow.ArrowException as error:
        raise source.damaged(error) from error
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index()  # A named index is a column like any other.
    return replace(from_frame(frame, source.name, options), origin=_ParquetOrigin(source))
