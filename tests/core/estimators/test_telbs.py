from dataclasses import replace

import numpy as np
import pytest
from helpers import codes, linear_data
from numpy.testing import assert_allclose

from robfit.core.estimators import telbs
from robfit.core.losses import Sech
from robfit.core.problem import prepare
from robfit.core.search.sample import Sample


def test_the_fit_solves_the_papers_equations():
    data = linear_data(40).to_numpy(copy=True)
    data[:4, 2] += 20
    problem, sizes = prepare(data[:, :2], data[:, 2]), np.abs(data[:, :2])
    fit = telbs.fit_telbs(problem, 0.85, None)
    r, one_minus_h = fit.residuals, 1 - problem.leverage
    assert fit.scale == pytest.approx(1.1926 * np.median(np.median(abs(r[:, None] - r), axis=1)))
    t = 0.628 * r * one_minus_h / fit.scale
    weights = np.tanh(t) / np.cosh(t) / t * one_minus_h**2
    weights /= np.maximum(sizes, np.median(sizes, axis=0)).sum(axis=1)
    assert_allclose(fit.weights, weights / weights.max())
    assert_allclose((weights * r) @ problem.x, 0, atol=1e-6)
    assert_allclose(fit.equations.weights() / fit.equations.weights().max(), fit.weights)


LOSS = telbs._RowLoss(Sech(2.0), np.linspace(0.5, 0.9, 5), np.linspace(2, 0.1, 5))


def test_the_row_loss_and_its_derivatives():
    u, step = np.array([-6, -1, 0.3, 2, 9]), 1e-5
    below, at, above = (LOSS.rho(u + one) for one in (-step, 0, step))
    assert_allclose(at, (1 - 1 / np.cosh(u * LOSS.one_minus_h / 2)) * LOSS.discount)
    assert_allclose(u * LOSS.weight(u), 4 * (above - below) / (2 * step), atol=1e-6)
    assert_allclose(LOSS.psi_prime(u), 4 * (above - 2 * at + below) / step**2, atol=1e-4)


@pytest.mark.parametrize(("floor", "scale"), [(1e-12, 2 / 0.6745), (0.1, 100)])
def test_the_search_uses_the_least_mad_of_its_candidates(floor, scale):
    sample = Sample(np.ones((5, 1)), np.array([0.0, 1, 3, 7, 20]))
    criterion = telbs._FixedScale(LOSS, floor).calibrated(sample, np.array([[7.0], [1]]))
    assert criterion.scale == pytest.approx(scale)
    objectives, _ = criterion.assess(sample, np.array([[1.0]]))
    assert objectives[0] == pytest.approx(LOSS.rho((sample.y - 1) / scale).sum())
    end = criterion.finish(sample, np.ones(1), final=True)
    assert end.objective == pytest.approx(LOSS.rho((sample.y - end.params) / scale).sum())


def test_rows_at_the_origin_count_as_typical():
    assert_allclose(
        telbs._discounts(np.array([[0.0, 0, 0, 0, 1, -2, 8]]).T), [1, 1, 1, 1, 2, 1, 0.25]
    )
    assert telbs._discounts(np.empty((3, 0))).tolist() == [1, 1, 1]


def test_the_equations_take_psi_at_the_leverage_adjusted_residuals():
    data = linear_data(20).to_numpy()
    problem = prepare(data[:, :2], data[:, 2])
    fit = telbs.fit_telbs(problem, None, 0.5)
    assert_allclose(
        fit.equations.standardized_residuals(), fit.residuals * (1 - problem.leverage) / fit.scale
    )


def test_a_fit_that_takes_in_its_starts_outliers_warns(monkeypatch):
    data = linear_data(20).to_numpy()
    problem, start = prepare(data[:, :2], data[:, 2]), telbs._start
    monkeypatch.setattr(telbs, "_start", lambda *args: replace(start(*args), scale=1e-6))
    assert codes(telbs.fit_telbs(problem, 0.85, None).notices) == ["masking"]
