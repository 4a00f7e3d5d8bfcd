import numpy as np
import pytest

from robfit.core import linalg
from robfit.core.problem import prepare


@pytest.mark.parametrize("shape", [(30_000, 3), (1200, 120)], ids=["tall", "wide"])
@pytest.mark.parametrize("least_weight", [None, 0, -1])
def test_gram_over_several_blocks(shape, least_weight):
    x = np.random.default_rng(0).normal(size=shape)
    weights = None if least_weight is None else np.linspace(least_weight, 2, len(x))
    expected = x.T @ x if weights is None else (x.T * weights) @ x
    np.testing.assert_allclose(linalg.gram(x, weights), expected, atol=1e-7)


def test_what_only_weightless_rows_determine_is_fitted_to_them():
    x = np.array([[1.0, 0], [1, 0], [1, 1], [1, 1]])
    coef = linalg.least_squares(x, np.array([1.0, 3, 10, 14]), np.array([1.0, 1, 0, 0]))
    np.testing.assert_allclose(coef, [2, 10])


@pytest.mark.parametrize("nearness", [1, 1e-5], ids=["plain", "orthogonalised"])
def test_working_coefficients_map_back_to_the_users(nearness):
    first, second, y = np.random.default_rng(0).normal(size=(3, 40))
    predictors = np.column_stack([5 + first, first + nearness * second])
    problem, coef = prepare(predictors, y), np.array([1.0, 2, 3])
    assert (problem.scaling.mixing is None) == (nearness == 1)
    np.testing.assert_allclose(problem.fitted(problem.to_working(coef)), 1 + predictors @ coef[1:])
    np.testing.assert_allclose(problem.scaling.coefficients(problem.to_working(coef)), coef)
