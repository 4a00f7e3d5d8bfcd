import itertools

import numpy as np
import pytest
from helpers import dataset, reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from robfit.core import mcd
from robfit.core.calibration import cutoff_factor, scale_factor
from robfit.core.search.sample import Sample

R, MORE = reference("r")["data"], reference("more_r")


@pytest.mark.parametrize("name", MORE["mcd_subsets"])
def test_mcd_determinant(name):
    x = dataset(name).to_numpy(float)[:, :-1]
    inside = mcd.raw_subset(np.column_stack([np.ones(len(x)), x]), 0.5, np.random.default_rng(0))
    theirs = x[np.array(MORE["mcd_subsets"][name]) - 1]
    assert inside.sum() == len(theirs)
    assert np.linalg.det(np.cov(x[inside > 0].T)) <= np.linalg.det(np.cov(theirs.T)) * (1 + 1e-9)


def test_distances_of_normal_rows_are_chi_squared():
    x = np.random.default_rng(0).normal(size=(5000, 3)) @ [[1, 5, 0], [0, 1, 2], [0, 0, 9]]
    found = mcd.robust_distances(x, np.random.default_rng(0))
    assert found.cutoff**2 == pytest.approx(9.348, rel=0.003)  # A little wider on finite rows.
    assert np.mean(found.values**2) == pytest.approx(3, rel=0.03)
    assert not found.approximate


@pytest.mark.parametrize("on_a_line", [70, 100])
def test_a_singular_subset_falls_back_to_more_rows(on_a_line):
    x = np.random.default_rng(0).normal(size=(100, 2))
    x[:on_a_line, 1] = x[:on_a_line, 0]
    x[0] = 30
    found = mcd.robust_distances(x, np.random.default_rng(0))
    assert found.approximate
    assert found.values[0] > found.cutoff > np.median(found.values)


@pytest.mark.slow
def test_small_samples_have_an_unbiased_scatter():
    """The scatter's determinant follows from how the distances grow with the coordinates."""
    rng = np.random.default_rng(0)
    first, second = np.triu_indices(3)
    scales = []
    for _ in range(150):
        x = rng.normal(size=(15, 2))
        z = np.column_stack([np.ones(15), x])
        squares = mcd.robust_distances(x, rng).values ** 2
        *_, xx, xy, yy = np.linalg.lstsq(z[:, first] * z[:, second], squares)[0]
        scales.append((xx * yy - xy**2 / 4) ** -0.25)
    assert np.mean(scales) == pytest.approx(1, abs=0.06)


@pytest.mark.slow
def test_few_clean_rows_pass_the_cutoff():
    """At the large-sample cutoff, a quarter would."""
    rng = np.random.default_rng(0)
    found = [mcd.robust_distances(rng.normal(size=(25, 4)), rng) for _ in range(40)]
    assert 0.003 < np.mean([one.values > one.cutoff for one in found]) < 0.05


def mahalanobis_squares(x, inside):
    centred = x - x[inside].mean(axis=0)
    return np.sum(centred @ np.linalg.inv(np.cov(x[inside].T)) * centred, axis=1)


def consistency(share, k):
    return stats.chi2.cdf(stats.chi2.ppf(share, k), k + 2) / share


def test_distances_are_those_of_the_exhaustive_reweighted_mcd():
    x = np.random.default_rng(1).normal(size=(12, 2)) @ [[2, 1], [0, 3]] + 5
    x[:2] += [[30, -20], [9, -9]]
    subsets = map(list, itertools.combinations(range(12), 7))
    raw = min(subsets, key=lambda rows: np.linalg.det(np.cov(x[rows].T)))
    bound = stats.chi2.ppf(0.975, 2)
    squares = mahalanobis_squares(x, raw) * consistency(7 / 12, 2)
    kept = squares / scale_factor("mcd_raw", 12, 2, 7) ** 2 <= bound
    squares = mahalanobis_squares(x, kept) * consistency(0.975, 2)
    found = mcd.robust_distances(x, np.random.default_rng(0))
    assert_allclose(found.values, np.sqrt(squares) / scale_factor("mcd", 12, 2, 7))
    assert_allclose(found.metric.distances(x[:3]), found.values[:3])
    assert found.cutoff == pytest.approx(bound**0.5 * cutoff_factor("mcd_cutoff", 12, 2))
    assert not found.approximate


def test_reweighting_keeps_the_rows_within_the_corrected_quantile():
    x = np.random.default_rng(0).normal(size=(300, 2)) * np.linspace(1, 6, 300)[:, None]
    inside = np.arange(300) < 150
    expected = mahalanobis_squares(x, inside) * consistency(0.5, 2) / 1.3**2
    kept = mcd.reweighted_subset(np.column_stack([np.ones(300), x]), inside * 1.0, 1.3)
    assert_array_equal(kept, expected <= stats.chi2.ppf(0.975, 2))


@pytest.mark.parametrize("copies", [1, 5])
def test_a_candidate_measures_mahalanobis_distances_at_determinant_one(copies):
    x = np.random.default_rng(0).normal(size=(20, 3)) * [1, 2, 3] + 1
    sample, criterion = Sample(np.column_stack([np.ones(20), x]), None), mcd._Determinant()
    params = criterion.solve(np.array([sample.x.T @ sample.x] * copies))
    expected = mahalanobis_squares(x, np.arange(20)) * np.linalg.det(np.cov(x.T)) ** (1 / 3)
    assert_allclose(criterion.errors(sample, params), [expected] * copies, rtol=1e-6)


def test_tied_columns_are_scaled_alone_and_constant_ones_ignored():
    tied, rng = np.array([3.0] * 9 + [5, 1, 9]), np.random.default_rng(0)
    assert mcd.robust_distances(np.ones((12, 1)), rng) is None
    alone = mcd.robust_distances(np.column_stack([tied, np.ones(12)]), rng)
    assert_allclose(alone.values, np.abs(tied - 3) * 0.6745 / 2)
    assert alone.cutoff == pytest.approx(stats.norm.isf(0.0125))
    x = rng.normal(size=(12, 1))
    both = mcd.robust_distances(np.column_stack([tied, x]), rng)
    assert_allclose(both.values, np.hypot(alone.values, mcd.robust_distances(x, rng).values))
    assert both.approximate


def test_with_too_few_rows_every_column_is_scaled_alone():
    x = np.array([[0.0, 9], [1, 3], [5, 1]])
    found = mcd.robust_distances(x, np.random.default_rng(0))
    assert_allclose(found.values, 0.6745 * np.hypot([1, 0, 4], [3, 0, 1]))


def test_the_raw_subset_has_half_the_rows_and_ignores_fill_values():
    z = np.column_stack([np.ones(21), np.random.default_rng(0).normal(size=(21, 3))])
    z[:4, 1] = 1e200
    inside = mcd.raw_subset(z, 0.5, np.random.default_rng(0))
    assert (inside.sum(), inside[:4].sum()) == ((21 + 3 + 1) // 2, 0)
