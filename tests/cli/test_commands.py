"""What a command says only beside some of its flags."""

import pytest
from helpers import faulty

QUICK = ("data.csv", "-y", "y", "-m", "ols")


@pytest.mark.parametrize(("form", "is_noted"), [("csv", True), ("json", False)])
def test_a_repair_is_a_note_only_where_the_table_has_no_place_for_it(cli, form, is_noted):
    faulty("curvature", 100).to_csv("data.csv", index=False)
    assert ("note: Try: robfit" in cli("check", *QUICK, "--format", form).err) is is_noted


@pytest.mark.parametrize(
    ("fault", "flags", "is_warned"),
    [
        ("curvature", "--clean c.csv", True),
        ("curvature", "", False),
        ("none", "--clean c.csv", False),
    ],
)
def test_cleaning_by_a_wrong_model_is_warned_of(cli, fault, flags, is_warned):
    faulty(fault, 100).to_csv("data.csv", index=False)
    assert ("--clean" in cli("diagnose", *QUICK, *flags.split()).err) is is_warned


def test_a_gate_speaks_of_counts_only_if_there_are_any(cli):
    outcome = cli("diagnose", *QUICK, "--max-outliers", "9")
    assert outcome.code == 0
    assert "--counts" not in outcome.err


@pytest.mark.parametrize(("flags", "code"), [("", 0), ("--format csv", 0), ("--format table", 2)])
def test_a_data_set_prints_only_as_csv(cli, flags, code):
    assert cli("datasets", "stackloss", *flags.split()).code == code
