"""What each panel draws, read back from the figure."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from helpers import faulty, linear_data
from matplotlib.figure import Figure

import robfit
from robfit.report.plots import panels


def drawn(draw, result):
    axes = Figure().add_subplot()
    draw(axes, result)
    return axes


def points(axes):
    """The coordinates of each set of points, by its label in the legend."""
    return {
        "" if one.get_label().startswith("_") else one.get_label(): one.get_offsets().tolist()
        for one in axes.collections
        if type(one).__name__ == "PathCollection"
    }


def labels(axes):
    return [text.get_text() for text in axes.texts]


def line_labels(axes):
    return [line.get_label() for line in axes.lines if not line.get_label().startswith("_")]


@pytest.fixture(scope="module")
def data():
    """y = 101 + 2x with small noise. Rows 4 and 8 are outliers, and row 30 is far out in x."""
    x = np.r_[np.arange(29.0), 100]
    y = 101 + 2 * x + np.resize([-1, 0.5, 1, -0.5, 0], 30)
    y[[3, 7]] += [10, -15]
    return pd.DataFrame({"x": x, "y": y})


@pytest.fixture(scope="module")
def result(data):
    return robfit.diagnose(data, "y")


def test_the_line_is_drawn_beside_least_squares(data, result):
    axes = drawn(panels.draw_fitted_line, result)
    assert points(axes)["outlier"] == data.iloc[[3, 7]].to_numpy().tolist()
    assert points(axes)[""] == data.drop([3, 7]).to_numpy().tolist()
    assert line_labels(axes) == ["mm", "least squares"]
    robust, least_squares = (line.get_ydata() for line in axes.lines)
    assert robust == pytest.approx(101 + 2 * data.x, abs=0.3)
    assert least_squares == pytest.approx(np.polyval(np.polyfit(data.x, data.y, 1), data.x))
    margin = np.ptp(data.y) / 12
    assert axes.get_ylim() == pytest.approx((data.y.min() - margin, data.y.max() + margin))
    assert labels(axes) == ["8", "4"]


def test_least_squares_is_not_drawn_twice(data):
    assert line_labels(drawn(panels.draw_fitted_line, robfit.fit(data, "y", "ols"))) == ["ols"]


def test_residuals_lie_between_the_cutoffs(data):
    result = robfit.diagnose(data.assign(name=[f"n{row}" for row in range(30)]), "y", cutoff=4)
    axes = drawn(panels.draw_residuals, result)
    assert [line.get_ydata()[0] for line in axes.lines] == [-4, 4]
    assert np.sign(points(axes)["outlier"])[:, 1].tolist() == [1, -1]
    assert (labels(axes), axes.get_yscale()) == (["n7", "n3"], "linear")


def test_large_residuals_get_a_logarithmic_axis(data):
    result = robfit.fit(data.assign(y=data.y + 60 * (data.index == 12)), "y")
    assert drawn(panels.draw_residuals, result).get_yscale() == "symlog"


def test_the_extreme_residuals_have_the_extreme_normal_scores(result):
    (high, _), (low, _) = points(drawn(panels.draw_qq_plot, result))["outlier"]
    assert (low, high) == pytest.approx([NormalDist().inv_cdf(p / 60) for p in (1, 59)])


def test_the_outlier_map_labels_outliers_and_leverage_points(result):
    assert sorted(labels(drawn(panels.draw_outlier_map, result))) == ["30", "4", "8"]


@pytest.mark.parametrize(("n", "has_stems"), [(499, True), (500, False)])
def test_few_rows_get_stems(n, has_stems):
    axes = drawn(panels.draw_influence, robfit.diagnose(linear_data(n, 1), "y", "ols"))
    assert any(type(one).__name__ == "LineCollection" for one in axes.collections) == has_stems


def test_an_interaction_gets_a_trend_for_each_half():
    figure = panels.check_figure(robfit.check(faulty("interaction"), "y"))
    (axes,) = (one for one in figure.axes if len(line_labels(one)) == 2)
    assert [text.get_text() for text in axes.get_legend().texts] == ["low x2", "high x2"]
    low, high = (line.get_ydata() for line in axes.lines[1:])
    assert low[0] > 0 > low[-1]
    assert high[0] < 0 < high[-1]
    assert (line_labels(figure.axes[0]), figure.axes[0].get_legend()) == (["median"], None)


@pytest.mark.parametrize(("levels", "rotation"), [("abc", 0), ("abcdef", 45)])
def test_levels_are_jittered_about_their_ticks(levels, rotation):
    data = linear_data(300, 1).assign(g=np.resize(list(levels), 300))
    data["y"] += 6 * (data.g == "a") * np.random.default_rng(1).normal(size=300)
    figure = panels.check_figure(robfit.check(data, "y"))
    axes = next(one for one in figure.axes if one.get_xlabel() == "g")
    assert [tick.get_text() for tick in axes.get_xticklabels()] == list(levels)
    assert axes.get_xticklabels()[0].get_rotation() == rotation
    x = np.concatenate(list(points(axes).values()))[:, 0]
    assert 0.2 < np.abs(x - x.round()).max() <= 0.25


def test_a_rival_line_gets_the_last_panel():
    data = linear_data(200, 1)
    data.loc[:79, "x1"] *= 1000  # These rows capture the fit.
    first, *_, last = panels.check_figure(robfit.check(data, "y")).axes
    assert (first.get_xlabel(), line_labels(last)) == ("fitted y", ["mm", "rival"])
    assert np.polyfit(*last.lines[1].get_data(), 1) == pytest.approx([2, 1], abs=0.3)


def test_many_rows_get_small_markers():
    assert [panels.marker_size(n) for n in (999, 1000)] == [16, 5]


def test_thinning_keeps_the_extremes():
    x, rows = np.arange(100_000.0), np.arange(100_000) >= 10
    kept = panels.thin_rows(rows, x)
    assert (kept.min(), kept.max()) == (10, 99_999)
    assert 2500 <= len(kept) <= 2502
    assert panels.thin_rows(x < 2500, x).tolist() == list(range(2500))


@pytest.mark.parametrize(
    ("value", "shown"), [(10_600, 10_600), (10_700, 1125), (-8500, -8500), (-8600, 975)]
)
def test_values_a_hundred_ranges_away_move_to_the_edge(value, shown):
    """The bulk's 2% and 98% points are 1002 and 1098, so its reach is 1050 +- 9600."""
    values = np.r_[1000:1101, value].astype(float)
    clipped = panels.clip_extremes(values, np.arange(102) < 101)
    assert clipped.tolist() == [*range(1000, 1101), shown]


