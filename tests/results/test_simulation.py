"""Which method a simulation favours."""

from dataclasses import replace

import pandas as pd

import robfit


def test_methods_are_ranked_by_their_worst_ratio_to_the_lowest_error():
    result = robfit.simulate("heavy-tails", methods="ols", reps=2, jobs=1)
    assert result.findings[0].startswith("List several")
    errors = {"n": [10, 10, 20, 20], "method": [*"abab"], "term": "x", "mse": [2, 8, 6, 4]}
    assert replace(result, settings=("n",), table=pd.DataFrame(errors)).findings == [
        "a holds up best: in its worst setting, its squared error is 1.50 times the lowest. "
        "For b, which does worst, it is 4.0 times."
    ]
