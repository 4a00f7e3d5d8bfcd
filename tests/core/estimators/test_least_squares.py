import numpy as np
import pytest
from helpers import linear_data
from numpy.testing import assert_allclose

from robfit.core.estimators import least_squares
from robfit.core.problem import prepare
from robfit.messages import RobfitError

DATA = linear_data(25).to_numpy()
X, Y = np.column_stack([np.ones(25), DATA[:, :2]]), DATA[:, 2]


def test_ordinary_least_squares():
    problem, (_, (squares,), *_) = prepare(X[:, 1:], Y), np.linalg.lstsq(X, Y)
    fit = least_squares.fit_ols(problem)
    assert fit.objective == pytest.approx(squares)
    assert fit.scale * problem.unit == pytest.approx((squares / 22) ** 0.5)


@pytest.mark.parametrize("k", [0, 2])
def test_a_weighted_line_through_a_point(k):
    problem = prepare(X[:, 1 : 1 + k], Y, weights=np.linspace(1, 5, 25))
    point, weights = np.array([2, 0.3, -0.5])[: 1 + k], np.linspace(3, 1, 25)
    x = problem.x
    lagrange = np.block([[x.T * weights @ x, point[:, None]], [point, np.zeros(1)]])
    expected = np.linalg.solve(lagrange, [*(x.T * weights @ problem.y), 0.7])[:-1]
    assert_allclose(least_squares.line_through(problem, point, 0.7, weights), expected)


@pytest.mark.parametrize(("size", "weight"), [(2.49, 1), (2.51, 0), (-2.51, 0)])
def test_deletion_goes_by_the_leave_one_out_residual(size, weight):
    coef, (squares,), *_ = np.linalg.lstsq(X[1:], Y[1:])
    variance = squares / 21 * (1 + X[0] @ np.linalg.solve(X[1:].T @ X[1:], X[0]))
    y = np.append(X[0] @ coef + size * variance**0.5, Y[1:])
    assert least_squares.fit_deletion(prepare(X[:, 1:], y)).weights[0] == weight


def test_deletion_needs_two_spare_rows():
    with pytest.raises(RobfitError, match="deletion needs 5"):
        least_squares.fit_deletion(prepare(X[:4, 1:], Y[:4]))
