import itertools

import numpy as np
import pytest
from helpers import codes, linear_data
from numpy.testing import assert_allclose, assert_array_equal

from robfit.core.estimators import campbell
from robfit.core.problem import prepare


def made(seed=0):
    data = linear_data(40, seed=seed).to_numpy(copy=True)
    data[:4, 2] += [5, 7, -9, 30]
    return data, prepare(data[:, :2], data[:, 2])


def distances(data, weights):
    centred = data - weights @ data / weights.sum()
    covariance = centred.T * weights**2 @ centred / (weights @ weights - 1)
    return np.sqrt(np.sum(centred @ np.linalg.pinv(covariance) * centred, axis=1))


def test_campbell1_is_least_squares_with_the_squares_of_the_iterated_weights():
    (data, problem), weights, d0 = made(), np.ones(40), 3**0.5 + 2**0.5
    for _ in range(300):
        d = distances(data, weights)
        weights = np.where(d <= d0, 1, d0 / d * np.exp(-((d - d0) ** 2) / (2 * 1.25**2)))
    fit, x = campbell.fit_campbell1(problem, False), np.column_stack([np.ones(40), data[:, :2]])
    assert_allclose(fit.weights, weights, atol=1e-7)
    assert_array_equal(fit.outliers, weights < 0.25)
    expected = np.linalg.lstsq(x * weights[:, None], data[:, 2] * weights)[0]
    assert_allclose(problem.scaling.coefficients(fit.coef), expected, atol=1e-6)
    assert fit.converged


@pytest.mark.parametrize("seed", range(8))
def test_campbell2_has_the_weights_of_step_fifty(seed):
    (data, problem), weights = made(seed), np.ones(40)
    for _ in range(50):
        previous, offsets = weights, distances(data, weights)
        offsets -= np.median(offsets)
        size = np.abs(offsets) / (np.median(np.abs(offsets)) / 0.6745)
        weights = np.select([size <= band for band in (1, 2, 3, 4)], [1, 0.25, 0.11, 0.06])
    fit = campbell.fit_campbell2(problem, False)
    assert_array_equal(fit.weights, weights)
    assert_array_equal(fit.outliers, (weights == 0) & (offsets > 0))
    assert codes(fit.notices) == ([] if (previous == weights).all() else ["campbell_cycle"])


def test_mostly_tied_distances_are_banded_by_the_others():
    bands = campbell._banded(np.array([5, 5 + 1e-12, 5, 5, 5, 4, 7, 11.0])).bands
    assert bands.tolist() == [0, 0, 0, 0, 0, 0, 0, 2]  # The spread is 2 / 0.6745.
    assert not campbell._banded(np.ones(4)).bands.any()


def test_singular_predictors_get_a_pseudo_inverse():
    data, weights = made()[0], np.linspace(0.2, 1, 40)
    z = np.column_stack([np.ones(40), data[:, :2], 2 * data[:, 0], np.full(40, 3.0), data[:, 2]])
    with np.errstate(all="ignore"):
        assert_allclose(campbell._distances(z, weights), distances(data, weights))


def test_a_huge_row_is_pulled_in_along_its_direction():
    x, y = np.array([[-1.0], [0], [0.5], [-2], [2e9]]), np.array([1.0, 0, -1, 2, -1e9])
    assert_allclose(campbell._scaled_rows(prepare(x, y))[[0, 4]], [[1, -1, 1], [1, 1e5, -5e4]])


def test_a_tied_predictor_gets_a_warning():
    data, _ = made()
    problem = prepare(np.maximum(data[:, :1], 0.5), data[:, 2])
    assert codes(campbell.fit_campbell1(problem, False).notices) == ["tied_predictor"]


def test_the_published_line_takes_its_slopes_through_the_unweighted_means():
    (data, problem), weights = made(), np.linspace(0.1, 1, 40)
    centred = (data - data.mean(axis=0)) * weights[:, None]
    slopes = np.linalg.lstsq(centred[:, :2], centred[:, 2])[0]
    intercept = np.average(data[:, 2] - data[:, :2] @ slopes, weights=weights)
    found = problem.scaling.coefficients(campbell._published_line(problem, weights))
    assert_allclose(found, [intercept, *slopes])


@pytest.mark.parametrize("period", [3, 7, 60])
def test_step_fifty_is_read_off_a_cycle_of_any_length(monkeypatch, period):
    """At step i, only row i mod `period` is far out."""
    steps, bulk = itertools.count(1), np.linspace(1, 2, 60)
    monkeypatch.setattr(
        campbell, "_distances", lambda *_: np.roll([99, *bulk[1:]], next(steps) % period)
    )
    found = campbell._stepped(np.ones((60, 3)))
    assert np.flatnonzero(found.outliers).tolist() == [50 % period]
    assert (found.period, found.converged) == (period if period < 50 else 0, False)


def test_campbell1_reports_weights_that_still_move(monkeypatch):
    monkeypatch.setattr(campbell, "_SMOOTH_ROUNDS", 1)
    _, problem = made()
    found = campbell.smooth_weights(problem)
    assert np.flatnonzero(found.outliers).tolist() == [3]
    assert not found.converged


def test_a_row_off_an_exact_fit_is_as_far_as_rounding_allows():
    x = np.linspace(-50, 50, 21)
    z, weights = np.column_stack([np.ones(21), x, 2 * x]), 1.0 * (np.arange(21) != 10)
    z[10, 2] = 1
    least_variance = 1e-13 * np.average(4 * x * x, weights=weights)
    assert campbell._distances(z, weights)[10] == pytest.approx(least_variance**-0.5)
