"""Read Parquet files, through pyarrow."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from robfit.core.arrays import Ints
from robfit.data.formats.frames import from_arrow, import_arrow, with_stored_index
from robfit.data.limits import check_size, require_memory_for_table
from robfit.data.source import Source
from robfit.data.table import Origin, Table, rows_within
from robfit.messages import RobfitError
from robfit.options.reading import MAX_UNPACKED_BYTES, ReadOptions

_BYTES_PER_VALUE = 8  # In memory, however well the file packs it.
_MIN_BATCH_ROWS = 64
_MAX_BATCH_ROWS = 65_536
_COPIED_CELLS = 2_000_000  # In each row group of a cleaned copy.
BUFFER_BYTES = 256 * 1024  # For each column. Without a buffer, a whole row group is held.


@dataclass(frozen=True, slots=True)
class ParquetOrigin(Origin):
    source: Source
    suffixes = (".parquet",)

    def copy_without(self, rows: Ints) -> Iterator[bytes]:
        """Copy a batch of rows at a time, so that the file need not fit in memory."""
        arrow, parquet = import_arrow(), import_arrow("pyarrow.parquet")
        sink, writer, start = _Sink(), None, 0
        with self.source.open() as stream:
            file = parquet.ParquetFile(stream, buffer_size=BUFFER_BYTES, pre_buffer=False)
            batch_rows = max(_COPIED_CELLS // file.metadata.num_columns, _MIN_BATCH_ROWS)
            for batch in file.iter_batches(batch_rows):
                table = arrow.Table.from_batches([batch], file.schema_arrow)
                table = with_stored_index(table, start, file.metadata.num_rows)
                writer = writer or parquet.ParquetWriter(sink, table.schema)
                writer.write_table(_without_rows(table, rows_within(rows, start, len(table))))
                start += len(table)
                yield sink.take()
        assert writer is not None  # A file without rows was refused when it was read.
        writer.close()
        yield sink.take()


class _Sink(io.RawIOBase):
    """A stream that holds what is written to it only until that is taken."""

    def __init__(self) -> None:
        self._chunks: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, chunk: Any) -> int:
        self._chunks.append(bytes(chunk))
        return len(self._chunks[-1])

    def take(self) -> bytes:
        chunks, self._chunks = self._chunks, []
        return b"".join(chunks)


def _without_rows(arrow_table: Any, rows: Ints) -> Any:
    arrow = import_arrow()
    kept = np.ones(arrow_table.num_rows, bool)
    kept[rows] = False
    try:
        return arrow_table.filter(kept)
    except arrow.ArrowNotImplementedError:  # Some types cannot be filtered, but any can be sliced.
        bounds = pairwise([-1, *sorted(rows.tolist()), arrow_table.num_rows])
        return arrow.concat_tables(arrow_table[after + 1 : before] for after, before in bounds)


@contextmanager
def open_parquet(source: Source, **settings: Any) -> Iterator[Any]:
    """Open a `ParquetFile`, and explain any error in reading it."""
    arrow, parquet = import_arrow(), import_arrow("pyarrow.parquet")
    with source.open() as stream:
        try:
            yield parquet.ParquetFile(stream, **settings)
        except arrow.ArrowNotImplementedError as error:
            cause = str(error).partition("\n")[0]
            raise RobfitError(
                f"{source.name} uses something that pyarrow cannot read ({cause}). Save it again "
                "with plainer types, such as Int64 for Int128, or as CSV."
            ) from error
        except arrow.ArrowException as error:
            raise source.damaged(error) from error


def read_parquet(source: Source, options: ReadOptions) -> Table:
    with open_parquet(source) as file:
        require_memory_for_table(source.name, file.metadata.num_rows * file.metadata.num_columns)
        _check_unpacked_size(file, source.name, options)
        arrow_table = file.read()
    return replace(from_arrow(arrow_table, source.name, options), origin=ParquetOrigin(source))


def _check_unpacked_size(file: Any, name: str, options: ReadOptions) -> None:
    """Refuse a file that would exceed the size limit once it is decoded."""
    metadata = file.metadata
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    chunks = [group.column(j) for group in groups for j in range(metadata.num_columns)]
    size = _BYTES_PER_VALUE * sum(chunk.num_values for chunk in chunks)
    check_size(max(size, sum(group.total_byte_size for group in groups)), name, options)

    # A repeated text is stored once, so its size shows only as it is unpacked.
    factors = {
        field.name for field in file.schema_arrow if import_arrow().types.is_dictionary(field.type)
    }
    texts = [chunk for chunk in chunks if chunk.physical_type.endswith("BYTE_ARRAY")]
    texts = [chunk for chunk in texts if chunk.path_in_schema not in factors]
    limit = options.max_bytes or MAX_UNPACKED_BYTES
    if size + sum(chunk.num_values * chunk.total_uncompressed_size for chunk in texts) <= limit:
        return
    # Decode the texts in batches that are small enough to stay near the limit.
    longest_possible = max(chunk.total_uncompressed_size for chunk in texts)
    batch_rows = min(max(limit // longest_possible, _MIN_BATCH_ROWS), _MAX_BATCH_ROWS)
    paths = sorted({chunk.path_in_schema for chunk in texts})
    for batch in file.iter_batches(batch_rows, columns=paths):
        size += batch.nbytes
        check_size(size, name, options)
