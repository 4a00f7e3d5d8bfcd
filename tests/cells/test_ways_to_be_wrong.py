"""The density of a cell under each way to be wrong, against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from robfit.cells import errors
from robfit.cells.usual_values import UsualValues

COLUMN = UsualValues("x", "x", None, 50, 4, None, {}, 42, 58, 0, 0.0)
SOUND = stats.t(3, 52, 2)


def way(slip, seen, shift=0.0, **changes):
    seen, column = np.array(seen, float), replace(COLUMN, **changes)
    ways = errors.ways_to_be_wrong(column, seen, SOUND.logpdf, np.full(len(seen), 52.0), shift)
    return next(one for one in ways if one.slip == slip)


def test_a_wild_value_is_a_cauchy_three_spreads_wide():
    found = way(None, [80, -7, 80.5], shift=5.0)
    expected = 0.3 * stats.cauchy.pdf([80, -7, 80.5], 55, 12) * [1, 1, 0.03]
    assert found.weights == pytest.approx(np.log(expected))
    assert found.expected.tolist() == [52] * 3


@pytest.mark.parametrize(("slip", "factor"), [("x100", 100), ("/10", 0.1), ("sign", -1)])
def test_an_unrounded_slip_has_the_density_of_the_scaled_variable(slip, factor):
    seen = factor * np.array([49.3, 55.1])
    scaled = stats.t(3, 52 * factor, 2 * abs(factor))
    found = way(slip, seen, decimals=None)
    assert found.weights == pytest.approx(np.log(0.5 / 7) + scaled.logpdf(seen))
    assert found.expected == pytest.approx([49.3, 55.1])


@pytest.mark.parametrize(
    ("slip", "seen", "true", "chance"),
    [
        ("x10", 510, 51, 0.03 + 0.7 / 2 + 0.00009),
        ("x10", 513, 51.3, 0.03 + 0.00009),
        ("x10", 513.5, 51.35, 0.00009),
        ("x100", 5100, 51, 0.003 + 0.7 / 5 + 0.000009),
        ("x1000", 51000, 51, 0.0003 + 0.7 / 20 + 0.0000009),
        ("/10", 5.1, 51, 0.7 + 0.009),
        ("sign", -51, 51, 0.3 + 0.7 + 0.0009),
        ("sign", 51, -51, 1.0009 * 0.01),  # It would be the column's only negative value.
    ],
)
def test_the_digits_of_a_rounded_slip(slip, seen, true, chance):
    """It was rounded after the slip with chance 0.3, before it with 0.7, or not at all."""
    found = way(slip, [seen], heaping=(2, 5, 20))
    assert found.weights == pytest.approx([np.log(0.5 / 7 * chance * SOUND.pdf(true))])


def test_a_zero_is_no_slip():
    assert way("x10", [0]).weights == [-np.inf]


@pytest.mark.parametrize(
    ("seen", "changes", "is_placeholder"),
    [
        (0, {"zero_share": 0.049}, True),
        (0, {"zero_share": 0.05}, False),
        (99, {"high": 99}, True),
        (99, {"high": 100}, False),
        (-1, {"low": -1}, True),
        (-1, {"low": -2}, False),
        (98, {}, False),
    ],
)
def test_a_placeholder_is_a_rare_zero_or_a_code_at_an_end(seen, changes, is_placeholder):
    found = way("placeholder", [seen], **changes)
    assert np.exp(found.weights) == pytest.approx([is_placeholder * 0.1 / 4])
    assert found.expected == [52]


@pytest.mark.parametrize(("low", "sign"), [(0, 0.01), (-0.1, 1)])
def test_the_chance_of_stray_digits_and_signs(low, sign):
    found = errors.log_chance_of_format(replace(COLUMN, low=low), np.array([0, 0.5, -3, -0.5]))
    assert np.exp(found) == pytest.approx([1, 0.03, sign, 0.03 * sign])


def test_which_columns_may_be_swapped():
    assert [j for j in range(5) if errors.may_be_swapped(2, j, 12)] == [0, 1, 3, 4]
    assert [j for j in range(5) if errors.may_be_swapped(2, j, 13)] == [1, 3]


@pytest.mark.parametrize("df", [1, 4.5])
def test_students_densities(df):
    points = np.array([[0.0, 0, 0], [-0.5, 0.2, 0.1], [30, 4, -9]])
    joint = stats.multivariate_t(shape=np.eye(3), df=df).logpdf(points)
    assert errors.log_student(points, df) == pytest.approx(stats.t.logpdf(points, df))
    assert errors.log_joint_student((points**2).sum(axis=1), 3, df) == pytest.approx(joint)
