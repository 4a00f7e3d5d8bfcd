"""The command line's contract: formats, exit codes and safe output."""

import csv
import gzip
import io
import re
from pathlib import Path

import pandas as pd
import pytest
from helpers import linear_data, strict_json
from markdown_it import MarkdownIt

from robfit import api
from robfit.cli.app import COMMANDS

ANALYSES = {
    "fit": (["fit", "salinity"], "terms"),
    "diagnose": (["diagnose", "brain", "--all"], "rows"),
    "compare": (["compare", "stackloss", "--methods", "all"], None),
    "bootstrap": (["bootstrap", "hbk", "--kind", "fast"], "terms"),
    "mixture": (["mixture", "tone"], "rows"),
    "simulate": (["simulate", "magnified", "--n", "15", "--reps", "2"], "results"),
    "predict": (["predict", "model.json", "data.csv"], "rows"),
    "by": (["diagnose", "salinity", "-x", "discharge", "--by", "trend"], None),
    "methods": (["methods"], None),
    "datasets": (["datasets"], "datasets"),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_every_format(cli, name):
    arguments, main_table = ANALYSES[name]
    cli("fit", "data.csv", "-y", "y", "--save", "model.json")
    document = cli(*arguments, "--format", "json").json
    assert (document["schema"], document["command"]) == (1, arguments[0])
    assert {"warnings", "notes"} <= document.keys()
    table = pd.read_csv(io.StringIO(cli(*arguments, "--format", "csv").out))
    assert len(table)
    if main_table:
        assert list(table.columns) == list(document[main_table][0])
        assert len(table) == len(document[main_table])
    assert "<table>" in MarkdownIt("js-default").render(cli(*arguments, "--format", "markdown").out)
    shown = cli(*arguments).out
    assert max(map(len, shown.splitlines())) <= 80
    assert not re.search(r"\x1b|\bnan\b|\.\.\.", shown)


def test_json_fields_are_the_contract(cli):
    document = cli("diagnose", "data.csv", "-y", "y", "--format", "json").json
    assert document == api.diagnose("data.csv", "y").to_dict()
    assert {"method", "options", "seed", "target", "n", "n_dropped"} <= set(document)
    assert (
        " ".join(document["terms"][0])
        == "term estimate std_error statistic p_value conf_low conf_high"
    )
    assert (
        " ".join(document["summary"]) == "scale objective r_squared converged iterations n_outliers"
    )
    assert " ".join(document["rows"][0]) == (
        "row label observed fitted residual weight leverage studentized cooks_distance s_h "
        "robust_distance campbell_weight class outlier"
    )


def test_standard_input(cli):
    piped = cli("diagnose", "-", "-y", "y", "--format", "json", stdin=Path("data.csv").read_bytes())
    assert piped.json == cli("diagnose", "data.csv", "-y", "y", "--format", "json").json


def test_a_file_wins_over_a_bundled_name(cli):
    Path("data.csv").rename("star")
    assert cli("fit", "star", "-y", "y", "--format", "json").json["n"] == 60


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


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_help_has_examples(cli, name):
    outcome = cli(*name.split(), "--help")
    assert outcome.code == 0
    assert re.search(rf"Examples:.*robfit {name}", outcome.out, re.DOTALL)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit dta.csv -y y", "File not found: 'dta.csv'. Did you mean 'data.csv'?"),
        ("fit .", "is a folder"),
        ("fit data.csv", "--target"),
        ("fit stackloss -y stackloss", "Did you mean 'stack_loss'?"),
        ("fit stackloss -m hubber", "Did you mean 'huber'?"),
        ("fit stackloss -m ols --efficiency 0.9", "ols has no option --efficiency"),
        ("fit stackloss --as-published", "mm has no option --as-published"),
        ("fit stackloss --efficiency 95", "--efficiency must be"),
        ("fit stackloss -m huber --efficiency 0.9 --tuning 2", "Give only one"),
        ("fit stackloss --loss huber", "Unknown --loss"),
        ("fit stackloss --seed -1", "--seed must be"),
        ("fit stackloss --level nan", "--level must be"),
        ("fit stackloss --format xml", "Unknown --format"),
        ("fit stackloss --frmat json", "--format"),
        ("fit stackloss -x stack_loss", "cannot also be a predictor"),
        ("fit brain -y species", "must be numeric"),
        ("fit tone -m cat", "robfit mixture"),
        ("fit data.csv -y y -o data.csv", "overwrite the input"),
        ("fit data.csv -y y -o a.json --save a.json", "also the file for"),
        ("fit stackloss -o nowhere/a.csv", "folder that does not exist"),
        ("fit stackloss -o a.xlsx", "names no format"),
        ("fit stackloss --plot a.gif", "must end in .png"),
        ("diagnose data.csv -y y --clean ./data.csv", "overwrite the input"),
        ("diagnose hbk --alpha 0.05 --cutoff 3", "not both"),
        ("diagnose hbk -m campbell2 --cutoff 3", "its own rule"),
        ("diagnose hbk --max-outliers some", "a count (3) or a share (5%)"),
        ("compare hbk --methods ols,mm:foo=1", "mm has no option --foo"),
        ("bootstrap hbk -m ols --kind fast", "is for s and mm"),
        ("bootstrap hbk --kind jackknife --reps 9", "takes no --reps"),
        ("bootstrap hbk --jobs 0", "--jobs must be"),
        ("mixture tone --trim 0.1", "That is for tle"),
        ("mixture tone --components many", "must be auto or"),
        ("simulate heavy-tail", "Did you mean 'heavy-tails'?"),
        ("simulate heavy-tails --direction x", "no option --direction"),
        ("simulate heavy-tails --target y", "--target cannot be used"),
        ("datasets stars", "Did you mean 'star'?"),
        ("fitt", "fit"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, message):
    outcome = cli(*arguments.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
    assert len(outcome.err.splitlines()) == 1


def test_a_bug_exits_with_3(cli, monkeypatch):
    monkeypatch.setattr(api, "fit", lambda *_, **__: 1 / 0)
    quiet, traced = cli("fit", "star"), cli("fit", "star", "--debug")
    assert (quiet.code, traced.code) == (3, 3)
    assert "Traceback" in traced.err
    assert "Traceback" not in quiet.err


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("", 0),
        ("--fail-on-outliers", 1),
        ("--fail-on-outliers --cutoff 50", 0),
        ("--max-outliers 10", 0),
        ("--max-outliers 9", 1),
        ("--max-outliers 14%", 0),
        ("--max-outliers 13%", 1),
    ],
)
def test_gates(cli, options, code):
    outcome = cli("diagnose", "hbk", *options.split())
    assert outcome.code == code
    assert outcome.out
    assert ("--alpha" in outcome.err) == bool(code)


