"""What is said of new rows."""

import pytest
from helpers import linear_data

import robfit


def test_new_rows_are_checked_only_if_they_have_the_target():
    fit = robfit.fit(linear_data(30, 1), "y", "ols")
    checked, unchecked = fit.predict({"x1": [0.0, 1], "y": [1, 3]}), fit.predict({"x1": [0.0, 1]})
    assert checked.findings == ["No outliers among 2 checked rows."]
    assert "lack the target" in unchecked.findings[0]


@pytest.mark.parametrize(("n", "is_streamed"), [(20, False), (21, True)])
def test_only_more_rows_than_a_sample_are_streamed(tmp_path, monkeypatch, n, is_streamed):
    monkeypatch.setattr("robfit.workflows.streaming.sample.SAMPLED_ROWS", 20)
    linear_data(n, 1).to_csv(tmp_path / "new.csv", index=False)
    fit = robfit.fit(linear_data(30, 1), "y", "ols")
    assert (fit.predict(tmp_path / "new.csv", stream=True).streamed is not None) is is_streamed
