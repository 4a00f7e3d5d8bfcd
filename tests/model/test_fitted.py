"""The fitted model: how it judges rows, and its intervals."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from helpers import flagged, linear_data, panel
from scipy import stats

import robfit
from robfit.model.fitted import ModelRows
from robfit.model.line_errors import IntervalCorrections
from robfit.model.outlier_rule import Cutoff

DATA = linear_data(20, 1)
NEW_X = np.array([-3.0, 0.0, 5.0])


def model_of(method="ols", data=DATA, **options):
    regression = robfit.fit(data, "y", method, **options).regression
    return regression.model_for_new_rows(regression)


def new_rows(model, observed, weights=1.0):
    x = model.predictor.working_columns(NEW_X[:, None])
    return model.new_rows(x, np.asarray(observed, float), weights, {})


def textbook():
    """Return the least-squares line at NEW_X, its variance over sigma^2, and sigma."""
    slope, intercept = np.polyfit(DATA.x1, DATA.y, 1)
    sigma = np.sqrt(np.sum((DATA.y - intercept - slope * DATA.x1) ** 2) / 18)
    leverage = 1 / 20 + (NEW_X - DATA.x1.mean()) ** 2 / (20 * np.var(DATA.x1))
    return intercept + slope * NEW_X, leverage, sigma


def test_a_new_rows_residual_includes_the_error_of_the_line():
    (line, leverage, sigma), model = textbook(), model_of()
    weights = np.array([1.0, 4.0, 0.25])
    scales = sigma * np.sqrt(1 / weights + leverage)
    sizes = np.array([2.9, -3.1, 3.1])
    assessed = model.assess(new_rows(model, line + sizes * scales, weights), Cutoff(3.0))
    np.testing.assert_allclose(assessed.fitted, line)
    np.testing.assert_allclose(assessed.residuals, sizes * scales)
    np.testing.assert_allclose(assessed.sizes, np.abs(sizes))
    assert assessed.flagged.tolist() == [False, True, True]


def test_a_fitted_rows_residual_is_studentized():
    (line, _, sigma), model = textbook(), model_of()
    x = new_rows(model, line).x
    leverage = np.array([0, 0.75, 0.96])
    assessed = model.assess(ModelRows(x, line - sigma, leverage=leverage))
    np.testing.assert_allclose(assessed.studentized, [-1, -2, -5])
    assert assessed.flagged.tolist() == [False, False, True]


def test_a_row_without_a_target_is_predicted_but_not_judged():
    model = model_of()
    assessed = model.assess(new_rows(model, [np.nan] * 3))
    np.testing.assert_allclose(assessed.fitted, textbook()[0])
    assert np.isnan(assessed.sizes).all()
    assert not assessed.flagged.any()


def test_an_exact_fit_flags_any_miss_but_rounding():
    model = model_of("mm", linear_data(20, 1, noise=0))
    assessed = model.assess(new_rows(model, 1 + 2 * NEW_X + [1e-14, 1e-6, -1e-6]))
    assert assessed.flagged.tolist() == [False, True, True]
    assert assessed.residuals[0] == 0


def test_least_squares_has_the_textbook_intervals():
    (line, leverage, sigma), model = textbook(), model_of()
    rows = new_rows(model, line, weights=4.0)
    found = model.intervals(rows, model.assess(rows), 0.9)
    for kind, variances in (("conf", leverage), ("pred", leverage + 1 / 4)):
        expected = stats.t.interval(0.9, 18, line, sigma * np.sqrt(variances))
        np.testing.assert_allclose([found[f"{kind}_low"], found[f"{kind}_high"]], expected)


def test_corrections_widen_the_scale_and_combine_the_df_by_welchs_formula():
    line, leverage, sigma = textbook()
    corrections = IntervalCorrections(np.eye(2), np.array([4.0, 4.0]), 1.5, 6.0)
    model = replace(model_of(), corrections=corrections)
    rows = new_rows(model, line)
    found = model.intervals(rows, model.assess(rows), 0.9)
    of_line, of_error = sigma**2 * leverage, (1.5 * sigma) ** 2
    df = (of_line + of_error) ** 2 / (of_line**2 / 4 + of_error**2 / 6)
    np.testing.assert_allclose(found["conf_high"], stats.t.ppf(0.95, 4, line, np.sqrt(of_line)))
    expected = stats.t.ppf(0.95, df, line, np.sqrt(of_line + of_error))
    np.testing.assert_allclose(found["pred_high"], expected)


def test_the_lines_df_are_a_harmonic_mean_over_the_axes():
    corrections = IntervalCorrections(np.diag([1.0, 2.0]), np.array([2.0, 8.0]), 1.0, 50.0)
    x = np.array([[3.0, 0], [0, 3], [2, 1]])
    np.testing.assert_allclose(corrections.line_df(x), [2, 8, 3.2])


def test_an_absorbed_factor_gives_the_intervals_of_an_expanded_one():
    data = panel(6, 5)
    absorbed = robfit.fit(data, "y", "ols", absorb="unit").predict(data).rows
    expanded = robfit.fit(data, "y", "ols").predict(data).rows
    ends = ["conf_low", "conf_high", "pred_low", "pred_high"]
    np.testing.assert_allclose(absorbed[ends], expanded[ends])


@dataclass(frozen=True)
class ProportionalResponse:
    """An example of a new response, whose errors are in proportion to the fitted value."""

    scale: float
    df: float = 9.0
    direction: float = 1.0

    @property
    def columns(self):
        return {}

    def link(self, observed):
        return observed

    def centre(self, eta):
        return eta

    def residuals(self, observed, eta):
        return observed - eta

    def error_scales(self, eta, weights):
        return self.scale * np.abs(eta) / np.sqrt(weights)

    def relative_scales(self, columns, eta_of):
        return 1.0

    def interval(self, eta, half_widths):
        return eta - half_widths, eta + half_widths

    def typical_error(self, eta):
        return self.scale * float(np.median(np.abs(eta)))


def test_another_response_needs_no_change_to_the_model():
    line, leverage, sigma = textbook()
    model = replace(model_of(), response=ProportionalResponse(scale=0.1))
    scales = np.sqrt((0.1 * line) ** 2 + sigma**2 * leverage)
    rows = new_rows(model, line + [2, -3, 2] * scales)
    assessed = model.assess(rows)
    assert assessed.flagged.tolist() == [False, True, False]
    assert model.row_df == pytest.approx(1 / (1 / 18 + 1 / 9))
    found = model.intervals(rows, assessed, 0.95)
    np.testing.assert_allclose(found["pred_high"], stats.t.ppf(0.975, 6, line, scales))


def test_an_exact_line_allows_new_rows_the_rounding_of_its_own():
    data = pd.DataFrame(np.random.default_rng(0).dirichlet([3, 3, 3], 40), columns=[*"aby"]).round(
        3
    )
    new = {"a": [0.3, 0.3], "b": [0.3, 0.3], "y": [0.401, 0.403]}
    assert flagged(robfit.fit(data, "y").predict(new)) == [2]


def test_at_a_levels_own_centre_the_line_has_all_the_residual_df():
    data = panel(4, 8).eval("y = 100 * y")
    fit = robfit.fit(data, "y", "ols", absorb="unit", cluster="unit")
    row = fit.predict(data.groupby("unit", as_index=False).mean()).rows.iloc[0]
    expected = stats.t.ppf(0.975, 26) * fit.summary["scale"] / np.sqrt(8)
    assert row["conf_high"] - row["fitted"] == pytest.approx(expected)
