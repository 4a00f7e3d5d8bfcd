"""Bottom-k sampling, and sets of rows that add up over blocks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import table_of

from robfit.workflows.streaming.sample import KeptRows, Sampler

TABLE = table_of({"x": np.arange(10.0)})


def kept(keys_by_row, limit=None):
    return KeptRows.of(
        TABLE, np.array(list(keys_by_row), int), np.array(list(keys_by_row.values())), limit
    )


def test_a_sum_keeps_the_distinct_rows_of_lowest_key_in_order():
    total = kept({5: 0.1, 7: 0.9, 8: 0.3}, 3) + kept({1: 0.2, 2: 0.8, 5: 0.1}, 3)
    assert total.places.tolist() == total.cells[0].tolist() == [1, 5, 8]
    assert (kept({1: 0.9}) + kept({0: 0.1})).places.tolist() == [0, 1]


def test_no_rows_add_nothing_even_to_the_types_of_the_columns():
    some = kept({3: 0.5})
    none = KeptRows.of(table_of({"x": ["text"]}), np.arange(0), np.empty(0))
    for total in (some + none, none + some):
        pd.testing.assert_frame_equal(total.cells, some.cells)


@pytest.mark.parametrize(("width", "size"), [(2, 50_000), (100, 40_000), (1000, 5000)])
def test_a_wide_table_gets_fewer_rows_but_five_for_each_column(width, size):
    table = table_of(pd.DataFrame(np.zeros((1, width))).add_prefix("x"))
    sampler = Sampler.of(table, 1e6, frozenset())
    assert (sampler.size, sampler.highest_key) == (size, pytest.approx(3 * size / 1e6))


def test_the_sample_has_the_lowest_keys_and_each_columns_extremes():
    keys = dict(enumerate([0.9, 0.8, 0.3, 0.7, 0.1, 0.6, 0.2, 0.4, 0.5, 0.95]))
    assert Sampler(2, 0.45, frozenset(), 9).thinned(kept(keys)).places.tolist() == [0, 4, 6, 9]


@pytest.mark.parametrize(("max_columns", "count"), [(2, 50), (1, 0)])
def test_each_level_keeps_its_fifty_lowest_keys_if_the_model_could_have_them_all(
    max_columns, count
):
    table = table_of({"g": [*"ab" * 60, "c"]}, max_columns=max_columns)
    sampler = replace(Sampler.of(table, 121, frozenset()), size=0)
    rows = KeptRows.of(table, np.arange(121), np.arange(121) / 121)
    expected = [*range(2 * count), 120] if count else []
    assert sampler.thinned(rows).places.tolist() == expected
