"""The figure of each command holds that command's numbers."""

import numpy as np
import pandas as pd
import pytest
from helpers import linear_data
from matplotlib.figure import Figure

import robfit
from robfit.report.plots import figures


def legend(holder):
    return [text.get_text() for text in holder.texts]


def test_each_group_gets_a_panel():
    data = linear_data(40, 1).assign(g=["a", "b"] * 20)
    figure = figures.grouped_figure(robfit.fit(data, "y", "ols", by="g"))
    assert [axes.get_title() for axes in figure.axes] == ["g = a", "g = b"]
    assert figure.axes[1].lines[0].get_xdata().tolist() == sorted(data.x1[1::2])


def test_a_comparison_shows_each_interval_and_marks_least_squares():
    result = robfit.compare("star", methods="mm,ols,huber", level=0.9)
    figure = figures.comparison_figure(result)
    assert figure.get_suptitle() == "Coefficients of log_light, with 90% intervals"
    assert figure.get_figheight() == pytest.approx(1 + 3 * 0.24 + 0.3)
    axes, slopes = figure.axes[1], result.terms.query("term == 'log_temp'")
    assert [tick.get_text() for tick in axes.get_yticklabels()] == ["mm", "ols", "huber"]
    assert axes.get_ylim() == (2.5, -0.5)
    squares, circles = axes.lines
    assert squares.get_marker() == "s"
    assert squares.get_xydata().tolist() == [[pytest.approx(-0.4133, abs=1e-4), 1]]  # As in R.
    assert circles.get_ydata().tolist() == [0, 2]
    bars = [segment[:, 0].tolist() for segment in axes.collections[1].get_segments()]
    assert bars == slopes[["conf_low", "conf_high"]].to_numpy()[[0, 2]].tolist()


def histogram(values, low, high, estimate):
    axes = Figure().add_subplot()
    term = pd.Series({"term": "x", "estimate": estimate, "conf_low": low, "conf_high": high})
    figures._draw_replicates(axes, term, np.array(values, float), level=0.9)
    first, *_, last = axes.patches
    return axes, (first.get_x(), last.get_x() + last.get_width())


def test_a_histogram_spans_twice_its_interval_and_counts_the_rest():
    axes, span = histogram([0, 9, 11, 12, 13, 15, 20, 30], low=10, high=14, estimate=11)
    assert span == pytest.approx((8, 16))
    assert sum(bar.get_height() for bar in axes.patches) == 5
    assert axes.get_xlabel() == "3 more lie further out"
    assert [line.get_xdata()[0] for line in axes.lines] == [11, 10, 14]
    assert axes.get_legend_handles_labels()[1] == ["estimate", "90% interval"]


def test_a_histogram_without_an_interval_spans_the_values_and_the_estimate():
    axes, span = histogram([2, 3, 4], np.nan, np.nan, estimate=6)
    assert (span, len(axes.lines), axes.get_xlabel()) == (pytest.approx((0, 8)), 1, "")


@pytest.mark.parametrize(("value", "margin"), [(0, 1), (1e9, 1)])
def test_equal_replicates_still_get_bins(value, margin):
    _, (low, high) = histogram([value] * 3, value, value, value)
    assert (low - value, high - value) == pytest.approx((-margin, margin), rel=1e-3)


def test_a_mixture_shows_each_line_with_its_own_rows():
    x = np.arange(60.0)
    is_second = x % 3 == 0
    y = np.where(is_second, -50 - x, 50 + x) + np.resize([-0.3, 0.1, 0.3, -0.1], 60)
    y[1] = 1e6
    (axes,) = figures.mixture_figure(robfit.fit_mixture({"x": x, "y": y}, "y", components=2)).axes
    assert legend(axes.get_legend()) == ["component 1 (66%)", "component 2 (34%)", "outlier"]
    first, second, outliers = (one.get_offsets()[:, 0].tolist() for one in axes.collections)
    assert (first, second, outliers) == (x[~is_second][1:].tolist(), x[is_second].tolist(), [1])
    assert axes.collections[2].get_offsets()[0, 1] < 200  # It is drawn at the edge.
    assert axes.lines[0].get_ydata() == pytest.approx(50 + x, abs=0.2)
    assert axes.lines[1].get_ydata() == pytest.approx(-50 - x, abs=0.2)


def test_a_simulation_shows_the_summed_error_by_percentage():
    settings = {"n": 10, "contamination": [0, 0.2], "reps": 3}
    result = robfit.simulate("heavy-tails", methods="ols,huber", **settings)
    figure = figures.simulation_figure(result)
    (axes,) = figure.axes
    assert (axes.get_title(), axes.get_yscale()) == ("n = 10", "log")
    mse = result.results.query("method == 'ols'")["mse"].tolist()
    x, y = axes.lines[0].get_data()
    assert (list(x), list(y)) == ([0, 20], pytest.approx([mse[0] + mse[1], mse[2] + mse[3]]))
    assert legend(figure.legends[0]) == ["ols", "huber"]


@pytest.fixture(scope="module")
def model():
    return robfit.fit(linear_data(60, 1, noise=0.01), "y", "ols")


def test_predictions_are_drawn_against_the_target(model):
    new = {"x1": [0, 1, 2, 3], "y": [1, 3, 9, 7]}
    (axes,) = figures.prediction_figure(model.predict(new, level=0.9)).axes
    ordinary, outliers, intervals = axes.collections
    np.testing.assert_allclose(ordinary.get_offsets(), [[1, 1], [3, 3], [7, 7]], atol=0.02)
    np.testing.assert_allclose(outliers.get_offsets(), [[5, 9]], atol=0.02)
    assert (intervals.get_label(), legend(axes)) == ("90% prediction interval", ["3"])


def test_predictions_without_a_target_are_drawn_by_row(model):
    (axes,) = figures.prediction_figure(model.predict({"x1": [3, 0]})).axes
    np.testing.assert_allclose(axes.collections[0].get_offsets(), [[1, 7], [2, 1]], atol=0.02)
    assert (axes.get_xlabel(), len(axes.lines)) == ("row", 0)
