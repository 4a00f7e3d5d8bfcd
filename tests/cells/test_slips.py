"""Groups of values that share a slip. The sound values' logs are normal, with a spread of 0.1."""

import numpy as np
import pytest
from scipy import stats

from robfit.cells.slips import FACTORS, _beyond_a_gap, _is_made_of_levels, cause_of, slipped_groups
from robfit.data.categories import NO_LEVEL, Categories

NORMAL = stats.norm.ppf((np.arange(200) + 0.5) / 200)
SOUND = 50 * np.exp(NORMAL / 10)
SLIPS = {
    "x10": 10,
    "x100": 100,
    "x1000": 1000,
    "/10": 0.1,
    "/100": 0.01,
    "/1000": 0.001,
    "sign": -1,
}


def marked(values, *factors):
    return np.flatnonzero(slipped_groups(np.asarray(values, float), factors)).tolist()


def test_a_slips_name_gives_its_factor():
    assert FACTORS == SLIPS


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("slip", SLIPS)
def test_a_group_with_one_slip_is_marked(slip, sign):
    values = sign * np.concatenate([SOUND[10::20] * SLIPS[slip], SOUND])
    assert marked(values) == list(range(10))


def test_groups_at_both_ends_are_marked():
    assert marked([*SOUND[50::50] * 10, *SOUND[50::50] / 100, *SOUND]) == list(range(6))


@pytest.mark.parametrize(
    "far", [[], [490, 510], [490, 510] * 5, SOUND[::20] * 3, SOUND[::20] * 1e4]
)
def test_too_few_values_or_another_factor_make_no_group(far):
    assert marked([*far, *SOUND]) == []


def test_a_smooth_tail_and_a_column_of_mostly_zeros_have_no_group():
    assert marked(np.exp(2 * NORMAL)) == []
    assert marked([*SOUND[::20] * 10, *SOUND, *[0] * 211]) == []


def test_zeros_neither_hide_a_group_nor_join_it():
    assert marked([*SOUND[10::20] / 10, *SOUND, *[0] * 20]) == list(range(10))


def test_a_group_that_is_a_level_is_sound():
    values, codes = [*SOUND[10::20] * 10, *SOUND], np.arange(210)
    own, other = (Categories(one.astype(int), ("a", "b")) for one in (codes < 10, codes % 2))
    assert marked(values, other) == list(range(10))
    assert marked(values, other, own) == []


def beyond(far, corrected, sound=NORMAL):
    """Count the marked values, in a column whose centre is 7 and whose spread is 2."""
    values, corrections = (7 + 2 * np.concatenate([sound, one]) for one in (far, corrected))
    return _beyond_a_gap(values, [values, corrections]).sum()


@pytest.mark.parametrize(
    ("far", "corrected", "count"),
    [
        ([3.7] * 3, [0] * 3, 3),  # The sound values end at 2.81.
        ([3.5] * 3, [0] * 3, 0),
        ([9] * 3, [1.4] * 3, 3),
        ([9] * 3, [1.6] * 3, 0),
        ([9] * 3, [-1.6] * 3, 0),
        ([9] * 5, [0, 0, 0, -2.9, 9], 5),
        ([9] * 5, [0, 0, 0, -3.2, 9], 0),
        ([5, 7, 9, 9, 9], [9, 9, 0, 0, 0], 3),
        ([5, 7, 9, 11, 11, 11], [9, 9, 9, 0, 0, 0], 0),  # Only three gaps are tried.
    ],
)
def test_a_group_needs_a_gap_and_a_correction_that_suits_most_of_it(far, corrected, count):
    assert beyond(far, corrected) == count


@pytest.mark.parametrize(("place", "count"), [(2.9, 0), (3.2, 3)])
def test_a_group_must_lie_three_spreads_out(place, count):
    assert beyond([place] * 3, [0] * 3, NORMAL.clip(max=1)) == count


def test_a_column_needs_twelve_distinct_values_and_a_spread():
    assert beyond([99], [0], np.linspace(-1, 1, 11)) == 1
    assert beyond([99], [0], np.linspace(-1, 1, 10)) == 0
    assert beyond([99], [0], np.concatenate([np.zeros(300), NORMAL[100:]])) == 0


@pytest.mark.parametrize(
    ("inside", "outside", "elsewhere", "expected"),
    [
        (4, 0, 0, True),
        (3, 0, 0, False),
        (9, 1, 0, True),
        (8, 1, 0, False),
        (8, 0, 2, True),
        (7, 0, 2, False),
    ],
)
@pytest.mark.parametrize("other", [0, NO_LEVEL])
def test_levels_make_up_a_group(inside, outside, elsewhere, expected, other):
    sizes = [inside, outside, elsewhere, 50]
    factor = Categories(np.repeat([1, 1, other, 0], sizes), ("a", "b"))
    assert _is_made_of_levels(np.repeat([True, False, True, False], sizes), factor) is expected


def test_the_causes():
    assert [cause_of(slip) for slip in ("x10", "/10", "/100", "x1000", "sign", "placeholder")] == [
        *["a misplaced decimal point"] * 2,
        *["a misplaced decimal point or a wrong unit"] * 2,
        "a wrong sign",
        "a placeholder for a missing value",
    ]
