import pytest

from robfit.report import blocks, terminal
from robfit.report.blocks import Checklist, CommandLine, Grid, Heading, Item, Paragraph


def lines(grid, width):
    return "".join(terminal.render([grid], width, colour=False)).splitlines()


def test_only_a_column_that_may_be_is_shortened():
    first, text = blocks.counts("row", [1]), "a long piece of text that is too wide"
    assert lines(Grid([first, blocks.words("label", [text])]), 25)[-1] == f"  1  {text}"
    shortened = Grid([first, blocks.words("name", [text], may_shorten=True)])
    assert lines(shortened, 25)[-1] == "  1  a long piece of t..."


def test_a_wide_grid_is_split_and_repeats_its_first_column():
    grid = Grid([blocks.words("term", ["x"]), *(blocks.counts(name * 6, [1]) for name in "abc")])
    headings = [line for line in lines(grid, 20) if line.startswith("term")]
    assert headings == ["term  aaaaaa  bbbbbb", "term  cccccc"]


def test_a_grid_that_just_fits_is_whole():
    grid = Grid([blocks.words("name", ["a", "日本語"]), blocks.counts("rows", [1, 12345])])
    whole = ["name     rows", "-------------", "a           1", "日本語  12345"]
    assert lines(grid, 13) == lines(grid, 5) == whole  # One column cannot be split off.


def test_parts_of_a_grid_are_a_line_apart():
    grid = Grid([blocks.counts(name, [1]) for name in "abcd"])
    assert lines(grid, 7) == ["a  b  c", "-------", "1  1  1", "", "a  d", "----", "1  1"]


@pytest.mark.parametrize(("width", "kept"), [(55, 50), (54, 46), (19, 11), (18, 37)])
def test_a_label_is_cut_to_fit_unless_too_little_would_be_left(width, kept):
    grid = Grid([blocks.counts("row", [1, 2]), blocks.words("", ["x" * 50, "y"], may_shorten=True)])
    assert lines(grid, width)[2:] == ["  1  " + "x" * kept + "..." * (kept < 50), "  2  y"]


def test_a_document():
    document = [
        Heading("Title"),
        Paragraph("One."),
        Paragraph("Two.", faint=True),
        Paragraph("Three and four and five."),
        Checklist([Item("ok", "aaa bbb ccc dd"), Item("FAIL", "eee")]),
        CommandLine("robfit fit a-long-name.csv"),
    ]
    assert "".join(terminal.render(document, 17, colour=False)).splitlines() == [
        *("Title", ""),
        *("One.", "Two.", ""),
        *("Three and four", "and five.", ""),
        *("ok    aaa bbb ccc", "      dd", "FAIL  eee", ""),
        "robfit fit a-long-name.csv",
    ]


def test_colour():
    shown = "".join(terminal.render([Heading("a"), Paragraph("b", faint=True)], 80, colour=True))
    assert shown == "\x1b[1ma\x1b[0m\n\n\x1b[2mb\x1b[0m\n"


def test_the_rule_is_as_long_as_the_longest_line():
    assert lines(Grid([blocks.words("a", ["long", "b"])]), 80) == ["a", "----", "long", "b"]
