"""What is said of new rows."""

from helpers import linear_data

import robfit


def test_new_rows_are_checked_only_if_they_have_the_target():
    fit = robfit.fit(linear_data(30, 1), "y", "ols")
    checked, unchecked = fit.predict({"x1": [0.0, 1], "y": [1, 3]}), fit.predict({"x1": [0.0, 1]})
    assert checked.findings == ["No outliers among 2 checked rows."]
    assert "lack the target" in unchecked.findings[0]
