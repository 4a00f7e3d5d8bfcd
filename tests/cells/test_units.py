"""Changes of a whole column's unit."""

import numpy as np
import pytest
from scipy import stats

from robfit.cells.units import Change, Comparison, Conversion, find_change


def middles(n):
    return (np.arange(n) + 0.5) / n


def normal(n, mean=0.0, sd=1.0):
    return stats.norm.ppf(middles(n), mean, sd)


def change(values, earlier, count=1000, level=0.01):
    return find_change(np.asarray(values, float)[::-1], list(earlier), count, level)


OLD, NEW = normal(50, 20, 2), normal(200, 20, 2)


@pytest.mark.parametrize("shift", [-1, 0, 0.6])
def test_the_distance_is_that_of_kolmogorov_and_smirnov(shift):
    values = np.sort(np.random.default_rng(0).normal(shift, size=30)).round(1)
    earlier = normal(50).round(1)
    distance = stats.ks_2samp(values, earlier).statistic
    bound = min(2 * np.exp(-2 * 20 * distance**2), 1)  # 1 / 30 + 1 / 60 is 1 / 20.
    assert Comparison.of(values, earlier, 60) == pytest.approx((distance, bound))


@pytest.mark.parametrize("factor", [1 - 1e-12, 1, 1 + 1e-12])
def test_rounding_errors_do_not_part_equal_values(factor):
    earlier = np.repeat([-3.0, 7.0], 25)
    assert Comparison.of(earlier * factor, earlier, 50) == (0, 1)


@pytest.mark.parametrize("factor", [-1, 10, 0.1, 0.01, 1e3, 1e12, 1e-12])
def test_a_sign_or_a_power_of_ten_is_found(factor):
    found = change(NEW * factor, OLD)
    assert found[:2] == pytest.approx((20, 20 * factor))
    assert found.conversion == (factor, 0, "")


@pytest.mark.parametrize(
    ("new", "old", "factor", "offset"),
    [
        ("pounds", "kilograms", 1 / 0.45359237, 0),
        ("centimetres", "inches", 2.54, 0),
        ("feet", "metres", 1 / 0.3048, 0),
        ("kilometres", "miles", 1.609344, 0),
        ("litres", "gallons", 3.785411784, 0),
        ("months", "years", 12, 0),
        ("Fahrenheit", "Celsius", 9 / 5, 32),
        ("kelvin", "Celsius", 1, 273.15),
    ],
)
def test_customary_units_are_found_in_both_directions(new, old, factor, offset):
    found = change(NEW * factor + offset, OLD).conversion
    assert found.units == f"{new} in place of {old}"
    assert found.undo(NEW * factor + offset) == pytest.approx(NEW, rel=1e-5)
    back = change(NEW, OLD * factor + offset).conversion
    assert back.units == f"{old} in place of {new}"
    assert back.undo(NEW) == pytest.approx(NEW * factor + offset, rel=1e-5)


@pytest.mark.parametrize(
    ("n", "count", "is_unit"), [(80, 80, True), (79, 80, False), (80, 79, False)]
)
def test_a_small_factor_takes_eighty_values_on_each_side(n, count, is_unit):
    assert (change(normal(n, 20, 2) * 2.54, OLD, count).conversion is not None) == is_unit


@pytest.mark.parametrize(("drift", "is_unit"), [(0.4, True), (0.7, False)])
def test_a_small_factor_must_match_closely(drift, is_unit):
    """These drifts leave distances of about 0.09 and 0.15."""
    assert (change((NEW + drift) * 1.609344, OLD).conversion is not None) == is_unit


@pytest.mark.parametrize(("median", "is_unit"), [(59.5, True), (60.5, False), (-70, False)])
def test_only_mild_values_may_be_temperatures(median, is_unit):
    found = change(normal(200, median) + 273.15, normal(50, median))
    assert (found.conversion is not None) == is_unit


