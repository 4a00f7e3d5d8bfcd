"""Which last rows are totals, by their label or by their sums."""

import numpy as np
import pytest
from helpers import codes, table_of

from robfit.data.text.totals import RowsAbove, drop_totals_rows

A, B = [1, 2, 3, 4, 990], [5, 3, 8, 1, 3]  # Their sums are 1000 and 20.
GROUPS = list("pqrst")


def rows_left_out(**columns):
    table = table_of(columns)
    kept = drop_totals_rows(table)
    assert codes(kept.notices).count("totals_row") == table.n - kept.n
    return table.n - kept.n


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("last", "left_out"), [(1000, 1), (1000.9, 1), (999.1, 1), (1001.1, 0), (998.9, 0)]
)
def test_a_sum_may_be_off_by_a_thousandth(last, left_out, sign):
    assert rows_left_out(a=sign * np.array([*A, last]), b=[*B, 20]) == left_out


@pytest.mark.parametrize(
    ("other", "left_out"),
    [
        ([*B, 20], 1),
        ([*map(str, B), "20"], 1),
        ([*B, np.nan], 1),
        ([*GROUPS, None], 1),
        ([*GROUPS, " "], 1),
        ([*GROUPS, "u"], 0),
        ([*B, 21], 0),
        ([*map(str, B), "21"], 0),
        ([5, 3, 8, 4, 0, 20], 0),
        ([5, 3, 8, 4, -20, 0], 0),
    ],
)
def test_one_sum_needs_a_blank_cell_or_another_sum_of_five_values(other, left_out):
    assert rows_left_out(a=[*A, 1000], other=other) == left_out


def test_blank_cells_alone_make_no_totals_row():
    assert rows_left_out(a=[*A, np.nan], g=[*GROUPS, None], h=[*GROUPS, "u"]) == 0


def test_a_sum_passes_over_gaps():
    assert rows_left_out(a=[np.nan, *A, 1000], b=[*B, np.nan, 20]) == 1


@pytest.mark.parametrize(
    ("labels", "left_out"),
    [
        ("p Total", 0),
        ("p q Total", 1),
        ("p q r Totally", 0),
        ("p q r Subtotal Total Mean Median", 4),
        ("p mean q r s mean", 0),
    ],
)
def test_labelled_rows_go_unless_too_few_remain_or_the_label_is_a_level(labels, left_out):
    assert rows_left_out(g=labels.split(), y=[7] * len(labels.split())) == left_out


def test_the_sums_in_a_last_block_include_the_earlier_blocks():
    above = RowsAbove()
    for rows in (slice(0, 2), slice(2, 4)):
        above = above.with_block(table_of({"a": A[rows], "b": B[rows]}), [0, 1])
    assert above == RowsAbove(4, {0: 10, 1: 17}, {0: 4, 1: 4})
    last = table_of({"a": [990, 1000], "b": [3, 20]})
    assert (drop_totals_rows(last, above).n, drop_totals_rows(last).n) == (1, 2)


@pytest.mark.parametrize(
    ("column", "advice"),
    [
        (["p", "q", "r", "s"], "Use --keep-totals"),
        (["1", "2", "4", "NA"], "Use --keep-totals"),
        (["1", "2", "4", "9*"], "Use --keep-totals"),
        (["1", "2", "4", "all"], "in place of 'all'"),
        (["2024-01-01", "2024-01-02", "2024-01-03", "Sum"], "in place of 'Sum'"),
        (["2024-01-01", "2024-01-02", "2024-01-03", "2024-01-04"], "Use --keep-totals"),
    ],
)
def test_the_flag_is_offered_only_if_the_row_could_be_read_as_data(column, advice):
    table = table_of({"g": ["p", "q", "r", "Total"], "x": column})
    assert advice in drop_totals_rows(table).notices[-1].shell_message
