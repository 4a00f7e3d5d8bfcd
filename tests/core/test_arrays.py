import numpy as np
import pytest

from robfit.core import arrays


@pytest.mark.parametrize("n", [70_001, 100_000])
@pytest.mark.parametrize("kind", ["random", "tied", "periodic"])
def test_order_statistics_of_many_values(kind, n):
    values = np.random.default_rng(0).normal(size=n)
    values = {"random": values, "tied": values.round(), "periodic": np.arange(n) % 17 + values / 9}[
        kind
    ]
    assert arrays.median(values) == np.median(values)
    expected = np.sort(np.argsort(values, kind="stable")[:70_000])
    np.testing.assert_array_equal(np.flatnonzero(arrays.smallest(values, 70_000)), expected)


@pytest.mark.parametrize(("values", "middle"), [([3.0, -1, 8], 3), ([3.0, -1, 8, 4], 3.5)])
def test_medians_of_odd_and_even_counts(values, middle):
    assert arrays.median(np.array(values)) == middle
    assert arrays.medians(np.array([values, np.negative(values)])).tolist() == [middle, -middle]


@pytest.mark.parametrize("rank", [0, 1, 3000, 19_999])
def test_order_statistic_is_the_sorted_value(rank):
    values = np.random.default_rng(0).permutation(20_000).astype(float)
    assert arrays.order_statistic(values, rank) == rank


@pytest.mark.parametrize("n", [20_000, 150_000])
@pytest.mark.parametrize("share", [0.2, 0.5, 0.8])
def test_the_bracket_holds_the_rank_among_few_values(n, share):
    values, rank = np.random.default_rng(0).permutation(n).astype(float), int(share * n)
    few, new_rank = arrays._bracket(values, rank)
    assert np.sort(few)[new_rank - 1 : new_rank + 1].tolist() == [rank - 1, rank]
    # It reaches 2 sqrt(m) places each way in a sample of m values.
    sampled = n / {20_000: 13, 150_000: 25}[n]
    assert len(few) / n == pytest.approx(4 / sampled**0.5, rel=0.25)


def test_strides_are_odd():
    assert [arrays._odd_stride(stride) for stride in (12, 13)] == [13, 13]


def test_smallest_gives_ties_to_the_earlier_rows():
    values = np.array([2.0, 5, 2, 1, 2])
    assert np.flatnonzero(arrays.smallest(values, 2)).tolist() == [0, 3]
    assert np.flatnonzero(arrays.smallest(values, 4)).tolist() == [0, 2, 3, 4]


@pytest.mark.parametrize("values", [[-7.0, 3], [-3.0, 7]])
def test_max_abs(values):
    assert arrays.max_abs(np.array(values)) == 7


def test_rows_are_sampled_only_from_twice_as_many():
    arrays.sampled_rows.cache_clear()
    assert arrays.sampled_rows(19, 10).tolist() == list(range(19))
    rows = arrays.sampled_rows(20, 10)
    assert len(rows) == 10
    assert (np.diff(rows) > 0).all()
