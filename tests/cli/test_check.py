"""The check command, and what the other commands say of a model in doubt."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from helpers import faulty

ODD_NAME = "it's $(x); `a"


@pytest.fixture(autouse=True)
def curved(cli):
    faulty("curvature").to_csv("curved.csv", index=False)


@pytest.mark.parametrize("name", ["x 1", "it's $(x)", ODD_NAME, "-x"])
def test_the_repair_can_be_pasted(cli, name):
    faulty("curvature").rename(columns={"x1": name}).to_csv("a b.csv", index=False, sep=";")
    model = ("a b.csv", "-y", "y", "-m", "s", "--seed", 3)
    program, *pasted = shlex.split(cli("check", *model).out.splitlines()[-1])
    assert program == "robfit"
    repair = cli("check", *model, "--format", "json").json["repair"]
    auto = cli("fit", *model, "--auto", "--format", "json").json
    assert auto["repair"] == repair
    for arguments in (pasted, ["fit", "a b.csv", *repair["args"]]):
        fitted = cli(*arguments, "--format", "json").json
        assert fitted["terms"] == auto["terms"]
        assert fitted["summary"]["n_outliers"] == repair["n_outliers"]


def test_every_format(cli):
    for suffix in ("txt", "csv", "md"):
        assert cli("check", "curved.csv", "-y", "y", "-o", f"out.{suffix}").code == 0
        assert "'y' curves with 'x1'" in Path(f"out.{suffix}").read_text()
    table = pd.read_csv("out.csv")
    assert list(table) == ["check", "term", "p_value", "failed", "message"]
    assert table.check.nunique() == 9


def test_the_plot_shows_the_guilty_predictor(cli):
    cli("check", "curved.csv", "-y", "y", "--plot", "plot.svg")
    drawn = Path("plot.svg").read_text()
    assert "fitted y" in drawn
    assert "x1" in drawn
    assert "x2" not in drawn


@pytest.mark.parametrize("command", ["check", "fit", "diagnose", "compare", "report"])
def test_one_warning_which_trips_strict(cli, command):
    outcome = cli(command, "curved.csv", "-y", "y", "--strict")
    assert outcome.code == 1
    assert outcome.err.count("The model does not suit these data") == 1
    assert "Check row" not in outcome.out
    assert "check the flagged rows" not in outcome.out.lower()
    assert ("Model checks" in outcome.out) == (command == "report")


def test_the_gate_and_clean_say_that_the_model_is_in_doubt(cli):
    faulty("skew").to_csv("skewed.csv", index=False)
    gate = ("diagnose", "skewed.csv", "-y", "y", "--alpha", 0.05, "--fail-on-outliers")
    outcome = cli(*gate, "--clean", "kept.csv")
    assert outcome.code == 1
    assert "Repair it before you blame the rows" in outcome.err
    assert "warning: --clean left out" in outcome.err
    assert cli(*gate, "--auto", "--strict").code == 0


def test_a_saved_model_remembers_its_misfit(cli):
    cli("fit", "curved.csv", "-y", "y", "--save", "model.json")
    assert "does not suit" in cli("predict", "model.json", "curved.csv").err


def test_groups_share_one_warning(cli):
    faulty("curvature").assign(g=[*"ab"] * 150).to_csv("groups.csv", index=False)
    assert cli("fit", "groups.csv", "-y", "y", "--by", "g").err.count("does not suit") == 1


@pytest.mark.parametrize(
    "command", [("bootstrap", "--reps", 5), ("mixture", "-k", 1, "-m", "mle"), ("compare",)]
)
def test_other_commands_take_a_transform(cli, command):
    faulty("skew", 80).to_csv("skewed.csv", index=False)
    name, *flags = command
    ours = cli(name, "skewed.csv", "-y", "y", "--transform", "log", *flags, "--format", "json").json
    theirs = cli(name, "skewed.csv", "--formula", "log(y) ~ .", *flags, "--format", "json").json
    if name == "compare":
        ours, theirs = ours["fits"][0], theirs["fits"][0]
    field = "components" if name == "mixture" else "terms"
    assert ours[field] == theirs[field]


@pytest.mark.parametrize("by", [[], ["--by", "g"]])
def test_a_printed_command_has_the_alpha_that_was_typed(cli, by):
    faulty("skew").assign(g=[*"ab"] * 150).to_csv("skew.csv", index=False)
    done = cli("check", "skew.csv", "-y", "y", "-x", "x1,x2", "--alpha", "0.05", *by)
    assert set(re.findall(r"--alpha (\S+)", done.out + done.err)) == {"0.05"}
