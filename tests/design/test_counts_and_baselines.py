import numpy as np
import pandas as pd
import pytest
from helpers import codes, estimates, flagged, linear_data

import robfit

COUNTED = linear_data(30).assign(n=[1, 3, 2, 0, 5] * 6)
LEVELS = linear_data(60, 1).assign(g=["a", "b (it's", "c, d"] * 20, k=[1, 2, 3, 4] * 15)


@pytest.mark.parametrize("method", ["mm", "ols", "lad", "lts", "campbell2"])
def test_counts_give_the_fit_to_the_repeated_rows(method):
    counted = robfit.fit(COUNTED, "y", method, counts="n")
    repeated = robfit.fit(COUNTED.loc[COUNTED.index.repeat(COUNTED.n)], "y", method, exclude="n")
    pd.testing.assert_frame_equal(counted.terms, repeated.terms)
    assert counted.summary == repeated.summary
    assert not counted.warnings or codes(counted.warnings) == codes(repeated.warnings)


def test_counts_that_add_up_to_the_number_of_rows():
    data = {"y": [1.0, 2, 4, 9], "n": [3, 0, 0, 1]}
    assert estimates(robfit.fit(data, "y", "ols", counts="n")) == pytest.approx([3])


def test_a_counted_row_is_reported_and_cleaned_once(cli):
    data = COUNTED.assign(y=COUNTED.y + 50 * (COUNTED.index == 1))
    result = robfit.diagnose(data, "y", counts="n", cutoff=6)
    assert result.rows["row"].tolist() == (np.flatnonzero(data.n) + 1).tolist()
    assert flagged(result) == [2]
    assert "3 of 66 rows are outliers: row 2." in result.findings[0]
    assert robfit.compare(data, "y", "mm,lts", counts="n").rows["row"].is_unique
    data.to_csv("counted.csv", index=False)
    flags = ["-y", "y", "--counts", "n", "--cutoff", "6", "--clean", "kept.csv", "--plot", "p.svg"]
    assert cli("diagnose", "counted.csv", *flags).code == 0
    assert len(pd.read_csv("kept.csv")) == 29


@pytest.mark.parametrize(
    ("count", "words"),
    [(0.5, "0.5 is not a count"), (-1, "-1 is not a count"), (1e12, "fit in memory")],
)
def test_bad_counts(count, words):
    with pytest.raises(robfit.RobfitError, match=words):
        robfit.fit(COUNTED.assign(n=count), "y", counts="n")


@pytest.mark.parametrize(
    ("options", "column", "level"),
    [
        ({"formula": "y ~ g", "baseline": "g=c, d"}, "g", "c, d"),
        ({"predictors": "g", "baseline": {"G": "B (it's"}}, "g", "b (it's"),
        ({"predictors": "k", "categorical": "k", "baseline": "k=3.0"}, "k", 3),
        ({"formula": "y ~ C(k, Treatment(3))"}, "k", 3),
        ({"formula": """y ~ C(g, Treatment(reference="b (it's"))"""}, "g", "b (it's"),
        ({"formula": "y ~ relevel(g, ref = 'c, d')"}, "g", "c, d"),
        ({"formula": "y ~ relevel(factor(k), '4')"}, "k", 4),
    ],
)
def test_the_others_are_measured_from_the_baseline(tmp_path, options, column, level):
    fit = robfit.fit(LEVELS, "y", "ols", test=column, **options)
    means = LEVELS.groupby(column).y.mean()
    assert estimates(fit) == pytest.approx([means[level], *(means.drop(level) - means[level])])
    fit.save(tmp_path / "model.json")
    fitted = robfit.predict(tmp_path / "model.json", LEVELS).rows["fitted"]
    np.testing.assert_allclose(fitted, means[LEVELS[column]])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"baseline": "g=z"}, "Choose from a, b"),
        ({"baseline": "g"}, "a column and a level"),
        ({"baseline": "k=2"}, "not a factor"),
        ({"baseline": ["g=a", "g=c, d"]}, "two levels"),
        ({"formula": "y ~ relevel(g, 'a')", "baseline": "g=c, d"}, "different baselines"),
        ({"formula": "y ~ relevel(factor(k), ref=2)"}, "level in quotes"),
    ],
)
def test_bad_baselines(options, words):
    with pytest.raises(robfit.RobfitError, match=words):
        robfit.fit(LEVELS, "y", **options)
