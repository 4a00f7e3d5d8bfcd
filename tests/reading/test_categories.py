import numpy as np
import pytest

from robfit.data.categories import Categories


def categories(*texts):
    return Categories.of(np.arange(len(texts)), texts, frozenset({"na"}))


def spelled(column):
    return [column.levels[code] for code in column.codes]


@pytest.mark.parametrize(
    ("texts", "levels"),
    [(["10", "2.0", "2", "NA"], ("2", "10")), (["10", "2", "a  b", "a b"], ("10", "2", "a b"))],
)
def test_levels_sort_as_numbers_only_if_all_are(texts, levels):
    assert categories(*texts).levels == levels


def test_releveling_changes_no_row():
    column = categories(*"dcbacd").relevel("c")
    assert (column.levels, spelled(column)) == (tuple("cabd"), list("dcbacd"))


def test_unused_levels_are_dropped():
    column = categories(*"abcdb")[np.array([1, 3, 4])].drop_unused_levels()
    assert (column.levels, column.codes.tolist()) == (("b", "d"), [0, 1, 0])


def test_case_is_ignored_where_that_is_unambiguous():
    column = categories("north", "ab", "AB")
    assert [column.find(text) for text in ("North", "AB", "Ab", "x")] == ["north", "AB", None, None]
