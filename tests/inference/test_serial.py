"""The equal-weighted cosine covariance, against its definition."""

import numpy as np
import pytest
from helpers import inverse_root

import robfit
from robfit.inference import serial

N = 64
RNG = np.random.default_rng(0)
X, NOISE = RNG.normal(size=(2, N))


def equations_of(formula, method="ols", **columns):
    fit = robfit.fit({"y": NOISE, **columns}, formula=formula, method=method)
    return fit.regression.fit.equations


def cosines(periods, count):
    angles = np.pi * (periods + 0.5) / (periods.max() + 1)
    return np.sqrt(2) * np.cos(np.outer(np.arange(1, count + 1), angles))


@pytest.mark.parametrize("periods", [np.arange(N), np.arange(N) // 2], ids=["rows", "pairs"])
def test_the_meat_is_the_mean_square_of_the_waves_over_what_the_fit_leaves_of_them(periods):
    equations = equations_of("y ~ x", x=X)
    found = serial.cosine_covariance(equations, periods)
    basis, triangle = np.linalg.qr(equations.problem.x)
    waves = cosines(periods, found.df.df)[:, :, None] * basis
    residual_maker = np.eye(N) - basis @ basis.T
    visible = np.mean(waves.mT @ residual_maker @ waves, axis=0)
    projections = equations.residuals @ waves @ inverse_root(visible)
    influences = np.linalg.solve(triangle, projections.T)
    np.testing.assert_allclose(found.matrix, influences @ influences.T / found.df.df)
    assert found.df.is_wishart


def test_a_long_series_allows_only_for_the_number_of_terms(monkeypatch):
    equations, periods = equations_of("y ~ 1", "deletion"), np.arange(N)
    count = serial.cosine_covariance(equations, periods).df.df
    monkeypatch.setattr(serial, "_MAX_WORK", count * N - 1)
    influences = cosines(periods, count) @ equations.scores() @ equations.bread()
    expected = equations.variance_inflation() * np.mean(influences**2) * N / (N - 1)
    assert serial.cosine_covariance(equations, periods).matrix == pytest.approx(expected)


def test_a_term_that_lives_in_one_row_has_no_standard_error():
    equations = equations_of("y ~ x + pulse", x=X, pulse=np.arange(N) == 20)
    found = serial.cosine_covariance(equations, np.arange(N))
    assert found.is_blind(equations.problem.scaling.to_user).tolist() == [False, False, True]


@pytest.mark.parametrize(("n", "waves"), [(8, 2), (1001, 40), (8001, 160)])
def test_scores_without_persistence_get_the_papers_waves(n, waves):
    assert serial.wave_count((-1.0) ** np.arange(n)[:, None]) == waves


def test_the_most_persistent_score_limits_the_waves():
    """A wave of 0.6 times the frequency at which an AR(1) spectrum has halved is the last."""
    n, correlation = 8000, 0.95
    persistent = 100 * np.cos(np.arccos(correlation) * np.arange(n))
    scores = np.column_stack([persistent, (-1.0) ** np.arange(n)])
    expected = 0.6 * (1 - correlation) / np.sqrt(correlation) * n / np.pi
    assert serial.wave_count(scores) == pytest.approx(expected, abs=1)
