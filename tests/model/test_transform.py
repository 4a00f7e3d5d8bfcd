"""The transforms of the target, value by value."""

import numpy as np
import pytest
from scipy import stats

import robfit
from robfit.model.response import NormalResponse
from robfit.model.transform import PowerTransform, TargetSigns, learn_transform

NAMES = ["log", "sqrt", "inverse"]
POSITIVE = np.array([0.25, 1.0, 4.0, 9.0])


def signs(name, values):
    return TargetSigns.of(name, np.array(values, float), np.arange(1, len(values) + 1))


@pytest.mark.parametrize("name", NAMES)
def test_the_jacobian_and_the_direction_are_those_of_the_slope(name):
    transform = PowerTransform(name, least=0.25)
    slopes = (transform.apply(POSITIVE + 1e-6) - transform.apply(POSITIVE - 1e-6)) / 2e-6
    found = transform.direction * np.exp(transform.log_jacobian(POSITIVE))
    np.testing.assert_allclose(found, slopes, rtol=1e-6)
    np.testing.assert_allclose(transform.undo(transform.apply(POSITIVE)), POSITIVE)
    assert transform.log_jacobian(np.array([-1.0, 1.0]))[0] == -np.inf


def test_the_log_density_is_the_lognormals():
    standardized = (np.log(POSITIVE) - 1) / 0.5
    found = NormalResponse(PowerTransform("log")).log_density(POSITIVE, standardized, 0.5)
    np.testing.assert_allclose(found, stats.lognorm.logpdf(POSITIVE, 0.5, scale=np.e))


def test_values_without_a_transform_get_stand_ins_in_order():
    observed = np.array([-8.0, 0.0, 4.0])
    np.testing.assert_allclose(PowerTransform("log", 4.0).apply(observed), np.log([1, 2, 4]))
    np.testing.assert_allclose(PowerTransform("sqrt").apply(observed), [-(8**0.5), 0, 2])


@pytest.mark.parametrize(("name", "step"), [("sqrt", 3**2 - 2**2), ("inverse", 1 / 4 - 1 / 5)])
def test_a_step_is_measured_where_the_target_is_low(name, step):
    assert PowerTransform(name).step_in_own_units(np.arange(1.0, 6), 1) == pytest.approx(step)


def test_signs_add_up_over_blocks():
    values = np.array([0, -1, 3, 0, -2, -3, 0.5, 8])
    numbers = np.arange(1, 9)
    first, second = (TargetSigns.of("log", values[s], numbers[s]) for s in (slice(3), slice(3, 8)))
    assert first + second == TargetSigns("log", 8, 3, 2, 0.5, (1, 2, 4, 5, 6))


@pytest.mark.parametrize(
    ("name", "zeros", "negatives", "suits"),
    [
        ("log", 4, 0, True),
        ("log", 5, 0, False),
        ("log", 3, 2, False),
        ("log", 0, 2, True),
        ("log", 0, 3, False),
        ("sqrt", 9, 0, True),
        ("sqrt", 10, 0, False),
    ],
)
def test_a_transform_suits_a_target_that_is_mostly_positive(name, zeros, negatives, suits):
    values = [0] * zeros + [-1] * negatives + [1] * (10 - zeros - negatives)
    assert signs(name, values).suits_the_transform is suits


@pytest.mark.parametrize(
    ("name", "odd", "words", "advice"),
    [
        ("log", 0, "is 0 in row 1, where log(y) has no value. There it counts as 1.5,", "sqrt"),
        ("inverse", -1, "is 0 or negative in row 1, where 1/y has no value. A 0", "spread"),
        ("sqrt", -1, "is negative in row 1, where sqrt(y) has no value. Their roots", "spread"),
    ],
)
def test_the_warning_says_what_became_of_such_values(name, odd, words, advice):
    _, (warning,) = learn_transform(signs(name, [odd, 3, 4, 5, 6]), "y")
    assert words in warning.message
    assert advice in warning.advice


def test_a_zero_has_a_root():
    assert learn_transform(signs("sqrt", [0, 3, 4]), "y")[1] == []


def test_the_refusal_counts_zeros_and_negatives_together():
    with pytest.raises(robfit.RobfitError, match="0 or negative in 3 of 4 rows"):
        learn_transform(signs("log", [0, 0, -1, 5]), "y")
