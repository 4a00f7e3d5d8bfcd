"""Parquet files, through pyarrow."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from robfit.core.arrays import Ints
from robfit.data.formats.frames import from_arrow, library, with_stored_index
from robfit.data.limits import check_size, require_memory_for_table
from robfit.data.source import Source
from robfit.data.table import Origin, Table
from robfit.options.reading import MAX_UNPACKED_BYTES, ReadOptions

_BYTES_PER_VALUE = 8  # In memory, however well the file packs it.
_LEAST_BATCH_ROWS = 64
_MOST_BATCH_ROWS = 65_536


@dataclass(frozen=True, slots=True)
class _ParquetOrigin(Origin):
    source: Source
    is_parquet = True

    def copy_without(self, rows: Ints) -> Iterator[bytes]:
        parquet = library("pyarrow.parquet")
        with self.source.open() as stream:
            stored = with_stored_index(parquet.ParquetFile(stream).read())
        buffer = io.BytesIO()
        parquet.write_table(_without_rows(stored, rows), buffer)
        yield buffer.getvalue()


def _without_rows(stored: Any, rows: Ints) -> Any:
    arrow = library()
    kept = np.ones(stored.num_rows, bool)
    kept[rows] = False
    try:
        return stored.filter(kept)
    except arrow.ArrowNotImplementedError:  # Some types cannot be filtered, but any can be sliced.
        bounds = pairwise([-1, *sorted(rows.tolist()), stored.num_rows])
        return arrow.concat_tables(stored[after + 1 : before] for after, before in bounds)


def read_parquet(source: Source, options: ReadOptions) -> Table:
    try:
        with source.open() as stream:
            file = library("pyarrow.parquet").ParquetFile(stream)
            require_memory_for_table(
                source.name, file.metadata.num_rows * file.metadata.num_columns
            )
            _check_unpacked_size(file, source.name, options)
            stored = file.read()
    except library().ArrowException as error:
        raise source.damaged(error) from error
    return replace(from_arrow(stored, source.name, options), origin=_ParquetOrigin(source))


def _check_unpacked_size(file: Any, name: str, options: ReadOptions) -> None:
    facts = file.metadata
    groups = [facts.row_group(i) for i in range(facts.num_row_groups)]
    chunks = [group.column(j) for group in groups for j in range(facts.num_columns)]
    size = _BYTES_PER_VALUE * sum(chunk.num_values for chunk in chunks)
    check_size(max(size, sum(group.total_byte_size for group in groups)), name, options)

    # A repeated text is stored once, so its size shows only as it is unpacked.
    factors = {one.name for one in file.schema_arrow if library().types.is_dictionary(one.type)}
    texts = [chunk for chunk in chunks if chunk.physical_type.endswith("BYTE_ARRAY")]
    texts = [chunk for chunk in texts if chunk.path_in_schema not in factors]
    limit = options.max_bytes or MAX_UNPACKED_BYTES
    if size + sum(chunk.num_values * chunk.total_uncompressed_size for chunk in texts) <= limit:
        return
    longest_possible = max(chunk.total_uncompressed_size for chunk in texts)
    batch_rows = min(max(limit // longest_possible, _LEAST_BATCH_ROWS), _MOST_BATCH_ROWS)
    paths = sorted({chunk.path_in_schema for chunk in texts})
    for batch in file.iter_batches(batch_rows, columns=paths):
        size += batch.nbytes
        check_size(size, name, options)
