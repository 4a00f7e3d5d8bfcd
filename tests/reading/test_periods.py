"""Quarters, months and weeks are dates, unless they repeat as a factor's levels do."""

import numpy as np
import pytest
from helpers import estimates, linear_data

import robfit
from robfit.data.periods import are_periods, period_start

STARTS = {
    "1990-04-01": "1990Q2|1990 q2|1990-Q2|1990:Q2|Q2 1990|Q2-90|2Q1990|2Q90|Q21990|Apr-90",
    "2010-01-01": "2010M01|2010m1|2010-M01|1/2010|01-2010|Jan-10|Jan'10|2010 JAN|Jan2010|2010H1",
    "2010-07-01": "2010S2|H2 2010|2010-July",
    "2010-12-01": "2010M12|12/2010",
    "2010-02-01": "2010-W05",
    "None": "1990Q5|2010M13|13/2010|Q1|Q110|1234Q1|Marketing 10|2010W54|2010-W00|1990",
}
QUARTERS = [f"{year}Q{quarter}" for year in range(2001, 2011) for quarter in range(1, 5)]


@pytest.mark.parametrize("start", STARTS)
def test_a_period_stands_for_its_first_day(start):
    assert {str(period_start(cell)) for cell in STARTS[start].split("|")} == {start}


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("Nov-10 Dec-10 Jan-11", True),
        ("Jan-98 Jan-99 Jan-00", True),
        ("Jan-00 Jan-01 Jan-02", True),
        ("Jan-31 Jan-32 Jan-33", True),
        ("Jan-30 Jan-31 Feb-01", False),
        ("Nov-68 Dec-68 Jan-69", False),
        ("2010Q1 other", False),
    ],
)
def test_two_digits_must_clearly_be_a_year(cells, expected):
    assert are_periods(cells.split()) is expected


def test_periods_order_the_rows_and_give_a_trend():
    starts = [f"{text[:4]}-{3 * int(text[-1]) - 2:02}-01" for text in QUARTERS]
    days = np.array(starts, "datetime64[D]").astype(float)
    data = linear_data(40).assign(t=QUARTERS, days=days).sample(frac=1, random_state=0)
    for rows in (data, data.iloc[np.tile(range(40), 2)]):
        by_period, by_day = (
            robfit.fit(rows, "y", "ols", predictors="x1", se="hac", order=order).terms
            for order in ("t", "days")
        )
        assert by_period.equals(by_day)
    trend = robfit.fit(data, "y", "ols", predictors="t")
    assert estimates(trend) == pytest.approx(np.polyfit(data.days, data.y, 1)[::-1])


def test_periods_that_repeat_stay_a_factor_unless_groups_part_them():
    data = linear_data(40).assign(t=QUARTERS[:20] * 2, g=np.repeat([*"ab"], 20))
    assert len(robfit.fit(data, "y", "ols", predictors="t").terms) == 20
    assert len(robfit.fit(data, "y", "ols", predictors="t", by="g").groups["a"].terms) == 2
    data = data.assign(t=QUARTERS[:2] * 20)
    assert "2001Q2" in robfit.fit(data, "y", "ols", predictors="t", by="g").terms["term"][1]