def test_a_bulk_without_a_range_moves_nothing():
    values = np.array([5, 5, 5, 1e9])
    for bulk in (values == 5, values == 0):
        assert panels.clip_extremes(values, bulk).tolist() == values.tolist()


def test_points_are_ordinary_flagged_or_off_the_scale():
    x, y = np.arange(8.0), np.array([0, 1, 2, 3, 4, 8, 1e9, np.nan])
    axes = Figure().add_subplot()
    panels.draw_points(axes, x, y, flagged=x >= 5)
    assert points(axes) == {
        "": [[j, j] for j in range(5)],
        "outlier": [[5, 8]],
        "off the scale": [[6, 10]],
    }
    assert axes.collections[1].get_linewidth() == pytest.approx([4 / 3])


def test_the_legend_says_how_many_points_are_shown():
    x, axes = np.arange(6000.0), Figure().add_subplot()
    panels.draw_points(axes, x, x, flagged=x < 3000)
    expected = [
        f"{name}: {len(one.get_offsets()):,} of 3,000 shown"
        for name, one in zip(("other", "outlier"), axes.collections, strict=True)
    ]
    assert list(points(axes)) == expected


def test_a_fill_value_alone_calls_for_no_logarithmic_axis(data):
    result = robfit.fit(data.assign(y=data.y.mask(data.index == 12, 1e20)).drop([3, 7]), "y")
    assert drawn(panels.draw_residuals, result).get_yscale() == "linear"


def test_a_fill_value_in_x_moves_to_the_edge_too():
    x = np.array([0, 1, 2, 3, 4, 1e9])
    shown, _ = panels.draw_points(Figure().add_subplot(), x, np.arange(6.0), flagged=x > 5)
    assert shown.tolist() == [0, 1, 2, 3, 4, 5]
