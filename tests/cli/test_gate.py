from pathlib import Path

import pytest
from helpers import linear_data

from robfit.cli.gate import Gate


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
    outcome = cli(
        "predict", "m.json", "new.csv", "--max-outliers", "20%", "--allow", "unchecked_rows"
    )
    assert outcome.code == 1
    assert "1 of 2 rows" in outcome.err


def test_two_gates_say_which_holds(cli):
    outcome = cli("diagnose", "star", "--fail-on-outliers", "--max-outliers", "5")
    assert outcome.code == 0
    assert "--max-outliers 5 holds" in outcome.err


def test_allowed_warnings_are_shown_and_pass_strict(cli):
    linear_data().assign(z=1, x1=lambda rows: rows.x1[1:]).to_csv("gaps.csv", index=False)

    def run(*flags):
        return cli("fit", "gaps.csv", "-y", "y", *flags)

    assert run("--strict").err.endswith("add --allow missing_rows,aliased.\n")
    one = run("--strict", "--allow", "aliased")
    assert (one.code, one.err.count("warning: ")) == (1, 2)
    assert one.err.endswith(
        "1 warning under --strict. If that is expected, add --allow missing_rows.\n"
    )
    both = run("--strict", "--allow", "misfit, aliased", "--allow", "Missing-Rows")
    assert (both.code, both.err.count("warning: "), both.err.count("note: ")) == (0, 2, 0)
    assert "no effect without --strict" in run("--allow", "aliased").err
    misspelt = run("--strict", "--allow", "alias")
    assert (misspelt.code, "Did you mean 'aliased'?" in misspelt.err) == (2, True)


def test_an_allowed_warning_does_not_excuse_outliers(cli):
    flags = ["--strict", "--allow", "misfit", "--fail-on-outliers"]
    assert cli("diagnose", "data.csv", "-y", "y", *flags).code == 1


def test_with_counts_the_gate_says_what_it_counts(cli):
    data = linear_data(100, noise=0).assign(k=1, y=lambda rows: rows.y + (-1.0) ** rows.index)
    data.loc[:1, ["y", "k"]] += [30, 14]
    data.to_csv("counted.csv", index=False)
    done = cli("diagnose", "counted.csv", "-y", "y", "--counts", "k", "--max-outliers", "5%")
    assert (done.code, "30 of 128 rows" in done.out) == (0, True)
    assert "The gate counts 2 of 100 lines as flagged" in done.err


@pytest.mark.parametrize(
    ("flags", "is_offered"), [([], True), (["--cutoff", 3], False), (["-m", "campbell2"], False)]
)
def test_alpha_is_offered_only_where_it_can_be_added(cli, flags, is_offered):
    done = cli("diagnose", "data.csv", "-y", "y", "--fail-on-outliers", *flags)
    assert (done.code, "--alpha" in done.err) == (1, is_offered)


def test_a_gate_on_an_empty_target_does_not_ask_for_the_column(cli):
    cli("fit", "data.csv", "-y", "y", "--save", "m.json")
    linear_data().assign(y=None).to_csv("new.csv", index=False)
    done = cli("predict", "m.json", "new.csv", "--fail-on-outliers")
    assert (done.code, "Fill in the missing values" in done.err) == (2, True)


@pytest.mark.parametrize(("count", "trips"), [(29, False), (30, True)])
def test_a_share_allows_just_so_many_rows(count, trips):
    failure = Gate.of({}, {"max_outliers": "29%"}).failure(count, 100, in_doubt=False)
    assert (failure is not None) is trips


@pytest.mark.parametrize(
    ("limit", "fails", "notes"), [("3", False, 0), ("0", True, 0), ("3", True, 1)]
)
def test_only_gates_that_disagree_need_a_note(limit, fails, notes):
    assert len(Gate.of({}, {"max_outliers": limit, "fail_on_outliers": fails}).notices) == notes
