"""Sandwich covariances, against their definitions row by row."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    inverse_root,
    linear_data,
)

import robfit
from robfit.core.losses import Bisquare, with_efficiency
from robfit.inference import sandwich
from robfit.inference.leverages import Leverages, hc2_factors
from robfit.inference.sandwich import cr1, hc2_or_cr2
from robfit.inference.serial import cosine_covariance

N = 40
CLUSTERS = np.repeat(np.arange(8), [3, 3, 4, 4, 5, 6, 7, 8])


def equations_of(method, **options):
    """Skewed errors tie the line to the scale, so the scale's part in a score matters."""
    data = linear_data(N, noise=0)
    data["y"] += np.random.default_rng(3).exponential(size=N)
    return robfit.fit(data, "y", method, **options).regression.fit.equations


def hat_matrix(equations):
    weighted = equations.problem.x * np.sqrt(equations.weights())[:, None]
    return weighted @ np.linalg.pinv(weighted)


def summed(scores, units):
    return np.array([scores[units == unit].sum(axis=0) for unit in np.unique(units)])


def from_scores(equations, scores):
    influences = scores @ equations.bread()
    return influences.T @ influences


@pytest.mark.parametrize("method", ["ols", "mm", "s", "lts"])
def test_hc2_scales_each_rows_columns_by_its_leverage(method):
    equations = equations_of(method)
    x = equations.problem.x / np.sqrt(1 - np.diag(hat_matrix(equations)))[:, None]
    expected = equations.variance_inflation() * from_scores(equations, equations.scores(x))
    found = sandwich.hc2_or_cr2(equations, None, scale=1.0)
    np.testing.assert_allclose(found.matrix, expected, rtol=1e-6)
    assert found.df.max_df == N - 3


@pytest.mark.parametrize("method", ["ols", "huber", "deletion"])
def test_cr2_corrects_each_cluster_by_its_block_of_the_hat_matrix(method):
    equations = equations_of(method)
    roots = np.sqrt(equations.weights())
    residual_maker = (np.eye(N) - hat_matrix(equations)) * (CLUSTERS[:, None] == CLUSTERS)
    weighted = inverse_root(residual_maker) @ (roots[:, None] * equations.problem.x)
    scores = np.divide(equations.psi(), roots, out=np.zeros(N), where=roots > 0)[:, None] * weighted
    expected = equations.variance_inflation() * from_scores(equations, summed(scores, CLUSTERS))
    found = sandwich.hc2_or_cr2(equations, CLUSTERS, scale=1.0)
    np.testing.assert_allclose(found.matrix, expected, rtol=1e-6)
    assert found.df.max_df == 7


@pytest.mark.parametrize("method", ["mm", "lts"])
def test_cr1_has_statas_factor(method):
    equations = equations_of(method)
    factor = 8 / 7 * (N - 1) / (N - 3) * equations.variance_inflation()
    expected = factor * from_scores(equations, summed(equations.scores(), CLUSTERS))
    np.testing.assert_allclose(sandwich.cr1(equations, (CLUSTERS,)).matrix, expected)


def test_two_ways_of_clustering_never_give_a_negative_variance():
    """Residuals in a chequered pattern cancel within each way, but not within their pairs."""
    row, column = np.divmod(np.arange(16), 4)
    data = {"y": (-1.0) ** (row + column)}
    equations = robfit.fit(data, formula="y ~ 1", method="ols").regression.fit.equations
    assert sandwich.cr1(equations, (row, column)).matrix == pytest.approx(0)


def test_the_published_meat_takes_rho_about_its_expectation():
    equations = equations_of("mm")
    scores, scale = equations.scores(), equations.scale
    sums = sandwich.ScoreSums.of(equations)
    np.testing.assert_allclose(sums.meat(), scores.T @ scores)

    rho, effect = equations.scale_equation.rho(scale), equations.scale_effect()
    gap = N * (0.5**2 - rho.mean() ** 2) / equations.scale_equation.derivative(scale) ** 2
    published = scores.T @ scores - gap * np.outer(effect, effect)
    np.testing.assert_allclose(sums.meat(as_published=True), published)


