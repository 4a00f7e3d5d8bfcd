"""The limits on a Parquet file's size, which may be far larger once it is decoded."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import robfit
from robfit.data.formats import parquet
from robfit.data.read import read_table
from robfit.options.reading import ReadOptions


@pytest.fixture
def read(tmp_path):
    def run(columns, **keywords):
        pq.write_table(pa.table(columns), tmp_path / "t.parquet")
        return read_table(tmp_path / "t.parquet", ReadOptions.of(keywords))

    return run


def test_each_value_counts_eight_bytes_however_well_it_is_packed(read, monkeypatch):
    cells, columns = [], {"x": np.zeros(1000), "y": np.zeros(1000)}
    monkeypatch.setattr(parquet, "require_memory_for_table", lambda _, count: cells.append(count))
    assert (read(columns, max_bytes=16_000).n, cells) == (1000, [2000])
    with pytest.raises(robfit.RobfitError, match="limit of 15,999 bytes"):
        read(columns, max_bytes=15_999)


@pytest.mark.parametrize(
    ("limit", "batch_rows"), [(None, None), (2_010_000, range(65, 202)), (100_000, [64])]
)
def test_repeated_texts_are_decoded_in_batches_that_fit_the_limit(
    read, monkeypatch, limit, batch_rows
):
    """The longest text has 10,000 bytes, and the file has 300 of them."""
    sizes = []
    monkeypatch.setattr(
        pq.ParquetFile, "iter_batches", lambda _, size, columns: sizes.append(size) or []
    )
    read({"long": ["a" * 10_000] * 300, "short": ["b"] * 300}, max_bytes=limit)
    assert sizes == [] if limit is None else sizes[0] in batch_rows
