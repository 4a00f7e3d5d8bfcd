"""What a bootstrap says of its intervals."""

import pandas as pd
import pytest
from helpers import linear_data

import robfit

DATA = linear_data(30, noise=0.1).eval("x2 = -x2").assign(idle=[1, -1, -1, 1, 0] * 6)


def bootstrap(formula, data=DATA, reps=20, **options):
    return robfit.bootstrap(data, method="ols", formula=formula, reps=reps, jobs=1, **options)


@pytest.mark.parametrize(
    ("formula", "names"),
    [("y ~ x1 + x2", "x1 and x2"), ("y ~ 0 + x2 + x1", "x2 and x1"), ("I(y + 9) ~ 1", "Intercept")],
)
def test_effects_of_either_sign_are_clear_and_the_intercept_counts_only_alone(formula, names):
    assert bootstrap(formula, level=0.9).findings == [
        f"The 90% interval excludes zero for {names}: a clear effect."
    ]


def test_an_interval_about_zero_is_no_clear_effect():
    mirrored = pd.concat([DATA.assign(idle=1), DATA.assign(idle=-1)], ignore_index=True)
    assert bootstrap("y ~ x1 + x2 + idle", mirrored).findings == [
        "The 95% interval excludes zero for x1 and x2: a clear effect.",
        "The 95% interval includes zero for idle: no clear effect.",
    ]


def test_unsound_intervals_give_no_conclusion_and_failed_resamples_are_counted():
    result = bootstrap("y ~ x1 + lone", DATA.assign(lone=[1] + [0] * 29))
    assert "draw no conclusion" in result.findings[0]
    assert result.replicates["replicate"].tolist() == list(range(1, 21))
    failed = result.replicates["x1"].isna().sum()
    assert result.to_dict()["resamples"]["failed"] == failed > 0
