"""Which rows are usable, and what is said of the others."""

import numpy as np
import pytest
from helpers import codes, table_of

import robfit
from robfit.data.columns import Column
from robfit.design import rows
from robfit.design.rows import Dropped, Input, culprits, gather, repeated


def gaps_in(n, **places):
    return {name: np.isin(np.arange(n), list(own)) for name, own in places.items()}


def gathered(values, kind="number", **options):
    return gather(table := table_of(values, **options), {"x": Input(Column(table, 0), kind)})


def test_the_dropped_rows_of_two_blocks_add_up():
    first = Dropped.of(10, np.array([2, 3]), {"a": 2})
    later = Dropped.of(5, np.array([11, 12, 14]), {"a": 1, "b": 2})
    (notice,) = (first + later).about_gaps()
    assert notice.message == (
        "Dropped 5 of 15 rows with missing values in 'a' (3) and 'b' (2): rows 2, 3, 11, 12 and 14."
    )


def test_the_gaps_of_a_lone_column_are_not_counted_twice():
    (notice,) = Dropped.of(9, np.array([4]), {"a": 1}).about_gaps()
    assert notice.message == "Dropped 1 of 9 rows with missing values in 'a': row 4."


@pytest.mark.parametrize("chosen", [[0, 1, 2], [0, 2], [0, 0, 2], [1, 1, 1], [2, 1, 0]], ids=str)
def test_the_cells_are_those_of_the_chosen_rows_even_if_they_are_as_many_as_all(chosen):
    cells = gathered({"x": [0.0, 10, 20]}).on(np.array(chosen)).cells
    assert cells["x"].tolist() == [10 * row for row in chosen]


@pytest.mark.parametrize(
    ("levels", "options", "expected"),
    [
        ("EU US NA", {}, ["level_or_missing"]),
        ("EU US AS", {}, []),
        ("EU us NA", {}, []),
        ("EUR USA NA", {}, []),
        ("EU US NA", {"not_na": "NA"}, []),
        ("EU US NA", {"na": "NA"}, []),
    ],
)
def test_na_may_be_a_level_only_among_others_like_it(tmp_path, levels, options, expected):
    path = tmp_path / "regions.csv"
    path.write_text("region,y\n" + "".join(f"{level},1.5\n" for level in levels.split() * 3))
    assert codes(gathered(path, "category", **options).notices) == expected


def test_counts_are_limited_by_rows_times_columns(monkeypatch):
    monkeypatch.setattr(rows, "_MAX_COUNTED_VALUES", 60)
    counts = Column(table_of({"count": [4, 6]}), 0)
    assert repeated(counts, np.arange(2), terms=2)[0].tolist() == [0] * 4 + [1] * 6
    with pytest.raises(robfit.RobfitError, match="add up to 10 rows, and at most 8 fit"):
        repeated(counts, np.arange(2), terms=3)


def test_a_row_with_a_count_of_zero_is_named():
    kept, (notice,) = repeated(Column(table_of({"count": [1, 0, 2]}), 0), np.arange(3), 1)
    assert kept.tolist() == [0, 2, 2]
    assert notice.message == "Left out 1 row with a count of 0: row 2."


@pytest.mark.parametrize(
    ("gaps", "coefficients", "names", "left"),
    [
        pytest.param({"a": range(18), "b": range(9)}, 3, ["a"], 11, id="over half"),
        pytest.param({"a": range(18), "b": range(10)}, 3, ["a", "b"], 20, id="only half"),
        pytest.param({"a": range(18), "b": range(9)}, 12, ["a", "b"], 20, id="too few to fit"),
        pytest.param(
            {"y": range(8, 20), "a": range(7), "b": [0]}, 3, ["a"], 7, id="most of the usable"
        ),
        pytest.param(
            {"y": range(8, 20), "a": range(7), "b": [0, 1]},
            3,
            ["a", "b"],
            8,
            id="three quarters of the usable",
        ),
    ],
)
def test_the_emptiest_columns_are_given_up_until_enough_rows_remain(
    gaps, coefficients, names, left
):
    found = culprits(gaps_in(20, **gaps), {"a": 1, "b": 1}, coefficients)
    assert (found.names, found.rows_without) == (names, left)
