"""What flagged rows share."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import linear_data
from scipy import stats

import robfit
from robfit.diagnostics import scan_statistics

N = 200
BAD = np.array([11, 30, 52, 77, 101, 140, 163, 190])


def diagnosed(rows, change=lambda y: y + 20, n=N, **columns):
    data = linear_data(n).assign(y=lambda d: d.y + 20, **columns)
    data.loc[rows, "y"] = change(data.y[rows])
    return robfit.diagnose(data, "y", predictors="x1,x2", alpha=0.01)


def found(result):
    return {(one.kind, one.column): one.rows for one in result.patterns.itertuples()}


def marked(inside, others, n=N):
    return np.where(np.isin(np.arange(n), BAD), inside, np.resize(others, n))


def test_a_run_is_told_by_its_years_with_its_ratio():
    result = diagnosed(np.arange(64, 70), lambda y: 8 * y, year=np.arange(N))
    assert found(result) == {key: [*range(65, 71)] for key in [("run", "year"), ("ratio", "y")]}
    told = re.search(
        r"All 6 are consecutive, from year 64 to 69, at about (.*) times", result.findings[0]
    )
    assert float(told[1]) == pytest.approx(8, abs=0.3)


@pytest.mark.parametrize("n", [N, 30_000])
@pytest.mark.parametrize(
    ("inside", "others", "words"),
    [
        ("night", ["day", "late"], "All 8 have extra 'night'"),
        (17, np.arange(20, 60), "All 8 have extra 17"),
    ],
)
def test_a_level_of_an_unused_column(n, inside, others, words):
    result = diagnosed(BAD, n=n, extra=marked(inside, others, n))
    assert found(result)["level", "extra"] == found(result)["offset", "y"] == list(BAD + 1)
    assert words in result.findings[0]


def test_a_range_and_a_run_of_dates_out_of_order():
    order = np.random.default_rng(0).permutation(N)
    rows = np.flatnonzero((order >= 50) & (order < 58))
    assert found(diagnosed(rows, heat=order / 10))["range", "heat"] == list(rows + 1)
    dated = diagnosed(rows, day=pd.Timestamp("2024-01-01") + pd.to_timedelta(order, "D"))
    assert "have day from 2024-02-20 to 2024-02-27" in dated.findings[0]
    assert ("run", "day") in found(dated)


def test_two_groups():
    result = diagnosed([*BAD, *range(112, 119)], shift=marked("night", ["day", "late"]))
    assert found(result)["level", "shift"] == list(BAD + 1)
    assert found(result)["run", None] == list(range(113, 120))


def test_many_columns_of_noise_show_nothing():
    rng = np.random.default_rng(1)
    noise = {f"n{j}": rng.choice([*"abcdefgh"], N) for j in range(60)}
    noise |= {f"m{j}": rng.normal(size=N) for j in range(60)}
    assert found(diagnosed(BAD, lambda y: y + rng.uniform(8, 80, 8), **noise)) == {}


def test_the_chance_of_a_level_is_fishers():
    codes, flagged = np.repeat([0, 1], [10, 90]), np.isin(np.arange(100), [0, 1, 2, 3, 4, 50, 60])
    exact = stats.hypergeom.sf(4, 100, 7, 10)
    assert np.exp(scan_statistics.by_level(codes, flagged).log_p) == pytest.approx(
        2 * exact, rel=0.01
    )


def test_a_column_that_cannot_be_read_is_passed_over():
    odd = {"lists": [[j] for j in range(N)], "mixed": ["?!", *range(1, N)], "none": None}
    assert list(found(diagnosed(BAD, **odd))) == [("offset", "y")]


@pytest.mark.parametrize(("shift", "phrase"), [(30, "about 30 above"), (-30, "about 30 below")])
def test_the_side_of_a_shared_offset(shift, phrase):
    data = linear_data(200, noise=0.3)
    data.loc[50:69, "y"] += shift
    patterns = robfit.diagnose(data, "y", alpha=0.05).patterns.set_index("kind")
    assert patterns.message["offset"] == f"All 20 lie {phrase} the line."


@pytest.mark.parametrize(("shifted", "has_offset"), [(2, False), (3, True)])
def test_an_offset_takes_three_rows(shifted, has_offset):
    data = linear_data(200, noise=0.3)
    data.loc[[20, 90, 160][:shifted], "y"] += 30
    data.loc[55, "y"] = linear_data(200, noise=0).y[55] - 1  # Flagged, but only just.
    result = robfit.diagnose(data, "y", cutoff=3)
    assert result.summary["n_outliers"] >= 3
    assert ("offset" in result.patterns.kind.tolist()) == has_offset
