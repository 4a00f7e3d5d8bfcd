import html
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import DATA, linear_data
from matplotlib.figure import Figure

import robfit
from robfit.report.plots import load_matplotlib
from robfit.report.plots.images import fallback_for, figure_of, finish_layout, rendered
from robfit.report.plots.panels import label_points

NASTY = "<script>document.title=1</script>$\\frac$"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


def svg_text(path):
    return " ".join(ElementTree.parse(path).getroot().itertext())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("fit star", "least squares"),
        ("fit stackloss", "adjusted for the rest"),
        ("fit data.csv -y y --formula y~1", "Q-Q"),
        ("diagnose brain", "Brachiosaurus"),
        ("diagnose salinity -x discharge --by trend", "trend = 1"),
        ("compare hbk", "campbell2"),
        ("bootstrap star --kind fast", "95% interval"),
        ("mixture tone", "component 2"),
        ("mixture salinity -m mle", "discharge"),
        ("simulate heavy-tails --n 10 --reps 3", "contamination"),
        ("predict model.json data.csv", "prediction interval"),
    ],
)
def test_every_command_draws(cli, arguments, words):
    cli("fit", "data.csv", "-y", "y", "--save", "model.json")
    assert cli(*arguments.split(), "--plot", "plot.svg").code == 0
    assert words in svg_text("plot.svg")


@pytest.mark.parametrize(
    "name", ["exact_fit_majority", "fill_value_y", "rare_levels_seed_mm", "tiny_y_mm"]
)
def test_hard_cases_draw(cli, name):
    assert cli("diagnose", DATA / "cases" / f"{name}.csv", "-y", "y", "--plot", "p.svg").code == 0
    assert "Outlier map" in svg_text("p.svg")


def test_formats_and_size(cli):
    linear_data(50_000).to_csv("big.csv", index=False)
    for suffix, start in (("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")):
        cli("fit", "big.csv", "-y", "y", "--plot", f"plot.{suffix}")
        content = Path(f"plot.{suffix}").read_bytes()
        assert content.startswith(start)
        assert len(content) < 3_000_000


@pytest.fixture
def nasty(cli):
    data = linear_data(40, 1).rename(columns={"x1": NASTY})
    data.loc[0, "y"] += 30
    data.assign(name=["<img src=x onerror=alert(1)>", *map("n{}".format, range(39))]).to_csv(
        "n.csv", index=False
    )


def test_names_stay_text_in_plots(cli, nasty):
    assert cli("diagnose", "n.csv", "-y", "y", "--plot", "plot.svg").code == 0
    assert NASTY in svg_text("plot.svg")


def test_the_report_is_self_contained(tmp_path):
    robfit.write_report("star", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    headings = ["Verdict", "Model checks", "Flagged rows", "The fit", "Comparison of methods"]
    assert re.findall("<h2>(.*?)</h2>", page) == headings
    assert set(re.findall(r'(?:src|href)="(.{14})', page)) == {"data:image/png"}


def test_the_report_marks_the_suspect_cell_among_the_rows_own_values(tmp_path):
    data = robfit.load_dataset("pilot-plant").assign(remark="<b>late")
    data.loc[5, "extraction"] = 370
    robfit.write_report(data, tmp_path / "report.html", "titration", predictors="extraction")
    page = (tmp_path / "report.html").read_text()
    assert re.findall("<mark>(.*?)</mark>", page) == ["370"]
    assert "<td>&lt;b&gt;late</td>" in page
    assert page.count("<figcaption>") == page.count("<img ")


@pytest.mark.parametrize("name", ["hbk", "brain"])
def test_labels_and_legends_cover_nothing(name):
    figure = figure_of(robfit.diagnose(name))
    finish_layout(figure)
    for axes in figure.axes:
        boxes = [label.get_window_extent() for label in axes.texts]
        assert len(boxes) >= 2
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)
        if axes.get_legend() is not None:
            assert axes.get_legend().get_window_extent().y0 >= axes.get_window_extent().y1 - 1


_INSPECTOR = """<iframe src="report.html" width="420"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document;
  document.querySelector("pre").textContent = JSON.stringify({
    title: page.title, text: page.body.innerText, scripts: page.scripts.length,
    widths: [...page.images].map(image => image.naturalWidth),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth});
};
</script>"""


