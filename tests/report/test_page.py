import re

import pytest
from helpers import linear_data

import robfit


@pytest.fixture
def page(tmp_path, monkeypatch):
    """Write a report without its plots, which are slow to draw."""
    monkeypatch.setattr("robfit.report.page.PagePlots._draw_all", lambda *_: None)

    def write(data, *arguments, **options):
        robfit.write_report(data, tmp_path / "report.html", *arguments, **options)
        return (tmp_path / "report.html").read_text()

    return write


def test_warnings_stand_out_and_notes_are_faint(page):
    data = linear_data(40).assign(day=[f"2024-01-{1 + row % 28:02}" for row in range(40)])
    data.loc[3, "x1"] = None
    shown = page(data, "y", predictors="x1,x2,day")
    assert re.findall(r'<p class="(\w+)">Dropped 1 of 40 rows', shown)[0] == "warning"
    assert re.findall(r'<p class="(\w+)">Column &#x27;day&#x27; holds dates', shown) == ["faint"]
    assert "<dt>ok</dt><dd>Curvature." in shown
    assert re.search(r"<h2>Verdict</h2>\n<p>", shown)
    assert '<p class="faint">Residual scale' in shown
