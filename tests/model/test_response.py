"""A transform of the target, and a model of the spread."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, estimates, faulty, flagged

import robfit

SKEWED, UNEVEN = faulty("skew", 80), faulty("unequal_spread", 2000)
INTERVALS = ["fitted", "pred_low", "pred_high"]


@pytest.mark.parametrize(
    ("name", "left_side", "undo"),
    [("log", "log(y)", np.exp), ("sqrt", "sqrt(y)", np.square), ("inverse", "I(1/y)", None)],
)
def test_a_transform_is_the_formula_in_own_units(tmp_path, name, left_side, undo):
    data = faulty("none", 80)
    ours = robfit.fit(data, "y", transform=name)
    theirs = robfit.fit(data, formula=f"{left_side} ~ x1 + x2")
    np.testing.assert_allclose(estimates(ours), estimates(theirs))
    np.testing.assert_allclose(ours.rows.observed, data.y)
    np.testing.assert_allclose(ours.rows.fitted, (undo or np.reciprocal)(theirs.rows.fitted))
    assert (np.sign(ours.rows.studentized) == np.sign(ours.rows.residual)).all()

    ours.save(tmp_path / "m.json")
    expected = theirs.predict(data).rows[INTERVALS].to_numpy()
    expected = 1 / expected[:, [0, 2, 1]] if undo is None else undo(expected)
    np.testing.assert_allclose(robfit.predict(tmp_path / "m.json", data).rows[INTERVALS], expected)


def test_zeros_and_negatives_stay_in_the_fit():
    data = SKEWED.assign(y=[0, -5, *SKEWED.y[2:]])
    result = robfit.diagnose(data, "y", transform="log")
    assert result.rows.observed.tolist() == data.y.tolist()
    assert {1, 2} <= set(flagged(result))
    assert "rows 1 and 2" in result.warnings[0].message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transform": "log", "formula": "x1 ~ x2"}, "is for a positive target"),
        ({"spread": "y", "target": "y"}, "cannot name the target"),
        ({"spread": "x3", "target": "y"}, "x3"),
        ({"spread": "x1", "target": "y", "method": "campbell2"}, "cannot use `spread`"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(robfit.RobfitError, match=message):
        robfit.fit(SKEWED, **options)


@pytest.mark.parametrize("along", ["x1", "fitted"])
def test_each_row_is_predicted_by_its_own_spread(tmp_path, along):
    data = UNEVEN.assign(y=UNEVEN.y - UNEVEN.x2).drop(columns="x2")
    robfit.fit(data, "y", spread=along).save(tmp_path / "m.json")
    x1 = np.array([-1.5, 0, 1.5])
    rows = robfit.predict(tmp_path / "m.json", {"x1": x1}).rows
    np.testing.assert_allclose((rows.pred_high - rows.fitted) / 1.96, 1 + 0.4 * x1, rtol=0.12)


def test_a_small_error_shows_where_rows_are_tight():
    data = UNEVEN[:300].copy()
    data.loc[0] = [-1.9, 0, 20 - 3.8 + 1.8]
    assert 1 not in flagged(robfit.diagnose(data, "y"))
    assert flagged(robfit.diagnose(data, "y", spread="x1", alpha=0.05)) == [1]


def test_far_rows_cannot_buy_a_wide_margin():
    data = faulty("unequal_spread")
    data.loc[:29, "x1"] += 10
    assert set(flagged(robfit.diagnose(data, "y", spread="x1", alpha=0.05))) == set(range(1, 31))


def test_a_far_group_that_is_truly_wide_gets_its_margin():
    rng = np.random.default_rng(1)
    x = rng.normal(size=400) + np.repeat([10, 0], [80, 320])
    data = {"x": x, "y": x + rng.normal(size=400) * np.repeat([5, 1], [80, 320])}
    assert len(flagged(robfit.diagnose(data, "y", spread="x"))) < 15


def test_a_saved_transform_and_spread_still_open():
    """The sample is least squares on log y = 1 + x / 2, with errors of 0.1 in a and 0.4 in b."""
    new = pd.DataFrame({"x": [0, 2], "g": ["a", "b"]})
    rows = np.log(robfit.predict(DATA / "model-v2-repaired.json", new).rows[INTERVALS])
    np.testing.assert_allclose(rows.fitted, [1, 2], atol=0.01)
    np.testing.assert_allclose(rows.pred_high - rows.fitted, [0.196, 0.784], rtol=0.04)
