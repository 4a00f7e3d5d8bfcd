import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from robfit.core.factors import NO_COLUMN, AbsorbingMatrix, Factor, FactorMatrix
from robfit.core.scaling import Scaling, _damping_weights, standardised, to_working_units
from robfit.messages import RobfitError

RNG = np.random.default_rng(0)
X, Y = RNG.normal(size=(41, 2)) * [2, 30] + [5, -70], RNG.normal(3, 4, size=41)
CODES = np.arange(41) % 3
CENTRES, SPREADS = np.array([5.0, -70]), np.array([2.0, 30])


def median_deviations(values):
    return np.median(np.abs(values - np.median(values, axis=0)), axis=0)


def test_standardised():
    expected = np.column_stack([np.ones(41), (X - CENTRES) / SPREADS])
    assert_allclose(standardised(X, CENTRES, SPREADS), expected)


@pytest.mark.parametrize("mixing", [None, np.array([[1.0, 2, 3], [0, 4, 5], [0, 0, 6]])])
def test_both_sets_of_coefficients_give_one_line(mixing):
    scaling, working = Scaling(True, CENTRES, SPREADS, mixing, 7.0, 3.0), np.array([1.0, -2, 4])
    coef = scaling.coefficients(working)
    assert_allclose(7 + 3 * scaling.columns(X) @ working, coef[0] + X @ coef[1:])
    assert_allclose(scaling.direction(coef - [7, 0, 0]), working)


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="no extended precision")
def test_mixing_keeps_the_digits_that_it_cancels():
    scaling = Scaling(False, np.zeros(2), np.full(2, 3.0), np.array([[1.0, -1], [0, 1]]), 0, 1)
    columns = scaling.columns(np.tile([1e12, 1e12 + 1], (300, 1)))
    assert_allclose(columns[:, 1], 1 / 3, rtol=1e-6)


def test_working_columns_are_centred_scaled_and_weighted():
    roots = np.linspace(1, 2, 41)
    data = to_working_units(X, Y, True, roots)
    assert_allclose(data.x[:, 0], roots)
    assert_allclose(data.x[:, 1:].T, ((X - np.median(X, axis=0)) / median_deviations(X)).T * roots)
    assert_allclose(data.y, (Y - np.median(Y)) / median_deviations(Y) * roots)
    assert_allclose(data.root @ data.root.T, np.linalg.inv(data.x.T @ data.x))


def test_without_an_intercept_nothing_is_centred():
    data = to_working_units(X, Y, False, None)
    assert_allclose(data.x, X / np.median(np.abs(X), axis=0))


@pytest.mark.parametrize(("constant", "unit"), [(-4.0, 4), (0.0, 1)])
def test_a_constant_target_gets_a_unit(constant, unit):
    assert to_working_units(X, np.full(41, constant), True, None).scaling.y_spread == unit


def test_a_model_needs_a_term():
    assert to_working_units(X * 0, Y, True, None).x.shape == (41, 1)
    with pytest.raises(RobfitError, match="no terms"):
        to_working_units(X * 0, Y, False, None)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_aliased_columns_are_dropped_despite_the_rounding_of_an_offset(offset):
    columns = np.column_stack([X[:, 0], np.full(41, 2.0), offset + X[:, 0] / 30, X[:, 1]])
    data = to_working_units(columns, Y, True, None)
    assert data.kept.tolist() == [0, 3]
    assert data.scaling.mixing is None


def test_what_absorbed_factors_explain_is_aliased():
    dense = np.column_stack([X[:, 0], X[:, 0] / 7 + 1e3 * np.sqrt(CODES), X[:, 1]])
    data = to_working_units(AbsorbingMatrix.of(dense, [Factor.of(CODES)]), Y, False, None)
    assert data.kept.tolist() == [0, 2]


def with_factor(dense):
    places = (np.array([NO_COLUMN, 0, 1]),)
    return FactorMatrix(dense, np.array([2, 3]), (Factor.of(CODES),), places, 4)


def test_nearly_collinear_columns_become_orthonormal():
    near = np.column_stack([X[:, 0], X[:, 0] + 1e-7 * X[:, 1]])
    x = to_working_units(near, Y, True, None).x
    assert_allclose(x.T @ x / 41, np.eye(3), atol=1e-6)
    x = to_working_units(with_factor(near), Y, True, None).x
    assert_allclose(x.dense.T @ x.dense / 41, np.eye(3), atol=1e-6)
    assert_array_equal(x[:][:, 1:3], np.eye(3)[CODES, 1:])


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (X * 1e130, Y),
        (X * 1e-130, Y),
        (X, np.append(Y[1:], 1e130)),
        (X ** (1 + 80 * (X < -130)), Y),
    ],
)
def test_values_beyond_the_range_of_floats_are_refused(x, y):
    with pytest.raises(RobfitError, match="too large or too small"):
        to_working_units(x, y, True, None)


def test_rows_beyond_thirty_spreads_are_damped_to_that_size():
    assert _damping_weights(np.array([[1.0, -30]])) is None
    assert_allclose(_damping_weights(np.array([[1.0, 5], [1, -60], [90, 0]])), [1, 1 / 4, 1 / 9])
