"""The sentences about a wrong cell, and its likely value."""

from dataclasses import replace

import numpy as np
import pytest

from robfit.cells.suspect import Candidates, Suspect, likely_value, shown_value
from robfit.cells.usual_values import UsualValues

CELL = Suspect(0, "y", 58.9, 8.1, None, None)
COLUMN = UsualValues("y", "y", None, 10, 2, None, {}, 6, 14, None, 0.0)


def test_the_sentence_says_whether_the_row_is_flagged():
    clause = "y is 58.9 where about 8.1 would fit."
    assert CELL.sentence("row 6 (McCoy)", is_flagged=True) == f"Row 6 (McCoy): {clause}"
    assert CELL.sentence("row 6", is_flagged=False) == f"Row 6 is not flagged, but {clause}"


@pytest.mark.parametrize(
    ("sources", "is_exact", "ending"),
    [
        ("", True, "8.1 would fit"),
        ("x", False, "x suggests about 8.1"),
        ("xz", True, "x and z suggest 8.1"),
        ("abcd", False, "a, b and c suggest about 8.1"),
    ],
)
def test_the_clause_names_up_to_three_sources(sources, is_exact, ending):
    assert CELL.clause(list(sources), is_exact=is_exact) == f"y is 58.9 where {ending}"


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        ("x10", "a misplaced decimal point"),
        ("sign", "a wrong sign"),
        ("swapped", "a swap with x"),
        ("placeholder", "a placeholder for a missing value"),
    ],
)
def test_a_slip_is_offered_as_a_possibility(slip, cause):
    assert CELL._replace(slip=slip, partner="x").clause().endswith(f"would fit; perhaps {cause}")


def test_the_sentence_on_candidates():
    assert Candidates(0, ("a", "b", "c")).sentence("row 3") == (
        "Row 3: a, b or c may be wrong, but the data do not tell which."
    )


@pytest.mark.parametrize(
    ("changes", "slip", "expected"),
    [
        ({"spread": 1.01}, None, 1234.57),
        ({"spread": 0.99}, "placeholder", 1234.568),
        ({"spread": 2000}, None, 1230),
        ({"spread": 0.2, "knee": 1}, None, 1235),  # The spread there is 247.
        ({"decimals": 1}, None, 1234.6),
        ({"decimals": 3}, None, 1234.57),
        ({"decimals": 1}, "x10", 1234.5678),
        ({"decimals": 1}, "swapped", 1234.5678),
    ],
)
def test_a_likely_value_has_three_digits_of_the_spread(changes, slip, expected):
    assert likely_value(replace(COLUMN, **changes), 1234.5678, slip) == expected


def test_values_are_shown_without_floating_point_noise():
    assert [shown_value(one) for one in (0.1 + 0.2, -0.0, 123456789.125)] == [
        "0.3",
        "0",
        "123456789.125",
    ]
    assert likely_value(COLUMN, 0.57 * 100, "/100") == 57
    assert likely_value(replace(COLUMN, knee=1), np.inf, None) == np.inf
