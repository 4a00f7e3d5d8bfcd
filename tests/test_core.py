import itertools

import numpy as np
import pytest
from helpers import estimates, linear_data
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import robfit
from robfit.core import arrays, losses, scales

FAMILIES = [*losses.BOUNDED_LOSSES.values(), losses.Sech, losses.Huber]


@pytest.mark.parametrize("family", FAMILIES)
def test_rho_psi_and_slope_are_derivatives_of_each_other(family):
    loss, u, step = family(1.3), np.linspace(-12, 12, 200), 1e-6

    def derivative(function):
        return (function(u + step) - function(u - step)) / (2 * step)

    np.testing.assert_allclose(derivative(loss.rho) * loss.area * 1.3**2, loss.psi(u), atol=1e-6)
    np.testing.assert_allclose(derivative(loss.psi), loss.slope(u), atol=1e-6)
    assert loss.weight(np.zeros(1)) == pytest.approx(1)
    assert loss.convex or loss.rho(np.array([1e30])) == pytest.approx(1)


@pytest.mark.parametrize("family", FAMILIES)
def test_tuning_gives_the_efficiency(family):
    loss = losses.with_efficiency(family, 0.9)

    def mean(function):
        def weighted(u):
            return function(np.array([u]))[0] * stats.norm.pdf(u)

        return integrate.quad(weighted, 0, 9, points=[loss.c * k for k in loss.knots])[0] * 2

    assert mean(loss.slope) ** 2 / mean(lambda u: loss.psi(u) ** 2) == pytest.approx(0.9, abs=1e-6)


def test_textbook_constants():
    assert losses.with_efficiency(losses.Huber, 0.95).c == pytest.approx(1.345, abs=1e-3)
    assert losses.with_efficiency(losses.Bisquare, 0.95).c == pytest.approx(4.685061, abs=1e-5)
    assert losses.with_breakdown(losses.Bisquare, 0.5).c == pytest.approx(1.54764, abs=1e-5)
    omegas = (0.405, 0.525, 0.628, 0.721)
    efficiencies = [losses.efficiency_of(losses.Sech(1 / omega)) for omega in omegas]
    assert efficiencies == pytest.approx([0.95, 0.9, 0.85, 0.8], abs=2e-3)


@given(st.lists(st.one_of(st.integers(-3, 3), st.floats(-1e6, 1e6)), min_size=1, max_size=40))
def test_sn_is_its_definition(values):
    v = np.array(values, float)
    expected = 1.1926 * np.median(np.median(np.abs(v[:, None] - v), axis=1))
    assert scales.sn(v) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("start", [0, 1e-9, 1e9])
def test_m_scale_solves_its_equation(start):
    residuals, loss = np.random.default_rng(0).standard_cauchy(101), losses.Bisquare(1.54764)
    scale = scales.m_scale(residuals, loss, 49.0, start)
    assert loss.rho(residuals / scale).sum() == pytest.approx(49, abs=1e-8)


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


def test_gastwirth_location():
    assert scales.gastwirth_location(np.array([0.0, 1, 2, 6, 7, 20, 99])) == pytest.approx(5.1)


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
def test_lts_scale_is_unbiased_in_small_samples(options):
    fits = (robfit.fit(linear_data(20, seed=seed), "y", "lts", **options) for seed in range(150))
    assert np.mean([fit.summary["scale"] for fit in fits]) == pytest.approx(1, abs=0.08)
