import pytest
from matplotlib.figure import Figure

from robfit.report.plots import style


@pytest.mark.parametrize(
    ("count", "grid", "size"),
    [
        (1, (1, 1), (7, 4.6)),
        (2, (1, 2), (8, 3.3)),
        (4, (2, 2), (8, 6.3)),
        (5, (2, 3), (12, 6.3)),
        (13, (4, 3), (12, 12.3)),
    ],
)
def test_panels_fill_a_grid(count, grid, size):
    figure, panels = style.panels("Title", count, (4, 3))
    places = [axes.get_subplotspec().get_geometry()[:3] for axes in panels]
    assert places == [(*grid, j) for j in range(min(count, 12))]
    assert figure.get_size_inches() == pytest.approx(size)
    assert figure.get_suptitle() == "Title" + " (first 12 of 13 panels)" * (count == 13)


def test_a_long_title_leaves_room_for_the_count_of_panels():
    title = style.panels("t" * 500, 13, (4, 3))[0].get_suptitle()
    assert len(title) == 11 * 12
    assert title.endswith("t... (first 12 of 13 panels)")


def test_long_text_is_shortened():
    assert [style.short(text, 6) for text in ("abcdef", "abcdefg")] == ["abcdef", "abc..."]


def test_the_first_series_all_look_different():
    looks = {(style.colour(series), style.line_style(series)) for series in range(24)}
    assert len(looks) == 24


@pytest.mark.parametrize(("longest", "rows"), [(8, 1), (9, 2), (24, 4), (80, 4)])
def test_a_legend_has_as_many_columns_as_fit(longest, rows):
    """It has room for 58 letters, and each entry takes 6 beside its label."""
    figure = Figure()
    axes = figure.add_subplot()
    for label in ("a", "b", "c", "d" * longest):
        axes.plot([0], label=label)
    style.legend(axes)
    figure.draw_without_rendering()
    assert len({round(text.get_window_extent().y0) for text in axes.get_legend().texts}) == rows


@pytest.mark.parametrize(
    ("scale", "high", "minor"), [("log", 150, "20"), ("log", 300, ""), ("symlog", 150, "")]
)
def test_only_a_narrow_log_axis_labels_minor_ticks(scale, high, minor):
    axes = Figure().add_subplot(yscale=scale, ylim=(10, high))
    style.plain_log_ticks(axes)
    assert axes.yaxis.get_major_formatter()(100, 0) == "100"
    assert [axes.yaxis.get_minor_formatter()(value, 0) for value in (20, 40)] == [minor, ""]