def test_an_indefinite_published_meat_gives_way_to_the_sum_of_squares():
    sums = sandwich.ScoreSums.of(equations_of("mm"))
    sums = replace(sums, of_scale=replace(sums.of_scale, expected_rho=100.0 * N))
    assert np.linalg.eigvalsh(sums.meat(as_published=True))[0] < 0
    np.testing.assert_allclose(sums.asymptotic_covariance(np.eye(3)), sums.meat())


def test_a_row_of_leverage_one_is_left_uncorrected():
    np.testing.assert_allclose(hc2_factors(np.array([0, 0.75, 1.0])), [1, 2, 0])


def test_a_contrast_is_blind_past_a_twentieth_of_its_variance():
    """The second column is one cluster's own, and the first is orthogonal to it."""
    x = np.column_stack([CLUSTERS > 0, CLUSTERS == 0]) / np.sqrt([N - 3, 3])
    leverages = Leverages.of(x, np.ones(N), CLUSTERS)
    shares = np.array([0, 0.049, 0.051, 1])
    contrasts = np.sqrt(np.column_stack([1 - shares, shares]))
    assert leverages.is_blind(contrasts).tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    ("efficiency", "excess"), [(0.5, 0.9), (0.94, 1 / 94), (0.948, 0), (0.99, 0)]
)
def test_excess_variance_is_over_that_of_95_percent_efficiency(efficiency, excess):
    loss = with_efficiency(Bisquare, efficiency)
    assert sandwich.excess_variance(loss) == pytest.approx(excess, abs=1e-4)


def test_the_efficient_refit_of_s_is_mm():
    s, mm = equations_of("s"), equations_of("mm")
    refit, shift = sandwich.efficient_refit(s)
    np.testing.assert_allclose(refit.residuals, mm.residuals, atol=1e-4)
    np.testing.assert_allclose(s.problem.x @ shift, s.residuals - mm.residuals, atol=1e-4)


@pytest.mark.parametrize(
    ("own", "terms_per_row", "expected"),
    [(None, 0.1, 13), (3.0, 0, 3), (3.0, 1 / 140, 8), (3.0, 2 / 140, 11)],
)
def test_an_inefficient_fit_trusts_its_own_sandwich_as_rows_grow(own, terms_per_row, expected):
    """On 9 df half of the excess counts, so the borrowed variance is 10 + 2 * 3 / 2."""
    blended = sandwich.shrink_towards_efficient_covariance(
        own, 10.0, 3.0, excess=2, typical_df=9, terms_per_row=terms_per_row
    )
    assert blended == pytest.approx(expected)


def test_the_typical_df_of_equal_groups_is_one_groups():
    data = {"g": np.repeat([*"abcd"], 6), "y": np.arange(24.0) % 5}
    problem = robfit.fit(data, "y", "ols").regression.problem
    df = sandwich.Satterthwaite(Leverages.of(problem.matrix, np.ones(24), None), 20)
    assert sandwich.typical_df(problem, df) == pytest.approx(5)


def test_the_typical_df_under_an_absorbed_factor_is_the_rows_left_for_each_term():
    data = linear_data(24, 1).assign(g=np.repeat([*"abcd"], 6))
    problem = robfit.fit(data, "y", "ols", absorb="g").regression.problem
    assert sandwich.typical_df(problem, None) == pytest.approx(19 / 5)


def test_no_sandwich_is_made_if_a_level_has_no_weight():
    data = linear_data(40, 1).assign(g=["z"] * 2 + ["m"] * 38)
    equations = robfit.fit(data, "y").regression.fit.equations
    equations = replace(equations, residuals=np.where(np.arange(40) < 2, 1e3, equations.residuals))
    assert hc2_or_cr2(equations, None, 1.0) is None
    assert cr1(equations, (np.arange(40) // 4,)) is None
    assert cosine_covariance(equations, np.arange(40)) is None
