"""A Parquet file in runs of its row groups."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from robfit.data.formats.arrow import from_arrow, library, named_index_fields
from robfit.data.parts.pieces import Piece, TableBlock
from robfit.data.source import Source
from robfit.data.table import Table
from robfit.options.reading import ReadOptions

BLOCK_CELLS = 600_000
_BUFFER_BYTES = 256 * 1024  # For each column. Without one, a whole row group is held.


@dataclass(frozen=True, eq=False)
class ParquetPiece(Piece):
    groups: tuple[int, ...]
    rows: int

    def least_rows(self) -> float:
        return self.rows

    def blocks(self, names: Sequence[str] | None = None) -> Iterator[TableBlock]:
        with _opened(self.source) as file:
            index, others = named_index_fields(file.schema_arrow)
            fields = [*index, *others]
            empty = self._table(file.schema_arrow.empty_table(), fields)
            places = [j for j, name in enumerate(empty.names) if names is None or name in names]
            wanted = [fields[j] for j in places]
            size = max(BLOCK_CELLS // max(len(places), 1), 1)
            for batch in file.iter_batches(size, list(self.groups), wanted, use_threads=False):
                frame = self._table(library().Table.from_batches([batch]), wanted).frame
                frame = frame.set_axis(places, axis=1)
                yield TableBlock(replace(empty, frame=frame, index_columns=len(index)), None)

    def _table(self, stored: Any, fields: list[str]) -> Table:
        plain = stored.select(fields).replace_schema_metadata(None)
        return from_arrow(plain, self.source.name, self.options)


def parquet_pieces(source: Source, options: ReadOptions) -> Iterator[ParquetPiece]:
    """Small row groups are taken together."""
    with _opened(source) as file:
        facts = file.metadata
        sizes = [facts.row_group(number).num_rows for number in range(facts.num_row_groups)]
    groups, rows = [], 0
    for number, size in enumerate(sizes):
        groups.append(number)
        rows += size
        if rows and (rows * facts.num_columns >= BLOCK_CELLS or number == len(sizes) - 1):
            yield ParquetPiece(source, options, tuple(groups), rows)
            groups, rows = [], 0


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    parquet = library("pyarrow.parquet")
    try:
        with source.open() as stream:
            yield parquet.ParquetFile(stream, buffer_size=_BUFFER_BYTES, pre_buffer=False)
    except library().ArrowException as error:
        raise source.damaged(error) from error
