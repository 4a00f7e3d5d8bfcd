"""Lines that are exact to the digits in the file."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, flagged

import robfit
from robfit.core.digits import last_digit

RNG = np.random.default_rng(0)
SHARES = pd.DataFrame(RNG.dirichlet([3, 3, 3], 60), columns=["a", "b", "y"])


@pytest.mark.parametrize(
    ("values", "unit"),
    [
        ([0, 12.51, -3.25], 0.01),
        ([7, 121, 3], 1),
        ([1.25e-3, 47.1, 38_200], 100),
        ([1 / 3, 2 / 3], 0),
        (np.float32([1 / 3, 5 / 3]), 2.0**-23),
        ([0, 0], 0),
    ],
)
def test_the_unit_of_the_last_digit(values, unit):
    assert last_digit(np.array(values, float)) == pytest.approx(unit, abs=0)


@pytest.mark.parametrize("digits", [3, 6, 9])
@pytest.mark.parametrize("method", ["mm", "s", "lts"])
def test_rounding_makes_no_outlier_but_a_slightly_larger_error_does(tmp_path, digits, method):
    data = SHARES.round(digits)
    data.loc[7, "y"] = round(1 - data.a[7] - data.b[7] + 3 * 10**-digits, digits)
    result = robfit.diagnose(data, "y", method)
    assert (flagged(result), codes(result.warnings)) == ([8], ["exact_fit"])
    assert (
        f"to the digits that they were written with ({10**-digits:g})" in result.warnings[0].message
    )
    result.save(tmp_path / "model.json")
    assert flagged(robfit.predict(tmp_path / "model.json", data)) == [8]


def test_a_few_rows_that_are_a_cent_off_are_errors():
    data = SHARES.round(3).assign(y=lambda rows: (rows.a + rows.b).round(3))
    data.loc[:4, "y"] += 0.001
    assert flagged(robfit.diagnose(data, "y")) == [1, 2, 3, 4, 5]
    data.loc[5, "y"] += 0.001
    assert flagged(robfit.diagnose(data, "y")) == []


@pytest.mark.parametrize(
    ("slope", "step", "errors"), [(1, 1, 12), (2.25, 0.25, 12), (0.01, 0.01, 0)]
)
def test_small_counts_were_not_rounded(slope, step, errors):
    x = np.arange(60.0) % 10 if errors else np.arange(60.0) * 7
    y = np.round(slope * x + step * (np.arange(60) % 5 == 0) * (errors > 0), 2)
    assert len(flagged(robfit.diagnose({"x": x, "y": y}, "y"))) == errors


@pytest.mark.parametrize(("values", "unit"), [([2e3, 5e3], 1e3), ([1.2345678901234], 1e-13)])
def test_one_digit_is_the_fewest_and_fourteen_are_the_most(values, unit):
    assert last_digit(np.array(values)) == pytest.approx(unit, abs=0)


@pytest.mark.parametrize("unit", [1e-4, 1e3])
def test_rounding_is_judged_against_the_targets_spread_in_any_units(unit):
    data = SHARES.round(3)
    assert flagged(robfit.diagnose((data * unit).round(7), "y")) == []


@pytest.mark.parametrize(("counts", "expected"), [(True, 12), (False, 0)])
def test_whole_numbers_were_rounded_only_if_the_target_is_whole_too(counts, expected):
    x = np.arange(60.0) * 7
    y = 2 * x + (np.arange(60) % 5 == 0)
    data = {"x": x, "y": y + 0.1 * counts}
    assert len(flagged(robfit.diagnose(data, "y"))) == expected
