import itertools

import numpy as np
import pytest
from helpers import estimates, linear_data
from scipy import optimize, stats

import robfit


@pytest.mark.parametrize("quantile", [0.5, 0.1])
@pytest.mark.parametrize("kind", ["small", "preprocessed", "tied"])
def test_lad_is_the_linear_programme(kind, quantile):
    data = linear_data(60 if kind == "small" else 2500, seed=4)
    data.loc[::7, "y"] += 30
    data = data.round() if kind == "tied" else data
    x, y = np.column_stack([np.ones(len(data)), data.x1, data.x2]), data.y.to_numpy()
    dual = optimize.linprog(-y, A_eq=x.T, b_eq=np.zeros(3), bounds=(quantile - 1, quantile))
    result = robfit.fit(data, "y", "lad", quantile=quantile)
    assert result.summary["objective"] == pytest.approx(-2 * dual.fun, rel=1e-9)
    assert (np.abs(y - x @ estimates(result)) < 1e-9).sum() >= 3
    assert result.summary["converged"]


def test_lad_ends_on_a_vertex_when_the_optimum_is_flat():
    assert estimates(robfit.fit({"y": [1.0, 2, 6, 9]}, "y", "lad"))[0] in (2, pytest.approx(6))


def block_fits(data, size):
    x, y = np.column_stack([np.ones(len(data)), data.drop(columns="y")]), data.y.to_numpy()
    blocks = map(list, itertools.combinations(range(len(y)), size))
    return np.array([np.linalg.lstsq(x[block], y[block])[0] for block in blocks])


@pytest.mark.parametrize("size", [3, 5, 11])
def test_padua_is_the_median_of_block_fits(size):
    data = linear_data(12)
    found = estimates(robfit.fit(data, "y", "padua", block_size=size))
    np.testing.assert_allclose(found, np.median(block_fits(data, size), axis=0), rtol=1e-8)


def test_theil_sen_with_one_predictor():
    data = linear_data(41, 1).round(1)
    theirs = stats.theilslopes(data.y, data.x1, method="joint")
    found = estimates(robfit.fit(data, "y", "theil-sen"))
    np.testing.assert_allclose(found, [theirs.intercept, theirs.slope], rtol=1e-9)


def test_trimmed_and_deletion_are_least_squares_on_the_kept_rows():
    data = linear_data(20, 1)
    data.loc[3, "y"] += 15
    x, y = np.column_stack([np.ones(20), data.x1]), data.y.to_numpy()
    kept = np.argsort(y - x @ np.median(block_fits(data, 2), axis=0))[2:-2]
    expected = np.linalg.lstsq(x[kept], y[kept])[0]
    np.testing.assert_allclose(estimates(robfit.fit(data, "y", "trimmed")), expected)
    expected = np.linalg.lstsq(np.delete(x, 3, 0), np.delete(y, 3))[0]
    np.testing.assert_allclose(estimates(robfit.fit(data, "y", "deletion")), expected)


def test_ols_median_goes_through_the_medians():
    data = linear_data(25)
    centred = (data - data.median()).to_numpy()
    slopes = np.linalg.lstsq(centred[:, :2], centred[:, 2])[0]
    expected = [data.y.median() - data.median()[:2] @ slopes, *slopes]
    np.testing.assert_allclose(estimates(robfit.fit(data, "y", "ols-median")), expected)


def test_huber1_is_one_step_and_warns_about_units():
    data = linear_data(25, noise=20)
    x, y = np.column_stack([np.ones(25), data.x1, data.x2]), data.y.to_numpy()
    root = np.minimum(1, 1.5 / np.abs(y - x @ np.linalg.lstsq(x, y)[0])) ** 0.5
    result = robfit.fit(data, "y", "huber1")
    np.testing.assert_allclose(estimates(result), np.linalg.lstsq(x * root[:, None], y * root)[0])
    assert result.warnings[0].code == "unit_dependent"


def test_lts_is_the_exhaustive_minimum():
    data = linear_data(13, 1, seed=2)
    x, y = np.column_stack([np.ones(13), data.x1]), data.y.to_numpy()
    blocks = map(list, itertools.combinations(range(13), 8))
    least = min(np.linalg.lstsq(x[block], y[block])[1][0] for block in blocks)
    assert robfit.fit(data, "y", "lts").summary["objective"] == pytest.approx(least)


@pytest.mark.parametrize("options", [{}, {"raw": True}, {"breakdown": 0.25}])
@pytest.mark.slow
def test_lts_scale_is_unbiased_in_small_samples(options):
    fits = (robfit.fit(linear_data(20, seed=seed), "y", "lts", **options) for seed in range(150))
    assert np.mean([fit.summary["scale"] for fit in fits]) == pytest.approx(1, abs=0.08)


def test_lad_weights_fall_inversely_beyond_one_scale():
    result = robfit.fit(linear_data(), "y", "lad")
    sizes = result.rows.residual.abs() / result.summary["scale"]
    np.testing.assert_allclose(result.rows.weight, 1 / np.maximum(sizes, 1))


def test_campbell1_flags_weights_under_a_quarter():
    data = linear_data(400, k=1)
    data.loc[:19, "y"] += np.linspace(2, 5, 20)
    rows = robfit.fit(data, "y", "campbell1").rows
    assert rows.campbell_weight.between(0.25, 0.6).any()
    assert (rows.outlier == (rows.campbell_weight < 0.25)).all()
