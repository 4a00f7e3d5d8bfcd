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


def test_a_combination_that_held_only_roughly_need_hold_no_better():
    rough = DATA.assign(total=DATA.total + 1e-10 * (-1) ** np.arange(30))
    assert is_predicted(rough, [5e-10, 1e-6]) == [True, False]


def test_a_fill_value_does_not_loosen_the_combination():
    data = linear_data(30)
    data.loc[0, "x1"] = 1e20
    assert is_predicted(data.eval("total = 3 * x1 - x2 + 4"), [0, 1e-6]) == [True, False]
