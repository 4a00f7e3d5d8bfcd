"""Numbers that stand for "no value" throughout a column."""

import numpy as np
import pytest

from robfit.cells.placeholders import find_placeholders, looks_like_a_code, zeros_go_with

TEENS = [*range(10, 21)]  # Their spread is 3 / 0.6745, which is 4.45.


def found(*parts):
    """Return whether each placeholder is sure, by its value."""
    return {one.value: one.is_sure for one in find_placeholders(np.concatenate(parts, dtype=float))}


def test_which_values_look_like_codes():
    codes = [
        -1,
        -9,
        99,
        -99,
        999_999_999,
        32767,
        -32767,
        -32768,
        65535,
        2_147_483_647,
        -2_147_483_648,
    ]
    codes += [-9.9, -9.99, -0.99, 99.9, 999.9, 9999.9, 99.99, 999.99, -9999.99, 1.1e15, -1e20]
    assert looks_like_a_code(np.array(codes)).all()
    others = [0, 1, 9, 9.9, 9.99, 98, 100, -2, 32768, 9_999_999_999, 1e15]
    assert not looks_like_a_code(np.array(others)).any()


def test_the_share_counts_all_the_rows():
    values = np.array([*TEENS, *[999] * 4, *[np.nan] * 5])
    assert find_placeholders(values) == [(999, True, 0.2)]


@pytest.mark.parametrize(
    "values", [[], [np.nan], [999] * 9, [1, 999] * 9, [0, 1] * 9, [0] * 9, TEENS]
)
def test_a_plain_column_has_none(values):
    assert found(values) == {}


@pytest.mark.parametrize("code", [999, -999, 1e20, 77, 88, 97, 98, 777, 888, 997, 998, 8888])
def test_a_code_must_occur_three_times(code):
    assert found(TEENS, [code] * 3) == {code: True}
    assert found([1, 2, 3], [code] * 3) == {code: True}
    assert found(TEENS, [code] * 2) == {}


def test_a_9_is_a_code_beside_a_short_scale_only():
    assert found([1, 2] * 9, [9] * 3) == {9: True}
    assert found([*range(1, 9)] * 3, [9] * 3) == {}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("gap", "is_code"), [(13.6, True), (13.1, False)])
def test_a_code_lies_three_spreads_from_the_others(gap, is_code, sign):
    assert bool(found(sign * (np.array(TEENS) + 79 - gap), [sign * 99] * 3)) == is_code


@pytest.mark.parametrize(("last", "is_code"), [(885, True), (895, False)])
def test_a_code_that_continues_a_long_tail_is_a_value(last, is_code):
    """The gap must be an eighth of the others' range."""
    assert bool(found(TEENS * 5, [300, last], [999] * 3)) == is_code


def test_up_to_three_codes_are_found_together_and_at_both_ends():
    assert list(found(TEENS, [97, 98, 99])) == [99, 98, 97]
    assert found(TEENS, [88, 97, 98, 99]) == {}
    assert found(TEENS, [96, 98, 99]) == {}
    assert set(found(TEENS, [-99, 999] * 3)) == {-99, 999}
    assert set(found(TEENS, [-99, 999_999] * 3)) == {-99, 999_999}
    assert set(found(TEENS, [-999_999, 99] * 3)) == {-999_999, 99}


@pytest.mark.parametrize(
    ("others", "value", "is_code"),
    [
        (TEENS, 121, True),
        (TEENS, 120, False),
        (TEENS, -11, True),  # Across zero, twice the range will do.
        (TEENS, -10, False),
        (np.arange(-4, 7), -25, True),
        (np.arange(-5, 6), -26, False),
        (np.arange(-20, -9), -41, False),
        (np.arange(-20, -9), -121, True),
        (np.arange(50, 61), 0.5, False),
        (TEENS[:8], 500, True),
        (TEENS[:7], 500, False),
    ],
)
def test_any_other_value_needs_a_gap_of_ten_ranges(others, value, is_code):
    assert found(others, [value] * 3) == ({value: True} if is_code else {})


@pytest.mark.parametrize(
    ("others", "negatives", "is_code"),
    [
        (np.arange(40), [-1] * 4, False),  # It continues the count.
        (np.arange(40), [-1] * 5, True),
        (np.arange(40).repeat(3), [-1] * 8, False),
        (np.arange(40).repeat(3), [-1] * 9, True),
        (np.arange(40) * 2 + 2.1, [-1] * 3, True),
        (np.arange(40) * 2 + 1.9, [-1] * 3, False),
        (np.arange(40), [-2] * 9, False),
        (np.arange(40), [-1] * 9 + [-0.5], False),
    ],
)
def test_a_lone_negative_code_needs_a_step_or_a_heap(others, negatives, is_code):
    assert found(others, negatives) == ({-1: True} if is_code else {})


def around(middle, copies=9):
    """Return values whose spread is 4.45."""
    return np.tile(np.arange(-5, 6) + middle, copies)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("middle", "zeros", "expected"),
    [
        (16, 3, {0: True}),  # It is 3.6 spreads from 0.
        (15, 3, {0: False}),
        (16, 2, {}),
        (16, 10, {0: True}),
        (16, 11, {}),  # A tenth of the rows.
        (35, 11, {}),
        (36, 11, {0: False}),  # It is 8.1 spreads from 0.
        (500, 3, {0: True}),
        (6.7, 3, {0: False}),  # The low end is a quarter of the median.
        (6.6, 3, {}),
    ],
)
def test_zeros_are_judged_by_their_share_and_their_distance(middle, zeros, expected, sign):
    assert found(sign * around(middle), [0] * zeros) == expected


def test_zeros_are_sound_between_signs_among_few_values_or_a_step_from_the_others():
    zeros = [0] * 3
    assert found(around(50), [-50], zeros) == {}
    assert found([*range(50, 57)] * 9, zeros) == {}
    assert found([*range(50, 58)] * 9, zeros) == {0: True}
    assert found(around(50), [1.4], zeros) == {}
    assert found(around(50), [1.6], zeros) == {0: True}


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ([1] * 61 + [2, 3, 4], {0: False}),
        ([1] * 60 + [2, 3, 4], {}),
        ([1] * 61 + [2, 3], {}),
        ([1] * 61 + [2] * 62 + [3, 4], {}),
        ([1] * 61 + [1.5, 3, 4], {}),
    ],
)
def test_a_few_zeros_among_counts_that_start_at_1_are_pointed_out(others, expected):
    assert found(others, [0] * 3) == expected


@pytest.mark.parametrize(
    ("there", "zeros_there", "other_zeros", "others", "expected"),
    [
        (10, 8, 0, TEENS, True),
        (10, 7, 0, TEENS, False),
        (8, 8, 0, TEENS, True),
        (7, 7, 0, TEENS, False),
        (10, 10, 58, TEENS, True),
        (10, 10, 62, TEENS, False),  # Zeros are nearly as common in all the rows.
        (10, 10, 0, TEENS[:8], True),
        (10, 10, 0, TEENS[:7], False),
        (10, 10, 0, range(1, 12), False),
    ],
)
def test_zeros_go_with_another_columns_placeholders(
    there, zeros_there, other_zeros, others, expected
):
    values, rows = np.resize(np.array(others, float), 100), np.arange(100)
    values[(rows < zeros_there) | (rows >= 100 - other_zeros)] = 0
    assert zeros_go_with(values, rows < there) is expected
