"""The degrees of freedom and the variances behind intervals for new rows."""

import numpy as np
import pytest
from helpers import linear_data, panel

import robfit
from robfit.model import line_errors
from robfit.model.line_errors import IntervalCorrections, LevelErrors


def corrections(method, data=None, **options):
    data = linear_data(30) if data is None else data
    regression = robfit.fit(data, "y", method, **options).regression
    return regression.model_for_new_rows(regression).corrections


def test_an_s_scale_is_too_small_and_as_noisy_as_one_from_half_the_rows():
    found = corrections("mm")
    assert found.scale_factor == pytest.approx(1 / (1 - 1.2 * 0.5 * 2 / 30))
    assert found.scale_df == pytest.approx(0.54 * 27)
    assert not found.is_none(27)


def test_clusters_leave_the_scale_of_least_squares_its_residual_df():
    found = corrections("ols", linear_data(30).assign(site=np.arange(30) // 3), cluster="site")
    assert (found.scale_factor, found.scale_df, found.is_none(27)) == (1, 27, False)


@pytest.mark.parametrize(("method", "se"), [("ols", None), ("mm", "sandwich")])
def test_textbook_errors_take_no_correction(method, se):
    found = corrections(method, se=se)
    assert found.is_none(27)
    assert found.line_df(np.ones((2, 3))).tolist() == [27, 27]


def test_the_df_at_a_row_are_a_harmonic_mean_along_the_axes():
    found = IntervalCorrections(np.eye(2), np.array([4.0, 12]), 1.0, 20)
    rows = np.array([[3.0, 0], [0, 1], [2, 2], [0, 0]])
    assert found.line_df(rows) == pytest.approx([4, 12, 6, 6])


def test_rows_that_are_not_probed_share_the_df_of_rows_like_them(monkeypatch):
    data = linear_data(100, 1)
    exact = corrections("mm", data).axis_df
    monkeypatch.setattr(line_errors, "_PROBED_VALUES", 0)
    assert corrections("mm", data).axis_df == pytest.approx(exact, rel=0.3)


def test_a_levels_variance_is_that_of_its_mean_at_95_percent_efficiency():
    regression = robfit.fit(panel(4, 50), "y", absorb="unit").regression
    variances = LevelErrors.of(regression.problem, regression.fit).variances
    assert variances.mean() == pytest.approx(regression.fit.scale**2 / 50 / 0.95, rel=0.03)
