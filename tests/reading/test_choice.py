"""How one of several tables is named, chosen and reported."""

import pytest

import robfit
from robfit.data.choice import choice_note, find_table, likeliest_table, match_table


@pytest.mark.parametrize(
    ("wanted", "position"),
    [("RUN", 1), ("run", 0), ("1", 2), ("2", 1), ("4", 3), ("5", None), ("0", None), ("", None)],
)
def test_an_exact_name_beats_another_case_which_beats_a_number(wanted, position):
    assert match_table(wanted, ["Run", "RUN", "1", ""]) == position


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ([""], "only one table"),
        (["", "a"], r"Choose 1 or 2 \("),
        (["a"], r"Choose 1 \('a'\)\."),
        (["", ""], r"Choose 1 or 2\."),
    ],
)
def test_an_unknown_table_is_told_what_there_is_to_choose(names, message):
    with pytest.raises(robfit.RobfitError, match=message):
        find_table("z", names, "it")


@pytest.mark.parametrize(("usual", "chosen"), [(None, 1), (0, 1), (2, 2)])
def test_the_usual_table_wins_only_a_tie(usual, chosen):
    assert likeliest_table([(0,), (2,), (2,)], usual) == chosen


def test_the_note_numbers_tables_from_one_and_lists_the_others():
    assert choice_note(["a", "b", ""], 1).shell_message == (
        "Read table 2 ('b') of 3. Choose another with --table: 1 ('a') or 3."
    )


@pytest.mark.parametrize(
    ("wanted", "position"),
    [("annual", 0), ("ANN", 0), ("month", None), ("monthly r", 2), ("Sheet1", None), (" ", None)],
)
def test_the_start_of_only_one_name_is_enough(wanted, position):
    names = ["Annual Factors: January-December", "Monthly factors", "Monthly returns", "Sheet10"]
    assert match_table(wanted, names) == position
