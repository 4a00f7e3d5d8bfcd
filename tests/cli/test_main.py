import re
from pathlib import Path

import pytest

from robfit import api
from robfit.cli import flags
from robfit.cli.app import COMMANDS


def test_standard_input(cli):
    piped = cli("diagnose", "-", "-y", "y", "--format", "json", stdin=Path("data.csv").read_bytes())
    assert piped.json == cli("diagnose", "data.csv", "-y", "y", "--format", "json").json


def test_a_file_wins_over_a_bundled_name(cli):
    Path("data.csv").rename("star")
    assert cli("fit", "star", "-y", "y", "--format", "json").json["n"] == 60


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_help_has_examples(cli, name):
    outcome = cli(*name.split(), "--help")
    assert outcome.code == 0
    assert re.search(rf"Examples:.*robfit {name}", outcome.out, re.DOTALL)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit dta.csv -y y", "File not found: 'dta.csv'. Did you mean 'data.csv'?"),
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
        ("datasets star --format json", "prints as CSV only"),
        ("fit star --save m.json --by log_temp", "cannot be used with --by"),
        ("fit star -o .", "is a folder"),
        ("fit star -o a.html", "For HTML, use 'robfit report'"),
        ("diagnose data.csv -y y --clean c.parquet", "End it in .csv or .csv.gz"),
        ("compare hbk --methods mm:los=lqq", "Did you mean '--loss'?"),
        ("mixture tone --table rows", "Add --format csv"),
        ("mixture tone --weights tuned", "--weights cannot be used with a mixture"),
        ("predict nosuch.json star", "Make one with 'robfit fit --save'"),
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


def test_running_out_of_memory_is_no_bug(cli, monkeypatch):
    def exhaust(*_, **__):
        raise MemoryError

    monkeypatch.setattr(api, "fit", exhaust)
    outcome = cli("fit", "star")
    assert (outcome.code, outcome.err.startswith("error: Out of memory")) == (2, True)


@pytest.mark.parametrize(
    ("complete", "typed", "offer"),
    [
        (flags.complete_methods, "ols,h", "ols,huber"),
        (flags.complete_mixture_methods, "", "mixt"),
        (flags.complete_data, "da", "data.csv"),
        (flags.complete_studies, "", "magnified"),
    ],
)
def test_what_completion_offers(cli, complete, typed, offer):
    assert offer in complete(typed)


@pytest.mark.parametrize("command", [[], ["fit"]])
def test_help_shows_no_type_beside_a_switch(cli, command):
    shown = cli(*command, "--help").out
    assert ("--help" in shown, "bool" in shown) == (True, False)
