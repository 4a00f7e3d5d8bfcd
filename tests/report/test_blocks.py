import math

import pytest

from robfit.report import blocks


@pytest.mark.parametrize(
    ("value", "precision", "written"),
    [
        (2.25316, None, "2.253"),
        (2.25316, 0.00012, "2.25316"),
        (-12345.6, None, "-12346"),
        (0.000012346, None, "1.235e-05"),
        (1.23456e12, None, "1.235e+12"),
        (1760000000.25, 0.1, "1760000000.25"),
        (0, None, "0"),
        (math.nan, None, "-"),
        (None, None, "-"),
    ],
)
def test_numbers_have_the_digits_that_mean_something(value, precision, written):
    assert blocks.number(value, precision) == written


def test_columns():
    assert blocks.numbers("", [1.5, 0.02, None]).cells == ["1.50000", "0.02000", "-"]
    assert blocks.numbers("", [1e6, 1e-6]).cells == ["1000000", "1.000e-06"]
    assert blocks.measurements("", [123.4567, -0.0001], scale=0.5).cells == ["123.457", "0.000"]
    assert blocks.p_values([0.04996, 0.00004, math.nan]).cells == ["0.0500", "<0.0001", "-"]


@pytest.mark.parametrize(
    ("value", "precision", "written"),
    [
        (0.0001, None, "0.0001000"),
        (9_999_999, None, "9999999"),
        (10_000_000, None, "1.000e+07"),
        (10_000_000, 1000, "10000000"),
        (1e15, 10, "1.00000000000000e+15"),
        (1.23456e-5, 1e-7, "1.235e-05"),
        (1 / 3, 1e-30, "0.333333333333333"),
        (1.5, math.inf, "1.500"),
        (1.5, 0, "1.500"),
    ],
)
def test_where_exponents_begin(value, precision, written):
    assert blocks.number(value, precision) == written


def test_fixed_decimals_give_way_to_huge_values():
    assert blocks.fixed("", [12.345, 1e9, None], 1).cells == ["12.3", "1.000e+09", "-"]


@pytest.mark.parametrize(
    ("scale", "written"), [(50, "1234.6"), (5000, "1235"), (0, "1235"), (1e10, "1235")]
)
def test_measurements_follow_the_scale(scale, written):
    assert blocks.measurements("", [1234.56], scale).cells == [written]


def test_large_and_empty_columns():
    assert blocks.numbers("", [123456.7, 0]).cells == ["123457", "0"]
    assert blocks.marks("", [True, False, None]).cells == ["yes", "", ""]
