import numpy as np
import pytest
from helpers import linear_data
from numpy.testing import assert_allclose
from scipy import stats

from robfit.core.estimators import local
from robfit.core.losses import Bisquare
from robfit.core.problem import prepare


def made(n=100, k=2):
    data = linear_data(n, k).to_numpy(copy=True)
    data[:20, k] += 15
    return prepare(data[:, :k], data[:, k])


def scale_equation(residuals, scale, terms):
    weight = Bisquare(3.5).weight
    u = np.linspace(-3.5, 3.5, 2001)
    kappa = np.average(u * u, weights=weight(u) * stats.norm.pdf(u))
    weights = weight(residuals / scale)
    return (weights @ residuals**2 / (kappa * (weights.sum() - terms))) ** 0.5


@pytest.mark.parametrize("start", [0.01, 0.06])
def test_the_inlier_scale_solves_its_equation(start):
    residuals = np.append(np.random.default_rng(0).normal(size=40), [9, -20, 50]) / 30
    scale = local.inlier_scale(residuals, start, 5)
    assert scale == pytest.approx(scale_equation(residuals, scale, 5), rel=0.003)
    assert scale == pytest.approx(1 / 30, rel=0.25)


@pytest.mark.parametrize("start", [0, 1])
def test_too_few_inliers_have_no_scale(start):
    assert local.inlier_scale(np.array([0.1, -0.1, 50, 60]), start, 2) == 0


def test_the_fit_solves_both_equations_and_rejects_the_outliers():
    problem = made()
    fit = local.local_m_fit(problem, local.starting_weights(problem))
    assert not fit.weights[:20].any()
    assert_allclose(local.LOCAL_LOSS.psi(fit.residuals / fit.scale) @ problem.x, 0, atol=0.2)
    assert fit.scale == pytest.approx(scale_equation(fit.residuals, fit.scale, 3), rel=0.003)


def test_many_terms_start_from_equal_weights():
    assert local.starting_weights(made(k=60)).tolist() == [1] * 100


def test_exact_fits_and_too_few_starting_rows_give_none():
    assert local.local_m_fit(made(), 1.0 * (np.arange(100) >= 97)) is None
    assert local.local_m_fit(prepare(np.arange(9.0)[:, None], np.arange(9.0)), np.ones(9)) is None


def test_the_inlier_scale_stops_once_it_changes_by_under_half_a_percent():
    residuals, scales = np.random.default_rng(0).normal(size=40), [3.0]
    while len(scales) < 2 or abs(scales[-1] / scales[-2] - 1) >= 0.005:
        scales.append(scale_equation(residuals, scales[-1], 2))
    assert local.inlier_scale(residuals, 3.0, 2) == pytest.approx(scales[-1], rel=1e-7)
