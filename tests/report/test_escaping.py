import csv
import io

import pytest
from helpers import linear_data
from markdown_it import MarkdownIt

HOSTILE = [
    "[bold red]x[/]",
    "\x1b[31mred\x1b]0;t\x07",
    "a|b*c*_d_<i>`e`",
    "=1+1",
    "@A1",
    "-2+3",
    "www.a.org",
]


@pytest.fixture
def hostile(cli):
    data = linear_data(40).rename(columns={"x1": HOSTILE[0], "x2": "=cmd|x"})
    data.loc[: len(HOSTILE) - 1, "y"] += 50
    data.assign(name=HOSTILE + [f"n{i}" for i in range(40 - len(HOSTILE))]).to_csv(
        "h.csv", index=False
    )


def test_users_text_stays_text(cli, hostile, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    shown = cli("diagnose", "h.csv", "-y", "y").out
    assert "\x1b" not in shown
    assert HOSTILE[0] in shown
    page = MarkdownIt("js-default", {"html": True}).render(
        cli("diagnose", "h.csv", "-y", "y", "--format", "markdown").out
    )
    assert "a|b*c*_d_&lt;i&gt;`e`" in page
    rows = csv.DictReader(io.StringIO(cli("diagnose", "h.csv", "-y", "y", "--format", "csv").out))
    assert [row["label"] for row in rows][3:6] == ["'=1+1", "'@A1", "'-2+3"]
    assert "\n'=cmd|x," in cli("fit", "h.csv", "-y", "y", "--format", "csv").out
    document = cli("diagnose", "h.csv", "-y", "y", "--format", "json").json
    assert [row["label"] for row in document["rows"]][:7] == HOSTILE


@pytest.mark.parametrize("name", ["http://example.org", "www.example.org", "me@example.org"])
def test_markdown_makes_no_automatic_links(cli, name):
    linear_data().rename(columns={"x1": name}).to_csv("links.csv", index=False)
    out = cli("fit", "links.csv", "-y", "y", "--format", "markdown").out
    assert name not in out
    assert name in out.replace("\\", "")
