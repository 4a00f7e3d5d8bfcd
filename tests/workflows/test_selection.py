"""Backward elimination by the robust final prediction error."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, linear_data

import robfit

HALF = linear_data(20, 1).assign(g=[*"ab"] * 10, site=np.arange(20) // 2)
# Each row comes with both signs of `idle`, so that it explains nothing at all.
DATA = pd.concat([HALF.assign(idle=1.0), HALF.assign(idle=-1.0)], ignore_index=True)


def selected(terms, method="ols", data=DATA, **options):
    return robfit.fit(data, None, method, formula=f"y ~ {terms}", select=True, **options)


def test_for_least_squares_it_is_mallows_cp_rescaled():
    """With the same residual sum of squares, Cp / 2n is (n - 3) / 2n + p / n."""
    result = selected("x1 + idle")
    assert result.selection["dropped"].tolist() == [None, "idle"]
    np.testing.assert_allclose(result.selection["rfpe"], [37 / 80 + 3 / 40, 37 / 80 + 2 / 40])
    assert result.findings[0].startswith("Selection dropped idle, which leaves formula='y ~ x1'.")
    assert "dependent_selection" not in codes(result.notices)


def test_for_mm_it_is_the_mean_bisquare_loss_and_its_optimism():
    result = selected("x1", "mm")
    u = result.rows["residual"] / result.summary["scale"]
    c2 = 4.685061**2  # For 95% efficiency.
    t = np.minimum(u**2 / c2, 1)
    rho, slope, curvature = (
        1 - (1 - t) ** 3,
        6 / c2 * u * (1 - t) ** 2,
        6 / c2 * (1 - t) * (1 - 5 * t),
    )
    expected = rho.mean() + 2 / 40 * (slope**2).mean() / curvature.mean()
    assert result.selection["rfpe"].tolist() == pytest.approx([expected], rel=1e-4)
    assert result.findings[0].startswith("Selection kept every term")


def test_an_interaction_keeps_its_parts():
    data = DATA.assign(y=DATA.y + 5 * DATA.x1 * DATA.idle)
    assert selected("x1 * idle", data=data).selection["dropped"].tolist() == [None]


@pytest.mark.parametrize(
    ("terms", "left"),
    [
        ("0 + idle", ["idle"]),
        ("0 + x1 + idle", ["x1"]),
        ("0 + C(idle) + x1", ["C(idle)[T.-1]", "C(idle)[T.1]", "x1"]),
    ],
)
def test_without_an_intercept_the_last_term_and_the_first_factor_stay(terms, left):
    assert selected(terms).terms["term"].tolist() == left


def test_only_the_factors_that_are_left_keep_their_options():
    data = DATA.assign(k=[1, 2] * 20, y=DATA.y + 9 * (DATA.g == "a"))
    result = selected("x1 + k + idle", data=data, categorical="k,idle", baseline="k=2")
    assert result.terms["term"].tolist() == ["Intercept", "x1", "k[T.1]"]


def test_dependent_rows_are_warned_of():
    assert "dependent_selection" in codes(selected("x1", cluster="site").warnings)


def test_a_method_without_a_prediction_error_is_refused():
    with pytest.raises(robfit.RobfitError, match=r"is for .*, not lts"):
        selected("x1", "lts")