@pytest.mark.parametrize(("drift", "is_unit"), [(2.4, True), (3, False)])
def test_a_power_of_ten_need_only_halve_the_distance(drift, is_unit):
    """These drifts leave distances of about 0.46 and 0.55, of the 1 that there was."""
    assert change((NEW - drift) * 10, OLD).conversion == ((10, 0, "") if is_unit else None)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("power", [1, -1])
@pytest.mark.parametrize(("times", "is_unit"), [(21, True), (19, False), (3600, True)])
def test_any_huge_factor_is_a_unit_whatever_the_shape(times, is_unit, power, sign):
    values = sign * normal(20, 20, 0.1) * times**power
    found = change(values, np.sort(sign * OLD)).conversion
    assert (found and found.factor) == (pytest.approx(times**power) if is_unit else None)


def test_a_huge_factor_that_matches_beats_a_power_of_ten_that_nearly_does():
    assert change(NEW * 110, OLD).conversion.factor == pytest.approx(110)
    assert change(NEW * 102, OLD).conversion.factor == 100


def test_of_several_factors_that_match_large_values_the_closest_is_named():
    """In so wide a column, the factors 2.20 and 2.54 both come within 0.12."""
    values, earlier = (500 * np.exp(normal(n)) for n in (200, 50))
    assert change(values * 2.54, earlier).conversion.factor == 2.54


def test_a_column_about_zero_is_compared_by_its_sizes():
    assert change(normal(200, -0.01) * 60, normal(50, 0.01)).conversion.factor == pytest.approx(
        60, rel=0.02
    )


@pytest.mark.parametrize(("old", "new"), [(0.01, 1.5), (-0.01, -1.5), (1.5, 0.01), (0.01, 40)])
def test_a_shift_from_or_to_a_median_near_zero_is_no_unit(old, new):
    assert change(normal(200, new), normal(50, old)) == pytest.approx((old, new, None, False))


@pytest.mark.parametrize(("shift", "is_change"), [(0, False), (0.28, False), (0.31, True)])
def test_a_shift_counts_from_a_distance_of_three_tenths(shift, is_change):
    found = change(1 + middles(200) + shift, 1 + middles(50))
    assert found == (pytest.approx((1.5, 1.5 + shift, None, False)) if is_change else None)


def test_a_change_must_be_significant_and_have_three_values():
    """Three values against six, at a distance of 1, have the bound 2 exp(-4), or 0.0366."""
    assert change([1900, 2000, 2100], OLD, count=6, level=0.037) is not None
    assert change([1900, 2000, 2100], OLD, count=6, level=0.036) is None
    assert change([1900, 2100], OLD, level=1) is None
    assert change(NEW, []) is None


def test_zeros_and_missing_values_are_left_out():
    gaps = [0, np.nan, np.inf] * 200
    assert change([*NEW, *gaps], OLD) is None
    assert change([*NEW / 100, *gaps], OLD).conversion.factor == 0.01


@pytest.mark.parametrize(
    ("conversion", "wording"),
    [
        (Conversion(-1), "of the opposite sign"),
        (Conversion(1e-6), "about 1,000,000 times too small"),
        (Conversion(3612.3), "about 3,610 times too large"),
        (Conversion(1.609, 0, "km for miles"), "about 1.61 times too large, as for km for miles"),
        (Conversion(1.8, 32, "Fahrenheit"), "as if in Fahrenheit"),
    ],
)
def test_the_wording(conversion, wording):
    assert Change(2.5, 1 / 3, conversion).unit_sentence("x", "May") == (
        f"x seems to have changed its unit: its values are {wording}. "
        "The median is 0.333333, against 2.5 in May."
    )


@pytest.mark.parametrize("shift", [7, 9, 12])
def test_a_shift_that_multiplies_the_median_leaves_the_spread_and_is_no_unit(shift):
    rng = np.random.default_rng(3)
    earlier, new = np.sort(rng.lognormal(sigma=1.5, size=(2, 400)))
    change = find_change(new + shift, earlier[4::8].tolist(), 400, 0.01)
    assert change.conversion is None
