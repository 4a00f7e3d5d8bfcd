import io
import re
from pathlib import Path

import pandas as pd
import pytest
from helpers import (
    linear_data,
    strict_json,
)
from markdown_it import MarkdownIt

from robfit import api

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
        == "term estimate std_error statistic p_value conf_low conf_high df"
    )
    assert (
        " ".join(document["summary"])
        == "scale objective r_squared converged iterations n_outliers "
        "r_squared_weighted r_squared_weighted_adjusted"
    )
    assert " ".join(document["rows"][0]) == (
        "row label observed fitted residual weight leverage studentized cooks_distance s_h "
        "robust_distance campbell_weight class outlier suspect expected slip"
    )


def test_output_files(cli):
    for name in ("a.json", "a.csv", "a.md"):
        assert cli("fit", "star", "-o", name).out == ""
    assert strict_json(Path("a.json").read_text())["n"] == 47
    assert Path("a.csv").read_text().startswith("term,estimate")
    assert Path("a.md").read_text().startswith("## ")
    assert cli("fit", "star", "-o", "-").out == cli("fit", "star").out
    cli("fit", "star", "-o", "b.csv", "--format", "json")
    assert Path("b.csv").read_text() == Path("a.json").read_text()


def test_a_replaced_file_keeps_its_permissions(cli):
    Path("a.csv").touch(0o600)
    cli("fit", "star", "-o", "a.csv")
    assert Path("a.csv").stat().st_mode & 0o777 == 0o600
    assert Path("a.csv").read_text().startswith("term,")


QUICK = ("fit", "data.csv", "-y", "y", "-m", "ols")


@pytest.mark.parametrize(
    ("flags", "is_noted"),
    [
        ("", False),
        ("--strict", False),
        ("--strict --allow misfit", False),
        ("--allow misfit", True),
    ],
)
def test_allow_has_no_effect_without_strict(cli, flags, is_noted):
    assert ("--allow has no effect" in cli(*QUICK, *flags.split()).err) is is_noted


def test_a_note_does_not_trip_strict(cli):
    linear_data().assign(name=[f"n{j}" for j in range(60)]).to_csv("data.csv", index=False)
    outcome = cli(*QUICK, "--strict")
    assert (outcome.code, outcome.err[:5]) == (0, "note:")


def test_warnings_travel_with_markdown_and_with_files(cli):
    linear_data().assign(flat=1).to_csv("data.csv", index=False)
    assert "aliased" not in cli(*QUICK).out
    assert "aliased" in cli(*QUICK, "--format", "markdown").out
    cli(*QUICK, "--output", "fit.txt")
    assert "aliased" in Path("fit.txt").read_text()


@pytest.mark.parametrize(("form", "name"), [("table", b"gr\\xf6sse"), ("csv", "grösse".encode())])
def test_only_text_for_people_follows_the_locale(cli, monkeypatch, form, name):
    linear_data().rename(columns={"x1": "grösse"}).to_csv("data.csv", index=False)
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr("sys.stdout", stream)
    cli(*QUICK, "--format", form)
    assert name in stream.buffer.getvalue()
