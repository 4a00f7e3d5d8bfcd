"""How far several methods agree, and what is said of them."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, faulty, linear_data

import robfit

DATA = pd.DataFrame({"x": np.arange(40) % 10, "y": np.tile([-1.0, 0.5, 1, -0.5], 10)})


def compared(methods, shifts):
    return robfit.compare(DATA.assign(y=DATA.y.add(pd.Series(shifts), fill_value=0)), "y", methods)


@pytest.mark.parametrize(
    ("methods", "who"),
    [
        ("ols,mm", "Half or more of the methods flag"),
        ("ols,ols:se=hac,mm", "Only a minority flags"),
    ],
)
def test_rows_are_sorted_by_how_many_methods_flag_them(methods, who):
    """The first outlier inflates the scale of least squares, and so hides the second from it."""
    result = compared(methods, {4: 1000, 15: 20})
    assert result.agreement == f"All methods flag row 5. {who} row 16."
    assert result.rows["n_methods"].tolist() == [len(result.fits), 1]


def test_clean_rows_leave_nothing_to_agree_on():
    result = compared("ols,mm", {0: 0})
    assert result.findings[0] == "No method flags any row."
    assert result.verdict.endswith("by no more than chance.")
    assert result.warnings == ()


def test_a_verdict_on_a_wrong_model_says_to_repair_it():
    verdict = robfit.compare(faulty("curvature", 100), "y", "ols").verdict
    assert verdict.endswith("repair it, and compare again.")


def test_short_intervals_are_no_concern_of_a_comparison():
    result = robfit.compare(linear_data(9), "y", "ols,lts,s,lad,mm:se=classic")
    own = {code for fit in result.fits.values() for code in codes(fit.notices)}
    assert "short_intervals" in own
    assert "short_intervals" not in codes(result.notices)
