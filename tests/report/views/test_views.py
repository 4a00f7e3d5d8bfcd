import re

import numpy as np
import pytest
from helpers import linear_data

import robfit
from robfit.report.blocks import Grid
from robfit.report.views.rows import flagged_values_body


def test_the_view_ends_with_findings(cli):
    shown = " ".join(cli("fit", "star").out.split())
    assert "rows 11, 20, 30 and 34." in shown
    assert "Least squares would differ, giving -0.4133 instead of 2.253 for log_temp" in shown


def test_diagnose_shows_the_worst_row_first(cli):
    assert re.findall(r"^ *(\d+)  ", cli("diagnose", "stackloss").out, re.MULTILINE) == ["21", "4"]


def test_wide_numbers_are_whole(cli):
    data = linear_data(noise=0.001).rename(columns={"x1": "a_long_name_" * 4})
    data.assign(y=data.y + 1_760_000_000).to_csv("wide.csv", index=False)
    shown = cli("fit", "wide.csv", "-y", "y").out
    assert re.search(r"176000000[01]\.\d{4}", shown)
    assert max(map(len, shown.splitlines())) <= 80


def squeezed(outcome):
    assert outcome.code == 0, outcome.err
    return " ".join(outcome.out.split())


@pytest.mark.parametrize(
    ("command", "shown"),
    [
        # The figures are R's, from tests/data/r.json and mixtures.json.
        ("fit star --se sandwich", "log_temp 2.253 0.7691 0.7042 3.802 0.0053 -0.4133"),
        ("fit stackloss -m ols", "Residual scale 3.243, R-squared 0.914 (adjusted 0.898)."),
        ("fit star -m padua", "term estimate least sq."),
        ("fit star --level 0.8", "80% low 80% high"),
        ("compare star --methods ols,mm", "ols 6.793 -0.4133 0.5646"),
        ("compare star --methods mm,ols-median --no-intercept", "ols-median failed. Method"),
        ("diagnose star -m campbell2", "Campbell's weights flag the rows."),
        ("diagnose star --cutoff 3", "(stud.) beyond 3. Leverage point"),
        ("diagnose star --alpha 0.05", "a clean file reaches with probability 0.05."),
        ("bootstrap star --kind fast --interval basic", "The intervals are of the basic kind."),
        ("mixture tone -m mle --equal-variance", "Log-likelihood 107.257,"),
        ("mixture tone -m mle -k auto", "chosen"),
        ("simulate mixture --n 60 --example 1 --scenario 3 --reps 2", "proportion 2 0.57"),
        ("simulate heavy-tails --n 10 --reps 2", "n = 10, contamination = 0.35 method Intercept x"),
        ("methods", "lts x, y Least trimmed squares"),
        ("methods lad", "lad y Least absolute deviations"),
        ("methods lts", "at most 0.5 (default 0.5) --raw: a switch"),
        ("methods mm", "--init: s, lts (default s)"),
    ],
)
def test_what_each_view_shows(cli, command, shown):
    assert shown in squeezed(cli(*command.split()))


@pytest.mark.parametrize(
    ("command", "usual", "every"),
    [
        ("diagnose many.csv -y y --cutoff 9", 50, 300),
        ("compare many.csv -y y --methods campbell2,mm", 20, None),
        ("mixture many.csv -y y -m tle -k 1 --trim 0.3", 50, 300),
        ("predict model.json many.csv", 50, 300),
    ],
)
def test_long_lists_stop_unless_all_rows_are_asked_for(cli, monkeypatch, command, usual, every):
    monkeypatch.setenv("COLUMNS", "120")
    data = linear_data(300).assign(name=[f"name{i}" for i in range(300)])
    data.loc[220:, "y"] += np.arange(100, 180)
    data.to_csv("many.csv", index=False)
    cli("fit", "data.csv", "-y", "y", "--save", "model.json")

    def listed(*options):
        return re.findall(r"^ *(\d+)  name", cli(*command.split(), *options).out, re.MULTILINE)

    assert len(listed()) == usual
    assert min(map(int, listed())) > 220  # The flagged rows come first.
    assert "more not shown" in cli(*command.split()).out
    assert len(set(listed("--all"))) >= (every or 80)


def test_a_failed_group_keeps_its_place(cli):
    linear_data(32).assign(g=["a"] * 2 + ["b"] * 30).to_csv("g.csv", index=False)
    shown = squeezed(cli("fit", "g.csv", "-y", "y", "--by", "g"))
    assert re.search(r"g = a Failed\. Too few.* --predictors\. g = b: mm fit of y on 30", shown)


def test_only_output_that_travels_carries_the_warnings(cli, tmp_path):
    command = ["fit", "star", "-m", "telbs"]
    assert "Warning:" not in cli(*command).out
    assert "Compare with --method mm." in cli(*command, "--format", "markdown").out
    cli(*command, "-o", "fit.txt")
    assert "Warning: The fit moved" in (tmp_path / "fit.txt").read_text()


def test_the_table_of_rows_shows_the_values_that_json_has(cli):
    arguments = ("diagnose", "stackloss", "-m", "huber", "--all", "--format")
    lines = [line for line in cli(*arguments, "markdown").out.splitlines() if line.startswith("|")]
    headings, _, *cells = ([cell.strip() for cell in line.split("|")] for line in lines[-23:])
    rows = cli(*arguments, "json").json["rows"]
    fields = {"stud.": "studentized", "weight": "weight", "dist.": "robust_distance"}
    for heading, field in fields.items():
        shown = [float(row[headings.index(heading)]) for row in cells]
        assert shown == pytest.approx([row[field] for row in rows], abs=0.0051)


