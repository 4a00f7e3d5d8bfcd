import math

import pytest

from robfit.report import blocks, terminal
from robfit.report.blocks import Grid


@pytest.mark.parametrize(
    ("value", "precision", "written"),
    [
        (2.25316, None, "2.253"),
        (2.25316, 0.00012, "2.25316"),
        (-12345.6, None, "-12346"),
        (0.000012346, None, "1.235e-05"),
        (1.23456e12, None, "1.235e+12"),
        (1760000000.25, 0.1, "1760000000.25"),
        (0, None, "0"),
        (math.nan, None, "-"),
        (None, None, "-"),
    ],
)
def test_numbers_have_the_digits_that_mean_something(value, precision, written):
    assert blocks.number(value, precision) == written


def test_columns():
    assert blocks.numbers("", [1.5, 0.02, None]).cells == ["1.50000", "0.02000", "-"]
    assert blocks.numbers("", [1e6, 1e-6]).cells == ["1000000", "1.000e-06"]
    assert blocks.measurements("", [123.4567, -0.0001], scale=0.5).cells == ["123.457", "0.000"]
    assert blocks.p_values([0.04996, 0.00004, math.nan]).cells == ["0.0500", "<0.0001", "-"]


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
