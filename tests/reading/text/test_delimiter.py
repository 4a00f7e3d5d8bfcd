"""The choice of a delimiter, and the scores behind it."""

import pytest
from helpers import table_of

import robfit
from robfit.data.text import delimiter
from robfit.data.text.delimiter import are_mostly_digits, find_splitter
from robfit.data.text.records import Splitter


def lines(text):
    return [f"{line}\n" for line in text.split("/")]


@pytest.mark.parametrize(
    ("text", "hints", "found"),
    [
        ("a;b/1,5;2,5/3,5;4,5", [], ";"),
        ("a;b/c;d", [], ";"),
        ("a|b/c|d", [], "|"),
        ("1,5;2/3,5;4", [], ";"),
        ("# a,b,1/" * 9 + "1;2/3;4", [], ";"),
        ("It is 1,2,3/" * 9 + "1;2/3;4", [], ";"),
        ("# 1;2/# 3;4", [], ";"),
        ("x;y/" + "# a,b,1,2/" * 9 + "1;2/3;4", [], ";"),
        ("a,b;c/1,2;3/4,5;6", ["a"], ","),
        ("a,b;c/1,2;3/4,5;6", ["c"], ";"),
    ],
)
def test_the_delimiter(text, hints, found):
    assert find_splitter(lines(text), hints, None) == Splitter(found)


def test_columns_of_fixed_width_are_not_sought_among_tabs():
    rows = "aa b 1.5 3/cc   2.5 4/e ff 3.5 5"
    assert find_splitter(lines(rows), [], None).gaps == ((4, 5), (8, 9))
    assert not find_splitter(lines(rows.replace("/", "\t/")), [], None).gaps


def test_prose_has_a_common_word_and_no_quotes_or_alignment():
    texts = ["It is so.  Yes", "It is  1", 'It is "1', "Rate of 1"]
    assert list(map(delimiter._is_prose, texts)) == [True, False, False, False]


def test_mostly_digits():
    assert [are_mostly_digits([text]) for text in ("123ab", "12ab")] == [True, False]


@pytest.mark.parametrize(
    ("prose", "rows", "kept"),
    [
        (20, 35, range(55)),
        (0, 200, range(55)),
        # The window at line 92 is the first with 80% of 40 rows. Five lines above it are added.
        (100, 100, [*range(15), *range(87, 132)]),
        (20, 100, range(60)),
    ],
)
def test_the_lines_that_are_scored(prose, rows, kept):
    every = ["w" * (j + 9) for j in range(prose)] + [f"{j + 1000}" for j in range(rows)]
    assert delimiter._sample_lines(every) == [every[j] for j in kept]


@pytest.mark.parametrize(
    ("text", "gaps"),
    [
        (" 1  22 3/ 4  55 6", [((2, 4), (6, 7))]),
        ("1 2/1 2 3", [((1, 2), (3, 4))]),
        # A heading with under 30% of a row's digits is left out of the second candidate.
        ("headings2   ab/1111 2222   33/1111 2222   33", [((9, 12),), ((4, 5), (9, 12))]),
        ("1234567/111 222/111 222", [((3, 4),)]),
    ],
)
def test_gaps_run_down_all_the_lines_or_down_the_rows(text, gaps):
    assert delimiter._candidate_gaps(text.split("/")) == gaps


COMMAS, FIXED = Splitter(","), Splitter(" ", ((1, 2), (3, 4)))


@pytest.mark.parametrize(
    ("splitter", "text", "hints", "score"),
    [
        # Evenness earns up to 2, any number 1, and the share of numbers up to 0.5.
        (COMMAS, "a,b/c,d", [], 2),
        (COMMAS, "1,2", [], 3.5),
        (COMMAS, "a,b/1,NA/c,2", [], 3 + 0.5 * 3 / 4),
        (COMMAS, "1,2/3,4/5,6/78", [], 1.5 + 2 * (3 / 4 + 6 / 8) / 2),
        (COMMAS, "1/2", [], 3.5 - 0.1),
        # One column loses more if its heading is a list of names.
        (Splitter(";"), "x,y/1/2", [], 3.5 - 0.6),
        (Splitter(";"), "x,y_2,z/1/2", [], 3.5 - 0.6),
        (Splitter(";"), "x, y/1/2", [], 3.5 - 0.1),
        (Splitter(";"), "x,y (m)/1/2", [], 3.5 - 0.1),
        (Splitter(";"), "x,2/1/2", [], 3.5 - 0.1),
        (Splitter(";"), "x/1/2", [], 3.5 - 0.1),
        # A wanted name earns 2, 1.8 or 1, by how well its line's width fits.
        (COMMAS, "a,b,c/1,2,3/1,2,3", ["a"], 3.5 + 2),
        (COMMAS, "a,b/1,2,3/1,2,3", ["a"], 1.5 + (2 / 3 + 1) + 1.8),
        (COMMAS, "a/1,2,3/1,2,3", ["a"], 1.5 + (2 / 3 + 1) + 1),
        (COMMAS, "a/a,b,c/1,2,3/1,2,3", ["a"], 1.5 + (3 / 4 + 1) + 2),
        (FIXED, "a b/1 2 3/1/1 2 3", [], 3.5 - 0.01),
        (FIXED, "a/1 2 3/1 2 3", [], 1.5 + (2 / 3 + 1) - 0.01),
        (FIXED, "a b c/1   3/1   3", [], 0),
        (FIXED, "a/b", [], 0),
    ],
)
def test_scores(splitter, text, hints, score):
    assert delimiter._score(splitter, lines(text), lines(text), hints) == pytest.approx(score)


@pytest.mark.parametrize("ragged", ["7", "7,8,9"])
def test_a_ragged_file_of_whole_numbers_is_not_one_column_of_decimal_commas(tmp_path, ragged):
    path = tmp_path / "table.csv"
    path.write_text(f"x,y\n1,2\n3,5\n{ragged}\n4,9\n6,11\n")
    with pytest.raises(robfit.RobfitError, match=r"[Ll]ine 4"):
        table_of(path)


@pytest.mark.parametrize("heading", ["weight", "weight, kg"])
def test_one_column_of_decimal_commas_is_still_read(tmp_path, heading):
    path = tmp_path / "table.csv"
    path.write_text(f"{heading}\n1,2\n3,5\n7\n4,9\n6,11\n")
    assert list(table_of(path).names) == [heading]
