import numpy as np
import pytest
from numpy.testing import assert_allclose

from robfit.core.factors import NO_COLUMN, AbsorbingMatrix, Factor, FactorMatrix
from robfit.core.fit import plain_fit
from robfit.core.problem import prepare
from robfit.messages import RobfitError

RNG = np.random.default_rng(0)
X, Y = RNG.normal(size=(31, 2)) * 3 + 5, RNG.normal(3, 4, size=31)
WEIGHTS, CODES = RNG.uniform(2, 9, 31), np.arange(31) % 4
ARRAY, ROOTS = np.column_stack([np.ones(31), X]), np.sqrt(WEIGHTS)


def users_coefficients(problem):
    return problem.scaling.coefficients(problem.least_squares)


def test_weighted_least_squares_in_the_users_units():
    problem, weighted = prepare(X, Y, weights=WEIGHTS), ARRAY * ROOTS[:, None]
    coef = np.linalg.lstsq(weighted, Y * ROOTS)[0]
    residuals = problem.residuals(problem.least_squares)
    assert_allclose(users_coefficients(problem), coef)
    assert_allclose(problem.to_working(coef), problem.least_squares)
    assert_allclose(problem.fitted(problem.least_squares), ARRAY @ coef)
    assert_allclose(residuals * problem.row_units, Y - ARRAY @ coef)
    assert_allclose(residuals * problem.unit, (Y - ARRAY @ coef) * ROOTS)
    assert_allclose(problem.leverage, np.diag(weighted @ np.linalg.pinv(weighted)))
    assert_allclose(problem.ones, ROOTS)


def test_other_rows_and_subsets_keep_the_working_units():
    problem, rows = prepare(X, Y, weights=WEIGHTS), np.array([3, 9, 20, 21])
    for part in (problem.subset(rows), problem.with_rows(X[rows], Y[rows], WEIGHTS[rows])):
        assert_allclose(part.matrix, problem.matrix[rows])
        assert_allclose(part.y, problem.y[rows])
        leverage = part.with_leverage_from(problem.decomposition.root).leverage
        assert_allclose(leverage, problem.leverage[rows])


@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_error_scales_act_as_inverse_variance_weights(weights):
    spreads = np.linspace(0.5, 3, 31)
    problem = prepare(X, Y, weights=weights).with_error_scales(spreads)
    roots = (1 if weights is None else ROOTS) / spreads
    coef = np.linalg.lstsq(ARRAY * roots[:, None], Y * roots)[0]
    assert_allclose(problem.weights, roots**2)
    assert_allclose(problem.fitted(problem.least_squares), ARRAY @ coef)


def test_rounding_error_grows_with_the_centres():
    steps = np.arange(-2.0, 3)
    problem = prepare(1e9 + 2 * steps[:, None], -5e8 + 6 * steps)  # The slope is 3.
    eps = np.finfo(float).eps
    assert problem.rounding_error() == pytest.approx(1e-12 + 2 * eps * 5e8 / 6, rel=1e-6, abs=0)
    expected = 1e-12 + 2 * eps * (5e8 + 3e9) / 6
    assert problem.rounding_error(problem.least_squares) == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_large_target_may_miss_an_exact_fit_by_more():
    problem = prepare(np.empty((5, 0)), np.array([-9.0, -1, 0, 1, 9]))
    residuals = np.array([9.5, 2.1, -0.9, -1.9, -11]) * 1e-10
    assert problem.fits_exactly(np.zeros(1), residuals).tolist() == [True, False, True, True, False]


def test_absorbed_levels_count_as_coefficients():
    problem = prepare(AbsorbingMatrix.of(X, [Factor.of(CODES)]), Y, intercept=False)
    assert (problem.p, problem.has_constant, problem.has_large_factors) == (6, True, False)
    assert problem.resample(np.flatnonzero(CODES > 0), seed=0).p == 5
    assert prepare(X, Y).has_constant
    assert not prepare(X, Y, intercept=False).has_constant


def test_the_compact_problem_has_the_same_fit():
    places = (np.array([NO_COLUMN, 0, 1, 2]),)
    matrix = FactorMatrix(X, np.array([3, 4]), (Factor.of(CODES),), places, 5)
    problem = prepare(matrix, Y, weights=WEIGHTS)
    compact, array = problem.compact, np.column_stack([np.ones(31), matrix[:]])
    coef = np.linalg.lstsq(array * ROOTS[:, None], Y * ROOTS)[0]
    fit = plain_fit(compact, compact.least_squares).expanded_to(problem)
    assert compact.absorbed is not None
    assert problem.compact_places.tolist() == [3, 4]
    assert problem.is_quantitative.tolist() == [False, False, False, True, True]
    assert_allclose(problem.scaling.coefficients(fit.coef), coef)
    assert_allclose(fit.residuals * problem.row_units, Y - array @ coef)


def test_the_compact_problem_keeps_the_units_of_a_model_without_intercept():
    matrix = FactorMatrix(X, np.array([4, 5]), (Factor.of(CODES),), (np.arange(4),), 6)
    compact = (problem := prepare(matrix, Y + 50, intercept=False)).compact
    expected = Y + 50 - matrix[:] @ np.linalg.lstsq(matrix[:], Y + 50)[0]
    assert_allclose(compact.residuals(compact.least_squares) * problem.unit, expected)


@pytest.mark.parametrize(
    ("n", "intercept", "message"),
    [(1, True, "3 coefficients; at least 4"), (2, False, "2 coefficients; at least 3")],
)
def test_too_few_rows(n, intercept, message):
    with pytest.raises(RobfitError, match=message):
        prepare(X[:n], Y[:n], intercept)


@pytest.mark.parametrize("nearness", [1, 1e-5], ids=["plain", "orthogonalised"])
def test_working_coefficients_map_back_to_the_users(nearness):
    first, second, y = np.random.default_rng(0).normal(size=(3, 40))
    predictors = np.column_stack([5 + first, first + nearness * second])
    problem, coef = prepare(predictors, y), np.array([1.0, 2, 3])
    assert (problem.scaling.mixing is None) == (nearness == 1)
    np.testing.assert_allclose(problem.fitted(problem.to_working(coef)), 1 + predictors @ coef[1:])
    np.testing.assert_allclose(problem.scaling.coefficients(problem.to_working(coef)), coef)