@pytest.mark.parametrize(
    ("command", "shown", "absent"),
    [
        ("fit star -m ols", "p-value", "least sq."),
        ("fit star -m ols --no-intercept", "uncentred R-squared", "robust"),
        ("fit star", "robust R-squared", "were not checked"),
        ("check star", "ok Curvature.", "FAIL Curvature"),
        ("diagnose stackloss", "Cook's", "label"),
        ("diagnose brain", "label observed", "Cook's"),
        ("diagnose brain --all", "Cook's", "more not shown"),
        ("diagnose stackloss", "observed fitted", "more not shown"),
        ("mixture tone -m mle --all", "component proportion", "more not shown"),
    ],
)
def test_what_a_view_leaves_out(cli, command, shown, absent):
    text = squeezed(cli(*command.split()))
    assert shown in text
    assert absent not in text


@pytest.fixture
def slips(cli):
    """300 rows, of which the last 60 have a target that is ten times too large."""
    data = linear_data(300, 1, noise=0.1)
    data["y"] = (data.y + 20).round(2)
    data.loc[240:, "y"] *= 10
    data.to_csv("slips.csv", index=False)
    data[:240].to_csv("sound.csv", index=False)
    return data


@pytest.mark.parametrize(
    ("command", "hidden"),
    [
        ("compare slips.csv -y y --methods mm,mm:efficiency=0.85", range(40, 50)),
        ("mixture slips.csv -y y -m tle -k 1 --trim 0.2", [250]),
        ("predict model.json slips.csv", [250]),
    ],
)
def test_the_rows_that_are_not_shown_are_counted(cli, slips, command, hidden):
    cli("fit", "sound.csv", "-y", "y", "--save", "model.json")
    assert int(re.search(r"(\d+) more not shown", cli(*command.split()).out)[1]) in hidden


def test_predictions_list_the_flagged_rows_and_then_the_others(cli, slips):
    cli("fit", "sound.csv", "-y", "y", "--save", "model.json")
    slips[180:242].to_csv("new.csv", index=False)
    shown = cli("predict", "model.json", "new.csv", "--level", "0.9", "--cutoff", "9").out
    rows = [int(row) for row in re.findall(r"^ *(\d+)  ", shown, re.MULTILINE)]
    assert (sorted(rows[:2]), rows[2:50]) == ([61, 62], list(range(1, 49)))
    assert "90% intervals: conf for the line" in shown


def test_several_suspect_cells_get_a_table(cli, slips):
    for count, has_table in ((1, False), (2, True)):
        slips[: 240 + count].to_csv("few.csv", index=False)
        shown = squeezed(cli("diagnose", "few.csv", "-y", "y", "--cutoff", "9"))
        assert ("row suspect is would fit possible slip" in shown) == has_table


def test_a_page_shows_the_flagged_rows_own_cells(slips):
    data = slips.assign(remark=["r" * 40, "s" * 41] * 150)
    result = robfit.diagnose(data, "y", predictors="x1", cutoff=9)
    (grid,) = (block for block in flagged_values_body(result) if isinstance(block, Grid))
    columns = {column.heading: column for column in grid.columns}
    assert set(columns["remark"].cells) == {"r" * 40, "s" * 40 + "..."}
    assert (columns["y"].numeric, columns["remark"].numeric) == (True, False)
    assert (len(columns["y"].marked), columns["remark"].marked) == (len(columns["y"].cells), set())


def test_a_model_of_the_spread_shows_its_range(cli):
    """The errors are +-1 in one group and +-5 in the other."""
    signs = np.resize([1, 1, -1, -1], 200) * np.linspace(0.9, 1.1, 200)
    data = linear_data(200, 1, noise=0).assign(g=["a", "b"] * 100)
    data.assign(y=data.y + signs * np.resize([1, 5], 200)).to_csv("g.csv", index=False)
    shown = squeezed(cli("fit", "g.csv", "-y", "y", "--spread", "g"))
    low, high = map(float, re.search(r"own scale, from (\S+) to (\S+), by g\.", shown).groups())
    assert 0.8 < low < 2
    assert 4 < high / low < 6


def test_a_simulation_shows_each_error_with_its_relative_precision(cli):
    command = [
        "simulate",
        "heavy-tails",
        "--n",
        "10",
        "--contamination",
        "0",
        "--methods",
        "ols",
        "--reps",
        "5",
    ]
    first = cli(*command, "--format", "json").json["results"][0]
    assert f"({first['mse_se'] / first['mse']:3.0%})" in cli(*command).out


def test_a_page_counts_the_rows_that_it_leaves_out_and_says_if_none_is_flagged(slips):
    data = slips.assign(y=slips.y.mask(slips.index == 0, 987.6))  # No single slip explains it.
    blocks = list(flagged_values_body(robfit.diagnose(data, "y", cutoff=9)))
    (grid,) = (block for block in blocks if isinstance(block, Grid))
    hidden = int(blocks[-2].text.split()[0])
    assert 61 <= len(grid.columns[0].cells) + hidden < 75  # With a few leverage points.
    assert "would fit" in [column.heading for column in grid.columns]

    even = {"x": range(12), "y": np.arange(12) + np.resize([0.1, -0.1], 12)}
    assert next(flagged_values_body(robfit.diagnose(even, "y"))).text == "No row is flagged."
