"""Parquet files, through pyarrow."""

import io
from collections.abc import Iterator
from dataclasses import replace

from robfit.core.arrays import Bools
from robfit.data.source import Source, check_size
from robfit.data.table import Table, from_frame
from robfit.messages import import_extra
from robfit.options.reading import ReadOptions


def read_parquet(source: Source, options: ReadOptions) -> Table:
    arrow = import_extra("pyarrow", "parquet", "Reading Parquet")
    parquet = import_extra("pyarrow.parquet", "parquet", "Reading Parquet")
    try:
        with source.open() as stream:
            file = parquet.ParquetFile(stream)
            facts = file.metadata
            stored = sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups))
            check_size(max(stored, 8 * facts.num_rows * facts.num_columns), source.name, options)
            data = file.read()
        frame = data.to_pandas()
    except arrow.ArrowException as error:
        raise source.damaged(error) from error

    def without(dropped: Bools) -> Iterator[bytes]:
        buffer = io.BytesIO()
        parquet.write_table(data.filter(~dropped), buffer)
        yield buffer.getvalue()

    named_index = any(name is not None and name not in frame for name in frame.index.names)
    table = from_frame(frame.reset_index() if named_index else frame, source.name, options)
    return replace(table, without=without)
