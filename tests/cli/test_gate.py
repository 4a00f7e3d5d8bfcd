from pathlib import Path

import pytest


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


def test_a_share_of_new_rows_counts_only_those_that_were_checked(cli):
    cli("fit", "data.csv", "-y", "y", "--save", "m.json")
    Path("new.csv").write_text("x1,x2,y\n0,0,1\n0,0,99\n" + "0,0,NA\n" * 8)
    outcome = cli("predict", "m.json", "new.csv", "--max-outliers", "20%")
    assert outcome.code == 1
    assert "1 of 2 rows" in outcome.err


def test_two_gates_say_which_holds(cli):
    outcome = cli("diagnose", "star", "--fail-on-outliers", "--max-outliers", "5")
    assert outcome.code == 0
    assert "--max-outliers 5 holds" in outcome.err
