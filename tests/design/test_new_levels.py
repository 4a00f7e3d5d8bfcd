"""Levels that the fit never saw."""

from helpers import linear_data, messages

import robfit


def test_new_levels_are_named_in_order_with_any_near_miss():
    fit = robfit.fit(linear_data(12, 1).assign(g=["north", "south"] * 6), "y", "ols")
    new = {"x1": [0.0] * 3, "g": ["west", "north", "South"]}
    assert messages(fit.predict(new, new_levels="skip"), "new_levels") == [
        "No prediction for rows 1 and 3: the fitted data had no 'west' or 'South' in 'g'. "
        "Note that 'South' differs from 'south' only in case or spacing."
    ]
