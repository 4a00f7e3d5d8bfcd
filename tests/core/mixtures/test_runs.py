import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from robfit.core.calibration import scale_factor
from robfit.core.mixtures import em, runs
from robfit.core.search.sample import Sample


def made(n, seed=0):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(n), rng.normal(size=n)])
    return Sample(x, x @ [1, 2] + 3 * rng.standard_t(2, n))


def fitter(sample, min_scale=1e-6):
    return runs.GroupFitter(sample, min_scale, np.random.default_rng(0))


def truncated_variance(share):
    bound = stats.halfnorm.ppf(share)
    return stats.truncnorm.var(-bound, bound)


@pytest.mark.parametrize("seed", range(6))
def test_a_group_is_reweighted_and_flagged_as_in_the_paper(seed):
    sample, rows, line = made(130, seed), np.arange(10, 130), np.array([1.2, 1.9])
    x, y = sample.x[rows], sample.y[rows]
    squares = (y - x @ line) ** 2
    raw = (np.sort(squares)[:61].sum() / 59 / truncated_variance(61 / 120)) ** 0.5
    kept = np.sqrt(squares) <= 2.2414 * raw * scale_factor("lts_raw", 120, 2, 61)
    coef, (total,), *_ = np.linalg.lstsq(x[kept], y[kept])
    scale = (total / (kept.sum() - 1) / truncated_variance(kept.mean())) ** 0.5
    sizes = np.abs(y - x @ coef)
    by_median = np.median(sizes) + 3 * stats.median_abs_deviation(sizes) / 0.6745
    fit = fitter(sample)._reweighted(rows, line)
    assert_allclose([*fit.coef, fit.scale], [*coef, scale])
    assert_array_equal(fit.outliers, rows[(sizes > 2.2414 * scale) & (sizes > by_median)])


@pytest.mark.parametrize("batched_rows", [2000, 0])
def test_raw_lines_of_unequal_groups_are_the_exhaustive_minima(monkeypatch, batched_rows):
    monkeypatch.setattr(runs, "_BATCHED_ROWS", batched_rows)
    sample, groups = made(20), [np.arange(8), np.arange(9, 20)]
    for rows, line in zip(groups, fitter(sample)._raw_lines(groups), strict=True):
        subsets = map(list, itertools.combinations(rows, (len(rows) + 3) // 2))
        fits = [np.linalg.lstsq(sample.x[one], sample.y[one]) for one in subsets]
        assert_allclose(line, min(fits, key=lambda fit: fit[1][0])[0], atol=1e-8)


def test_small_and_singular_groups_fail_and_exact_ones_get_the_least_scale():
    rows = np.arange(20)
    x = np.column_stack([np.ones(20), np.maximum(rows, 9)])
    small, singular, exact = fitter(Sample(x, x @ [1, 2]), 0.01).fit(
        np.array([rows >= 16, rows < 9, rows >= 15])
    )
    assert small is singular is None
    assert_allclose([*exact.coef, exact.scale], [1, 2, 0.01])


def test_groups_are_batched_by_size_within_the_memory_limit(monkeypatch):
    monkeypatch.setattr(runs, "_BATCH_VALUES", 3 * 100 * 60)  # Two terms get 60 candidates.
    groups = {size: np.arange(size) for size in (4, 5, 41, 43, 70, 80, 90, 100)}
    assert fitter(made(9))._batches(groups) == [[80, 90, 100], [43, 70], [41], [5]]


def test_elemental_starts_pass_through_rows_and_share_the_mad():
    mixture = em.Mixture(made(31), em.Normal(), False, 1e-6)
    starts = runs.elemental_starts(mixture, 4, 3, np.random.default_rng(0))
    sizes = np.abs(mixture.sample.y - starts.coef @ mixture.sample.x.T)
    assert ((sizes < 1e-6).sum(axis=-1) == 2).all()
    assert_allclose(starts.scale.T, [np.median(sizes.min(axis=1), axis=1) / 0.6745] * 3)


@pytest.mark.parametrize(("n", "size"), [(100, 20), (30, 15), (8, 5)])
def test_cat_starts_from_ten_rows_for_each_term(monkeypatch, n, size):
    seen = []
    monkeypatch.setattr(
        runs.GroupFitter, "fit", lambda _, groups: seen.extend(groups.sum(axis=1)) or [None] * 6
    )
    mixture = em.Mixture(made(n), em.Normal(), False, 1e-6)
    assert runs.lts_starts(mixture, 3, 2, np.random.default_rng(0)).failed.all()
    assert seen == [size] * 6


@pytest.mark.parametrize(
    ("flags", "rounds", "converged"),
    [([0, 9, 20, 9, 30], 4, True), ([0, 9, 10, 20, 30], 3, True), ([0, 9, 20, 30, 40], 5, False)],
)
def test_rounds_end_when_the_flags_recur_or_hardly_change(flags, rounds, converged):
    mixture, left = em.Mixture(made(6000), em.Normal(), False, 1e-6), list(flags)
    starts = em.Starts.begin(np.zeros((1, 1, 2)), np.ones((1, 1)))
    end, left_out = runs._alternate(
        mixture, starts, lambda running: (running, np.arange(6000)[None] < left.pop(0)), 5
    )
    assert (5 - len(left), end.converged[0]) == (rounds, converged)
    kept = slice(flags[rounds - 1], None)
    assert left_out.sum() == kept.start
    assert_allclose(
        end.coef[0, 0], np.linalg.lstsq(mixture.sample.x[kept], mixture.sample.y[kept])[0]
    )


@pytest.mark.parametrize(("batched_rows", "searches"), [(20, 0), (19, 1)])
def test_a_long_group_gets_a_search_of_its_own(monkeypatch, batched_rows, searches):
    calls, search = [], runs.search
    monkeypatch.setattr(runs, "_BATCHED_ROWS", batched_rows)
    monkeypatch.setattr(runs, "search", lambda *args: calls.append(args) or search(*args))
    fitter(made(20)).fit(np.ones((1, 20), bool))
    assert len(calls) == searches