def test_warnings_trip_strict_and_notes_do_not(cli):
    assert cli("fit", "brain", "--strict").code == 0
    assert cli("fit", "brain", "--quiet").err == ""
    gappy = Path("data.csv").read_bytes() + b"1,2,\n"
    outcome = cli("fit", "-", "-y", "y", "--strict", "--quiet", stdin=gappy)
    assert outcome.code == 1
    assert "warning: Dropped 1 of 61 rows" in outcome.err


def test_output_files(cli):
    for name in ("a.json", "a.csv", "a.md"):
        assert cli("fit", "star", "-o", name).out == ""
    assert strict_json(Path("a.json").read_text())["n"] == 47
    assert Path("a.csv").read_text().startswith("term,estimate")
    assert Path("a.md").read_text().startswith("## ")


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


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_clean_keeps_every_other_byte(cli, encoding):
    rows = [f'{i};{2 * i},{i * 7 % 10}0;"é\n{i}"\r\n' for i in range(1, 21)]
    rows[3], rows[7] = '4;900,5;"two\nlines"\r\n', "8;;gap\r\n"
    above, below = "Title\r\n\r\nx ;y;note\r\n", "\r\nTotal;1,5;"
    Path("in.csv").write_bytes((above + "".join(rows) + below).encode(encoding))
    assert cli("diagnose", "in.csv", "-y", "y", "--alpha", "0.01", "--clean", "out.csv").code == 0
    del rows[3]
    assert Path("out.csv").read_bytes() == (above + "".join(rows) + below).encode(encoding)


def test_clean_on_large_packed_input_and_on_parquet(cli):
    data = linear_data(6000)
    data.loc[[0, 5999], "y"] += 40
    data.to_csv("in.csv.gz", index=False)
    data.to_parquet("in.parquet")
    for suffix in (".csv.gz", ".parquet"):
        cli("diagnose", f"in{suffix}", "-y", "y", "--cutoff", "9", "--clean", f"out{suffix}")
    expected = data[1:-1].reset_index(drop=True)
    assert gzip.decompress(Path("out.csv.gz").read_bytes()).decode() == expected.to_csv(index=False)
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), expected)


def test_clean_writes_a_sheet_as_csv(cli):
    data = pd.read_csv("data.csv").round(3)
    data.to_excel("in.xlsx", index=False)
    assert cli("diagnose", "in.xlsx", "-y", "y", "--clean", "out.xlsx").code == 2
    cli("diagnose", "in.xlsx", "-y", "y", "--cutoff", "9", "--clean", "out.csv")
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), data.drop([4, 9]).reset_index(drop=True))
