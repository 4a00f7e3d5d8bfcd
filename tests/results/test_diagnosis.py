"""What `diagnose` says, and in what order."""

import numpy as np
import pandas as pd
import pytest
from helpers import faulty

import robfit

DATA = pd.DataFrame({"x": np.arange(40.0) % 10, "y": np.tile([-1.0, 0.5, 1, -0.5], 10)})


def test_the_worst_rows_keep_their_own_cells():
    data = DATA.copy()
    data.loc[[6, 13], "y"] = [23.5, 47.5]
    assert robfit.diagnose(data, "y").own_values["y"].to_dict() == {14: "47.5", 7: "23.5"}


def test_a_column_that_the_outliers_share_is_shown_beside_those_in_use():
    data = DATA.assign(**dict.fromkeys("abcdefg", 1), site="old")
    data.loc[[3, 11, 18, 24, 29, 36], ["y", "site"]] = [30, "new"]
    shown = robfit.diagnose(data, "y", predictors="x").own_values
    assert list(shown)[:3] == ["x", "y", "site"]


def test_one_reason_leaves_room_for_leverage_and_least_squares():
    data = DATA.copy()
    data.loc[6] = [40, 37.3]
    result = robfit.diagnose(data, "y")
    count, leverage, least_squares = result.findings
    assert count.startswith("1 of 40 rows is an outlier: row 7.")
    assert leverage.startswith("Unusual predictors make 1 bad leverage point")
    assert least_squares.startswith("Least squares would differ")


def slipped(rows):
    data = DATA.assign(y=DATA.y + 100 + 10 * DATA.x)
    data.loc[rows, "y"] *= [10, 100, 0.1][: len(rows)]
    return data


@pytest.mark.parametrize(("rows", "last"), [([2, 15], "Least squares"), ([2, 15, 28], "Row")])
def test_three_wrong_cells_leave_no_room_for_least_squares(rows, last):
    findings = robfit.diagnose(slipped(rows), "y").findings
    assert len(findings) == 3
    assert findings[-1].startswith(last)


def test_a_wrong_model_is_blamed_before_its_rows():
    findings = robfit.diagnose(faulty("curvature", 100), "y", "ols").findings
    assert "model is in doubt" in findings[1] or "model that is in doubt" in findings[1]


def test_a_pulled_line_is_in_doubt_too():
    assert "in doubt" in robfit.diagnose("hbk", method="ols").findings[0]


def test_two_wrong_cells_leave_no_room_for_leverage():
    data = slipped([2, 15])
    data.loc[39] = [40, 500]
    findings = robfit.diagnose(data, "y").findings
    assert [text.split()[0] for text in findings] == ["2", "Row", "Least"]


def test_the_rows_of_note_are_counted_and_bring_no_warning():
    result = robfit.diagnose(slipped([2, 15]), "y")
    assert (result.noteworthy_count, result.warnings) == (2, ())
