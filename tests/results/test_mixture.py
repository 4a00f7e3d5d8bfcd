"""What is said of a mixture of lines."""

import numpy as np
import pytest
from helpers import codes

import robfit


def two_lines(wild=60.0):
    """Forty rows on y = 20 + x, twenty on y = -x, and a last that is on neither."""
    x = np.arange(61.0) % 10
    y = np.where(np.arange(61) < 40, 20 + x, -x) + np.resize([-0.3, 0.1, 0.3, -0.1], 61)
    return {"x": x, "y": [*y[:-1], wild]}


@pytest.fixture(scope="module")
def result():
    return robfit.fit_mixture(two_lines(), "y", components=2)


def test_components_are_numbered_from_one(result):
    assert result.terms["component"].tolist() == [1, 1, 2, 2]
    assert [one["component"] for one in result.to_dict()["components"]] == [1, 2]
    assert result.rows["component"][:60].tolist() == [1] * 40 + [2] * 20


def test_rows_on_lines_far_apart_are_sure(result):
    shares, outliers = result.findings
    assert shares.endswith("; 0 rows could well belong to more than one.")
    assert outliers == "1 outlier, on none of the lines: row 61."


def test_rows_where_two_lines_cross_could_belong_to_either():
    x = np.repeat([-3.0, -2, 0, 2, 3], 8)
    y = 5 * x * np.resize([1, -1], 40) + np.resize([0.3, 0.3, -0.3, -0.3, 0.1, 0.1, -0.1, -0.1], 40)
    assert "; 8 rows could" in robfit.fit_mixture({"x": x, "y": y}, "y", components=2).findings[0]


def test_a_code_for_missing_is_no_concern_once_its_row_is_rejected():
    assert "fill_value" not in codes(robfit.fit_mixture(two_lines(9999), "y", components=2).notices)
