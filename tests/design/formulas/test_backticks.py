"""Errors that give the formula again, with the backticks that its names need."""

import pytest
from helpers import linear_data

import robfit

NAMES = {"y": "2012", "x1": "2011", "x2": "Mkt-RF", "x3": "air flow"}
DATA = (linear_data(40, 4) + 20).rename(columns=NAMES)


@pytest.mark.parametrize(
    ("typed", "advised"),
    [
        ("2012 ~ 2011", "`2012` ~ `2011`"),
        ("log(2012) ~ 2011 + I(x4^2) - 1", "log(`2012`) ~ `2011` + I(x4^2) - 1"),
        ("x4 / 100 ~ (air flow + `2012`)^2", "x4 / 100 ~ (`air flow` + `2012`)^2"),
        ("Mkt-RF ~ x4", "`Mkt-RF` ~ x4"),
        ("x4 ~ Mkt-RF + `2011`", "x4 ~ `Mkt-RF` + `2011`"),
    ],
)
def test_the_error_gives_a_formula_that_works(typed, advised):
    with pytest.raises(robfit.RobfitError) as raised:
        robfit.fit(DATA, formula=typed)
    assert str(raised.value).endswith(f"goes in backticks: formula={advised!r}")
    assert robfit.fit(DATA, formula=advised).regression.n == 40


@pytest.mark.parametrize("typed", ["x4 ~ Mkt", "x4 ~ x5", "x4 ~ `2011` +"])
def test_other_errors_do_not_mention_them(typed):
    with pytest.raises(robfit.RobfitError) as raised:
        robfit.fit(DATA, formula=typed)
    assert "backticks" not in str(raised.value)
