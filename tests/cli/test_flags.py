"""Flags that hold for every command."""

import re

import pytest
from helpers import panel


def test_a_stream_refuses_only_the_flags_that_need_all_the_rows(cli):
    arguments = ("diagnose", "data.csv", "-y", "y", "-m", "ols", "--stream")
    assert cli(*arguments).code == 0
    assert "--stream cannot go with --all" in cli(*arguments, "--all").err


def test_help_names_the_value_of_a_flag(cli):
    assert re.search(r"--weights +COLUMN", cli("fit", "--help").out)


@pytest.mark.parametrize(("flags", "is_said"), [((), True), (("--quiet",), False)])
def test_a_long_wait_is_announced_unless_quiet(cli, monkeypatch, flags, is_said):
    monkeypatch.setattr("robfit.workflows.fitting._SLOW_COLUMNS", 61)
    panel(62, 3).to_csv("data.csv", index=False)
    outcome = cli("fit", "data.csv", "-y", "y", "-m", "lad", *flags)
    assert ("may take minutes" in outcome.err) is is_said