@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not installed")
def test_the_report_in_a_browser(cli, nasty, tmp_path):
    assert cli("report", "n.csv", "-y", "y", "-o", "report.html").code == 0
    (tmp_path / "inspect.html").write_text(_INSPECTOR)
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync", "dump-dom"]
    flags += ["disable-background-networking", "disable-component-update"]
    flags += ["allow-file-access-from-files", f"user-data-dir={tmp_path / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("no-sandbox")
    command = [CHROMIUM, *(f"--{flag}" for flag in flags), (tmp_path / "inspect.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom, re.DOTALL)[1]))
    assert (seen["title"], seen["scripts"], seen["overflow"]) == ("mm fit of y on 40 rows", 0, 0)
    assert NASTY in seen["text"]
    assert "<img src=x onerror=alert(1)>" in seen["text"]
    assert len(seen["widths"]) == 6
    assert min(seen["widths"]) > 500


def test_a_term_named_proportion_is_drawn_like_any_other():
    def drawn(data):
        result = robfit.simulate(data, "y", "ols", direction="y", reps=3)
        return figure_of(result).axes[0].lines[0].get_ydata().tolist()

    assert drawn(linear_data().rename(columns={"x1": "proportion"})) == drawn(linear_data())


def test_flagged_rows_are_drawn_apart_and_fill_values_at_the_edge():
    data = linear_data(50, 1)
    data.loc[[3, 4], "y"] += [15, 1e20]
    axes = figure_of(robfit.diagnose(data, "y", cutoff=5)).axes[0]
    usual, outliers, off_the_scale = (points.get_offsets() for points in axes.collections)
    assert (len(usual), outliers.tolist()) == (48, [data.iloc[3].tolist()])
    assert data.y[3] < off_the_scale[0, 1] < 2 * data.y[3]
    assert [text.get_text() for text in axes.texts] == ["5", "4"]


def test_another_font_supplies_missing_letters():
    """matplotlib brings STIX, which has the script letters that its default font lacks."""
    figure = Figure()
    figure.suptitle("\N{MATHEMATICAL SCRIPT CAPITAL A}")
    families, missing = fallback_for(figure)
    assert (len(families), missing) == (1, "")


def test_plain_letters_need_no_other_font_and_private_ones_have_none():
    figure = Figure()
    figure.suptitle("aé")
    assert fallback_for(figure) == ([], "")
    figure.suptitle("a\U0010fffd")
    assert fallback_for(figure) == ([], "\U0010fffd")


def labelled(points, count):
    """Label the first `count` points on a unit square, and return the labels that found room."""
    figure = Figure((5, 4), dpi=144)
    axes = figure.add_subplot(xlim=(0, 1), ylim=(0, 1))
    x, y = np.array(points).T
    axes.scatter(x, y)
    label_points(axes, x, y, {row: f"row {row}" for row in range(count)})
    finish_layout(figure)
    return list(axes.texts)


@pytest.mark.parametrize(
    ("points", "offset", "alignment"),
    [
        ([(0.5, 0.5)], (4, 2), ("left", "bottom")),
        ([(0.92, 0.5)], (4, 2), ("left", "bottom")),  # It may overhang a little.
        ([(0.99, 0.5)], (-4, 2), ("right", "bottom")),
        ([(0.5, 0.99)], (4, -2), ("left", "top")),
        ([(0.99, 0.99)], (-4, -2), ("right", "top")),
        ([(0.01, 0.01), (0.9, 0.9)], (4, 2), ("left", "bottom")),
        ([(0.5, 0.5), (0.55, 0.53)], (-4, 2), ("right", "bottom")),  # Another point is in the way.
    ],
)
def test_a_label_takes_the_first_free_side(points, offset, alignment):
    (label,) = labelled(points, 1)
    assert (label.get_position(), (label.get_ha(), label.get_va())) == (offset, alignment)
    assert label.get_visible()


def test_at_most_eight_labels_are_shown():
    labels = labelled([(0.5, row / 11) for row in range(1, 11)], 10)
    assert [label.get_text() for label in labels] == [f"row {row}" for row in range(8)]


def test_other_text_stays_where_it_is():
    figure = Figure()
    axes = figure.add_subplot()
    axes.scatter([0], [0])
    note = axes.annotate("note", (0, 0), (7, 7))
    finish_layout(figure)
    assert note.get_position() == (7, 7)


def test_a_title_stands_just_above_its_legend():
    figure = Figure(dpi=144)
    axes = figure.add_subplot()
    axes.plot([0], label="line")
    title = axes.set_title("Title", loc="left")
    legend = axes.legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
    finish_layout(figure)
    assert 0 < title.get_window_extent().y0 - legend.get_window_extent().y1 < 12


@pytest.mark.parametrize(("high", "ticks"), [(8, 9), (8000, 5), (0.008, 5)])
def test_long_tick_labels_are_fewer(high, ticks):
    figure = Figure((8, 3))
    axes = figure.add_subplot(xlim=(0, high))
    finish_layout(figure)
    assert len(axes.get_xticks()) == ticks


def test_a_notebooks_backend_does_not_stop_a_plot(monkeypatch):
    seen = []

    def fake_import(*_):
        seen.append(os.environ.get("MPLBACKEND"))
        return matplotlib

    matplotlib = type("Module", (), {"rcParams": {}})
    monkeypatch.setattr("robfit.report.plots.import_extra", fake_import)
    monkeypatch.setenv("MPLBACKEND", "inline")
    load_matplotlib("A plot")  # It is imported already, so the variable does no harm.
    monkeypatch.delitem(sys.modules, "matplotlib")
    load_matplotlib("A plot")
    assert seen == ["inline", None]
    assert (os.environ["MPLBACKEND"], matplotlib.rcParams) == ("inline", {"backend": "inline"})


def test_only_missing_letters_get_a_warning():
    def notices(title):
        figure = Figure((1, 1))
        figure.suptitle(title)
        return [notice.code for notice in rendered(lambda: figure, "png").notices]

    assert (notices("a"), notices("\U0010fffd")) == ([], ["missing_letters"])
