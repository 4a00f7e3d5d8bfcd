"""What all results share."""

import numpy as np
import pandas as pd
from helpers import codes, linear_data

import robfit
from robfit.results.result import plain


def test_undefined_numbers_become_null_at_any_depth():
    table = pd.DataFrame({"a": [1.5, np.inf], "b": ["x", None]})
    assert plain({"table": table, "list": (np.float64(2), np.nan, "nan", 3)}) == {
        "table": [{"a": 1.5, "b": "x"}, {"a": None, "b": None}],
        "list": [2, None, "nan", 3],
    }


def test_each_notice_is_a_warning_or_a_note():
    data = linear_data(30).assign(flat=1, name=[f"n{j}" for j in range(30)])
    result = robfit.fit(data, "y", "ols")
    assert (codes(result.warnings), codes(result.notes)) == (["aliased"], ["label_column"])
