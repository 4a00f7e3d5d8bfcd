"""A dropped column must stay the same combination of the others in new rows."""

import numpy as np
import pandas as pd
from helpers import linear_data

import robfit

DATA = linear_data(30).eval("total = 3 * x1 - x2 + 4")


def is_predicted(data, departures, x1=1.0):
    new = {"x1": x1, "x2": 2.0, "total": 3 * x1 + 2 + np.array(departures)}
    return robfit.fit(data, "y", "ols").predict(pd.DataFrame(new)).rows["fitted"].notna().tolist()


def test_a_row_that_breaks_the_combination_has_no_prediction():
    assert is_predicted(DATA, [0, 1e-13, 1e-7, -1e-7]) == [True, True, False, False]


def test_the_allowance_for_rounding_grows_with_the_row():
    assert is_predicted(DATA, [1e-6, 1], x1=1e7) == [True, False]


def test_a_fill_value_does_not_loosen_the_combination():
    data = linear_data(30)
    data.loc[0, "x1"] = 1e20
    assert is_predicted(data.eval("total = 3 * x1 - x2 + 4"), [0, 1e-6]) == [True, False]


def test_a_combination_that_held_only_to_rounding_need_hold_no_better():
    """Timestamps are rounded to about 1e-7 s, so a duration is their difference only roughly."""
    rng = np.random.default_rng(0)
    start, duration = 1.76e9 + rng.uniform(0, 1e3, 40), rng.uniform(0, 9, 40)
    data = pd.DataFrame({"start": start, "end": start + duration, "duration": duration})
    fit = robfit.fit(data.assign(y=rng.normal(size=40)), "y", "ols")
    data.loc[0, "duration"] += 0.01
    assert fit.predict(data).rows["fitted"].notna().tolist() == [False] + [True] * 39
