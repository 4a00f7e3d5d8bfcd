import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from robfit.core import solver
from robfit.core.losses import Bisquare, Huber
from robfit.core.scales import mad
from robfit.core.solver import reweight

RNG = np.random.default_rng(0)
X = np.column_stack([np.ones(200), RNG.normal(size=(200, 2))])
Y = X @ [1, 2, 3] + 2 * RNG.standard_t(3, 200)
START, LOSSES = np.linalg.lstsq(X, Y)[0], [Huber(1.345), Bisquare(4.685)]


def irls_step(coef, loss, scale):
    roots = np.sqrt(loss.weight((Y - X @ coef) / scale))
    return np.linalg.lstsq(X * roots[:, None], Y * roots)[0]


def newton_step(coef, loss, scale, hessian_at=None):
    slopes = loss.psi_prime((Y - X @ (coef if hessian_at is None else hessian_at)) / scale)
    return coef + scale * np.linalg.solve(X.T * slopes @ X, loss.psi((Y - X @ coef) / scale) @ X)


def solved(loss, rescale=lambda residuals: 2.0):
    coef = START
    for _ in range(100):
        coef = irls_step(coef, loss, rescale(Y - X @ coef))
    return coef


@pytest.mark.parametrize("loss", LOSSES)
def test_it_ends_where_plain_irls_does_in_a_few_steps(loss):
    found = reweight(X, Y, START, loss, 2.0)
    assert_allclose(found.coef, solved(loss), atol=1e-7)
    assert_allclose(found.residuals, Y - X @ found.coef)
    assert found.converged
    assert found.iterations <= 7


@pytest.mark.parametrize("loss", LOSSES)
def test_the_scale_can_be_estimated_along_the_way(loss):
    found = reweight(X, Y, START, loss, rescale=lambda residuals, _: mad(residuals))
    assert_allclose(found.coef, solved(loss, mad), atol=1e-6)
    assert found.scale == mad(found.residuals)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("near", "step"), [(False, irls_step), (True, newton_step)])
def test_the_first_step(loss, near, step):
    found = reweight(X, Y, START, loss, 2.0, near=near, max_steps=1)
    assert_allclose(found.coef, step(START, loss, 2.0))
    assert (found.converged, found.iterations) == (False, 1)


@pytest.mark.parametrize(("offset", "is_reused"), [(0.02, True), (0.2, False)])
def test_the_hessian_is_reused_after_a_short_move(offset, is_reused):
    loss = LOSSES[1]
    start = solved(loss) + np.array([offset, 0, 0])
    expected = newton_step(newton_step(start, loss, 2.0), loss, 2.0, start if is_reused else None)
    found = reweight(X, Y, start, loss, 2.0, near=True, max_steps=2)
    assert_allclose(found.coef, expected, rtol=1e-12)


def test_a_long_newton_move_gives_way_to_irls():
    loss, start = LOSSES[0], START + np.array([1.5, 0, 0])
    found = reweight(X, Y, start, loss, 2.0, near=True, max_steps=3)
    for _ in range(3):
        start = irls_step(start, loss, 2.0)
    assert_allclose(found.coef, start)


def test_a_newton_move_that_raises_the_loss_is_rejected():
    class Understated(Huber):
        def psi_prime(self, u):
            return super().psi_prime(u) / 3

    loss = Understated(1.345)
    start = solved(loss) + np.array([0.1, 0, 0])
    found = reweight(X, Y, start, loss, 2.0, near=True, max_steps=1)
    assert_allclose(found.coef, irls_step(start, loss, 2.0))


@pytest.mark.parametrize("near", [False, True])
@pytest.mark.parametrize(("margin", "converged"), [(0.99, False), (1.01, True)])
def test_the_tolerance_is_on_the_rms_change_of_the_fitted_values(near, margin, converged):
    loss = Huber(1e9)  # Every weight is 1, so one step moves each fitted value by 0.1 scales.
    start, tolerance = START + np.array([0.2, 0, 0]), 0.1 * margin
    found = reweight(X, Y, start, loss, 2.0, near=near, tolerance=tolerance, max_steps=1)
    assert found.converged is converged


@pytest.mark.parametrize(("floor", "converged"), [(0.19, False), (0.21, True)])
def test_a_move_far_under_the_rounding_error_is_the_last(floor, converged):
    found = reweight(
        X, Y, START + np.array([0.002, 0, 0]), Huber(1e9), 2.0, floor=floor, max_steps=1
    )
    assert found.converged is converged


def test_a_scale_at_the_floor_is_an_exact_fit():
    found = reweight(X, Y, START, LOSSES[0], 1e-9, floor=1e-9)
    assert_array_equal(found.coef, START)
    assert found.converged


def test_an_oscillating_scale_is_met_halfway():
    seen = []

    def flip(residuals, last):
        seen.append(last)
        return 4 - last

    assert reweight(X, Y, START, LOSSES[0], 1.0, rescale=flip).converged
    assert seen[:22] == [1, 3] * 10 + [1, 2]


@pytest.mark.parametrize(("work", "steps"), [(600 * 7, 7), (1, 3)])
def test_large_problems_get_fewer_steps(monkeypatch, work, steps):
    monkeypatch.setattr(solver, "_MAX_WORK", work)
    monkeypatch.setattr(solver, "_MIN_STEPS", 3)
    found = reweight(X, Y, START, LOSSES[0], 2.0, tolerance=0)
    assert (found.converged, found.iterations) == (False, steps)


@pytest.mark.parametrize("loss", LOSSES)
def test_nearly_collinear_columns_give_the_same_line_in_few_steps(loss):
    mixing = np.array([[1, 0, 0], [0, 1, 1], [0, 0, 1e-6]])
    found = reweight(X @ mixing, Y, np.linalg.solve(mixing, START), loss, 2.0)
    assert_allclose(mixing @ found.coef, solved(loss), atol=1e-6)
    assert found.converged
    assert 4 < found.iterations <= 10


def test_newton_stops_once_its_next_move_would_be_under_the_tolerance():
    loss = LOSSES[1]
    path = [solved(loss) + np.array([0.2, 0, 0])]
    for _ in range(2):
        path.append(newton_step(path[-1], loss, 2.0))
    first, second = (
        np.sqrt((after - before) @ X.T @ loss.psi((Y - X @ before) / 2) / 2 / 200)
        for before, after in itertools.pairwise(path)
    )
    for margin, converged in ((0.99, False), (1.01, True)):
        tolerance = margin * 3 * second**2 / first
        found = reweight(X, Y, path[0], loss, 2.0, near=True, tolerance=tolerance, max_steps=2)
        assert found.converged is converged


@pytest.mark.parametrize(("overstated", "hessians"), [(1.5, 1), (3, 3)])
def test_the_hessian_is_renewed_after_three_moves_that_fail_to_halve(overstated, hessians):
    calls = []

    class Overstated(Huber):
        def psi_prime(self, u):
            calls.append(u)
            return super().psi_prime(u) * overstated

    start = START + np.array([0.002, 0, 0])
    reweight(X, Y, start, Overstated(1e9), 2.0, near=True, tolerance=0, max_steps=8)
    assert len(calls) == hessians


def test_steps_in_orthogonalised_columns_count_towards_the_limit():
    x = X @ np.array([[1, 0, 0], [0, 1, 1], [0, 0, 1e-6]])
    scales = []

    def rescale(residuals, last):
        scales.append(last)
        return 2.0

    found = reweight(x, Y, np.zeros(3), LOSSES[0], rescale=rescale, tolerance=0, max_steps=6)
    assert (len(scales), found.converged) == (6, False)
