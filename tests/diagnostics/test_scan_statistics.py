"""The scan statistics, against the hypergeometric distribution and a search of every range."""

import numpy as np
import pytest
from scipy.stats import hypergeom

from robfit.diagnostics.scan_statistics import _counts, _log_tails, by_level, by_range


def geometric_bound(hits, size, total, n):
    """The tail, if each term fell as slowly as the second does."""
    first, second = hypergeom.pmf([hits, hits + 1], n, total, size)
    return first / (1 - second / first)


def marked(n, places):
    return np.isin(np.arange(n), places)


@pytest.mark.parametrize("table", [(5, 10, 7, 100), (4, 9, 8, 40), (6, 6, 9, 30), (2, 3, 4, 50)])
def test_the_tail_is_a_close_upper_bound(table):
    hits, size, total, n = table
    bound = np.exp(_log_tails(np.array([hits]), np.array([size]), total, n)[0])
    assert bound == pytest.approx(geometric_bound(*table))
    assert 0.999 < bound / hypergeom.sf(hits - 1, n, total, size) < 1.03


@pytest.mark.parametrize(
    ("hits", "total", "is_telling"), [(4, 15, True), (4, 16, False), (1, 1, False)]
)
def test_it_takes_two_hits_at_over_three_times_the_rate_outside(hits, total, is_telling):
    assert np.isfinite(_log_tails(np.array([hits]), np.array([10]), total, 100)[0]) == is_telling


def test_a_level_allows_for_those_with_three_rows():
    codes = np.repeat([0, 1, 2, 3], [40, 10, 48, 2])
    found = by_level(codes, marked(100, [0, 40, 41, 42, 43, 44, 60]))
    assert found == pytest.approx((1, 1, np.log(3 * geometric_bound(5, 10, 7, 100))))
    assert by_level(codes, marked(100, [0, 1, 40, 60, 61])) is None


def test_a_level_of_two_rows_is_not_tried():
    """Of eight rows flagged at random, two share one of a hundred pairs in 13% of files."""
    assert by_level(np.arange(200) // 2, marked(200, [0, 1, 20, 50, 80, 110, 140, 170])) is None


@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 3, 10])
def test_random_flags_gather_no_more_often_than_the_p_values_say(size):
    rng, rows = np.random.default_rng(0), np.arange(200)
    files = [marked(200, rng.choice(200, 8, replace=False)) for _ in range(3000)]
    for search, column in ((by_level, rows // size), (by_range, 1.0 * (rows // size))):
        found = filter(None, (search(column, flagged) for flagged in files))
        assert sum(one.log_p < np.log(0.01) for one in found) < 45


def test_among_few_values_every_range_is_counted():
    values = np.repeat(np.arange(10.0), 10)
    flagged = marked(100, [3, 39, *range(40, 47), *range(50, 58), 60, 95])
    order = np.random.default_rng(0).permutation(100)
    expected = (4, 5, np.log(55 * geometric_bound(15, 20, 19, 100)))
    assert by_range(values[order], flagged[order]) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
def test_among_many_values_the_best_range_is_that_of_a_full_search(seed):
    rng = np.random.default_rng(seed)
    places = np.sort([*rng.choice(np.arange(60, 90, 2), 9, replace=False), 5, 30, 150, 199])
    best = min(
        (geometric_bound(last - first, places[last] - places[first], 12, 199), first, last)
        for first in range(2, 9)
        for last in range(first + 2, 11)
    )
    tried = 13 * 11 / 2  # On average, each of 11 counts can start at half of the 13 rows.
    expected = (places[best[1]], places[best[2]], np.log(best[0] * tried))
    found = by_range(np.arange(200.0), marked(200, places), are_sorted=True)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("others", [[], [20, 900], [20], [900]])
@pytest.mark.parametrize("length", [70, 83])
def test_a_long_run_is_followed_to_its_ends(length, others):
    """Such counts are tried only in steps, so the best one falls short of the run."""
    found = by_range(np.arange(1000.0), marked(1000, [*range(300, 300 + length), *others]))
    assert (found.low, found.high) == (300, 299 + length)


def test_a_range_grows_downwards_too():
    values = np.arange(1000.0)
    values[301] = 300  # The narrowest range of a given count then starts elsewhere.
    values[302:305] = 302
    flagged = marked(1000, [20, *range(300, 383), 900])
    for sign in (1, -1):
        assert sorted(np.abs(by_range(sign * values, flagged)[:2])) == [300, 382]


@pytest.mark.parametrize("places", [[7, 8], [10, 50, 90, 130, 170], [10, 30, 50, 120, 190]])
def test_few_or_scattered_rows_do_not_gather(places):
    assert by_range(np.arange(200.0), marked(200, places)) is None


def test_every_small_count_is_tried_and_then_a_few_more():
    assert _counts(6).tolist() == [3, 4, 5, 6]
    counts = _counts(4000)
    assert counts[:38].tolist() == list(range(3, 41))
    assert (len(counts), counts[-1]) == (38 + 19, 4000)
