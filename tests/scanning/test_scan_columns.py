"""What a scan takes a column for, and its statistics of levels, repeats and floods."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from helpers import table_of
from scipy import stats

import robfit
from robfit.data.categories import Categories
from robfit.data.columns import Column
from robfit.scanning import duplicates
from robfit.scanning.changes import fisher_p
from robfit.scanning.determinations import find_determinations
from robfit.scanning.duplicates import Duplicates, RowHashes, about_duplicates
from robfit.scanning.findings import MAX_LISTED_CELLS, Alarms, Cell, RunnersUp, percent
from robfit.scanning.folding import fold
from robfit.scanning.reading import ColumnReader, TypedRows, kind_of
from robfit.scanning.relations import Breaks
from robfit.scanning.spelling import Spelling
from robfit.scanning.summary import Repeats, _may_move_on, usual_span

SCATTERED = np.random.default_rng(0).permutation(100)


def column_of(values, name="x", **options):
    return Column(table_of({name: values}, **options), 0)


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("x", SCATTERED + 0.5, "number"),
        ("id", SCATTERED + 0.5, "number"),
        ("x", SCATTERED, "identifier"),
        # Chance would repeat 100^2 / (4 * 49.5 * step) values, which is 8 at a step of 6.3.
        ("x", SCATTERED * 6, "identifier"),
        ("x", SCATTERED * 7, "number"),
        ("x", [*SCATTERED * 4, 40], "number"),
        ("x", [*SCATTERED * 3, 30], "identifier"),
        ("invoice_no", SCATTERED * 7, "identifier"),
        ("room_no", SCATTERED // 2, "number"),
        ("x", range(10), "identifier"),
        ("x", range(9), "number"),
        ("x", 1920 + SCATTERED, "number"),
        ("storeID", SCATTERED // 10, "identifier"),
        ("width", SCATTERED // 10, "number"),
        ("ZipCode", SCATTERED % 99, "category"),
        ("zip", SCATTERED, "identifier"),
        ("x", [f"v{one % 50}" for one in range(100)], "category"),
        ("x", [f"v{one % 51}" for one in range(100)], "text"),
        ("x", [f"v{one % 94}" for one in range(100)], "text"),
        ("x", [f"v{one % 95}" for one in range(100)], "identifier"),
        ("user_id", ["u", "v"] * 9, "identifier"),
        ("x", ["u" * 60, "v" * 60] * 9, "category"),
        ("x", ["u" * 61, "v" * 61] * 9, "text"),
        ("x", ["u"], "category"),
        ("x", ["u", "v"], "identifier"),
        ("x", ["u", "v", "u"], "category"),
        ("x", ["2020-01-01"], "date"),
        ("x", [None], "empty"),
    ],
)
def test_the_kind_of_a_column(name, values, kind):
    assert kind_of(column_of(list(values), name)) == kind


@pytest.mark.parametrize(
    ("cells", "kind", "expected"),
    [
        (["1,5", "2,25", "", "x"], "number", [1.5, 2.25, None, "odd"]),
        (["$1", "$2", "3", "€4", "€0"], "number", [1, 2, 3, "odd", 0]),
        (["5%", "6%", "0.5", "0"], "number", [5, 6, "odd", 0]),
        ([1, np.nan, -np.inf], "number", [1, None, "odd"]),
        ([1, np.nan], "date", ["odd", None]),
        (["13/01/1970", "02/01/1970", "1970-01-04T12:00", "x"], "date", [12, 1, 3.5, "odd"]),
        (["01/13/1970", "02/01/1970"], "date", [12, 31]),
    ],
)
def test_cells_are_read_as_most_of_their_column_is(cells, kind, expected):
    column = column_of(cells)
    values, is_odd = ColumnReader.of(column, "x", kind).amounts(column)
    read = [None if np.isnan(value) else value for value in values]
    assert ["odd" if odd else one for one, odd in zip(read, is_odd, strict=True)] == expected


@pytest.mark.parametrize(("padded", "is_a_habit"), [(10, False), (11, True)])
def test_stray_spaces_may_be_a_habit(padded, is_a_habit):
    column = column_of(["a  b"] * padded + ["a b"] * (100 - padded))
    assert ColumnReader.of(column, "x", "category").is_padded == is_a_habit


def test_repeats_against_a_count_of_all_pairs():
    cells = list("aabbbbacca")
    pairs = np.mean([first == second for first, second in combinations(cells, 2)])
    assert Repeats.of(pd.Series(cells), 2.5) == pytest.approx((0.4, pairs, 5 / 9, 10))
    assert Repeats.of(pd.Series(range(5)), 1) == pytest.approx((0.2, 1 / 20, 0, 1))
    assert Repeats.of(pd.Series([1, 2]), 1).top_share == 0.5
    assert Repeats.of(pd.Series([1]), 1) == (1, 1, 1, 1)


def test_the_usual_span_leaves_out_the_ends_placeholders_and_other_centuries():
    days = np.arange(1000.0, 1101)
    assert usual_span(days, "number", 101) == (1005, 1095)
    assert usual_span(days, "number", 102) is None
    assert usual_span(np.append(days, [0.5] * 50), "date", 8) == (1005, 1095)
    assert usual_span(np.append(days, days[:99] - 22_100), "date", 8) == (1005, 1095)
    assert usual_span(np.append(days, days[:99] - 21_900), "date", 8)[0] < 0
    assert usual_span(np.append(days, days - 22_100), "date", 8)[0] < 0


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([2020, 1999, 2005], True),
        ([1, 1, 2, 3], True),
        ([1, 1, 2, 2], False),
        ([1, 2.5, 3], False),
        ([*range(50), 0], True),
        ([*range(49), 0], False),
    ],
)
def test_only_years_and_counters_may_move_on(values, expected):
    assert _may_move_on(np.array(values, float)) == expected


def test_fishers_test():
    expected = stats.fisher_exact([[7, 13], [10, 90]], alternative="greater").pvalue
    assert fisher_p(7, 20, 10, 100) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("common", "level", "rows", "difference"),
    [
        ("Boston", "boston", 50, "case"),
        ("Boston", "boston", 51, None),
        ("NY", "ny", 10, "case"),
        ("NY", "ny", 11, None),
        ("USA", "usa", 11, "case"),
        ("New York", "New_York", 1, "spacing"),
        ("New York", "New-York", 1, "spacing"),
        ("size 1 10", "size 11 0", 1, None),
        ("Boston", "Bostn", 10, "a letter"),
        ("Boston", "Bostn", 11, None),
        ("Boston", "Bosston", 1, "a letter"),
        ("Boston", "Bostom", 1, "a letter"),
        ("Boston", "Botson", 1, "a letter"),
        ("Boston", "Botsen", 1, None),
        ("Boston", "ostonB", 1, None),
        ("Boston", "Boston.", 1, None),
        ("Boston", "Boston2", 1, None),
        ("New York", "New Yrok", 1, "a letter"),
        ("cat", "rat", 1, None),
        ("cat", "cta", 1, "a letter"),
        ("blue", "blun", 1, "a letter"),
        ("grade AA", "grade AAA", 1, None),
        ("grade_AA", "grade_AB", 1, None),
        ("stage iii", "stage ii", 1, None),
        ("model 100", "model 1000", 1, None),
    ],
)
def test_misspellings(common, level, rows, difference):
    found = Spelling({common: 100, level: rows}, {}).misspelling(level)
    assert found == (difference and (common, difference, True))
    assert Spelling({common: 100, level: rows}, {}).misspelling(common) is None


def test_what_makes_a_misspelling_doubtful():
    assert Spelling({"Boston": 5}, {}).misspelling("boston")
    assert not Spelling({"Boston": 4}, {}).misspelling("boston")
    assert not Spelling({"Boston": 9}, {}).misspelling("Bostn")
    assert Spelling({"Boston": 9}, {"Boston": 1}).misspelling("Bostn")
    assert not Spelling({"Boston": 100}, {"Bostn": 11}).misspelling("Bostn")
    assert not Spelling({"FuseA": 100, "FuseF": 100}, {}).misspelling("FuseP")
    for rare, is_sure in ((3, True), (4, False)):
        others = {f"{letter * 4}": 4 if j < rare else 5 for j, letter in enumerate("abcdefgh")}
        found = Spelling({"Iran": 100, "Iraq": 1} | others, {}).misspelling("Iraq")
        assert found == ("Iran", "a letter", is_sure)


def levels(codes):
    return Categories(np.array(codes), tuple(f"v{code}" for code in range(max(codes) + 1)))


def determination(source, column):
    found = find_determinations({"s": levels(source), "c": levels(column)})
    return next((one for one in found if one.source == "s"), None)


def test_a_dissenters_score():
    source, column = np.repeat([0, 1, 2, 3, 4, -1], [100, 60, 40, 2, 3, 1]), np.zeros(206, int)
    column[100:160] = column[[0, 1, 2, 160]] = 1
    column[3] = -1
    rule, miss_rate = determination(source, column), 4.5 / (204 - 5 + 1)
    assert rule.levels == {"v0": "v0", "v1": "v1", "v2": "v0", "v4": "v0"}
    odds = {"v0": 96 / 2.5, "v1": 60 / 0.5, "v2": 39 / 0.5, "v4": 3 / 0.5}
    assert rule.scores == pytest.approx({key: np.log(one / miss_rate) for key, one in odds.items()})
    dissenters = rule.dissenters(TypedRows(206, {"s": levels(source), "c": levels(column)}))
    assert [(row, level) for row, _, level in dissenters] == [(row, "v0") for row in (0, 1, 2, 160)]


@pytest.mark.parametrize(
    ("sizes", "misses", "is_found"),
    [
        ([11, 11], 0, True),
        ([11, 10], 0, False),
        ([100, 100], 5, True),  # The miss rate is 5.5 / 199.
        ([100, 100], 6, False),
        ([180, 20], 2, True),  # Guessing misses 22 / 200, and the rule 2.5 / 199.
        ([181, 19], 3, False),
    ],
)
def test_a_determination_needs_rows_few_misses_and_a_gain(sizes, misses, is_found):
    source = np.repeat([0, 1], sizes)
    column = np.where(np.arange(len(source)) < misses, 1, source)
    assert (determination(source, column) is not None) == is_found


def test_a_column_keeps_its_two_coarsest_sources():
    codes = np.arange(160)
    found = find_determinations({f"mod{size}": levels(codes % size) for size in (16, 8, 4, 2)})
    assert [one.source for one in found if one.column == "mod2"] == ["mod4", "mod8"]


def hashed(frame, start=0, n=10):
    table = table_of(frame)
    columns = [Column(table, j) for j in range(len(table.names))]
    return RowHashes.of(columns, start + 1 + np.arange(table.n), n)


def test_repeats_are_found_across_blocks_of_different_types():
    first = hashed({"a": [1, 2, 0], "b": [2, 1, 5]})
    second = hashed({"a": [2.0, 1.5, -0.0, 2.0], "b": [1, 2, 5, 1]}, start=3)
    assert (first + second).duplicates(7) == (3, [(4, 2), (6, 3)], False)


def test_the_repeats_of_a_long_table_are_estimated(monkeypatch):
    monkeypatch.setattr(duplicates, "_MAX_HASHES", 1000)
    frame = {"a": np.tile(np.arange(2000), 2), "b": [f"v{row % 2000}" for row in range(4000)]}
    hashes = hashed(frame, n=4000)
    assert len(hashes.hashes[0]) == pytest.approx(1000, rel=0.15)
    assert hashes.duplicates(4000).rows == pytest.approx(2000, rel=0.15)
    assert robfit.scan(frame).columns["message"][0].startswith("About ")


@pytest.mark.parametrize(
    ("pair_share", "rows", "expected"),
    [
        (1e-6, 4, []),  # Chance repeats 0.4995 rows.
        (1e-6, 5, [False]),
        (1e-6, 100, [False]),
        (1e-6, 101, [True]),
        (2e-4, 199, []),  # It repeats 99.9.
        (2e-4, 200, [True]),
        (1e-9, 4, [False]),
        (1e-9, 5, [True]),
        (1e-12, 1, [False]),
        (1e-12, 2, [True]),
    ],
)
def test_repeats_are_weighed_against_chance(pair_share, rows, expected):
    baseline = robfit.scan({"a": [0.5, 1.5]}).baseline
    column = baseline.columns["a"]
    object.__setattr__(column, "repeats", column.repeats._replace(pair_share=pair_share))
    found = about_duplicates(Duplicates(rows, [(2, 1)], False), 1000, ["a"], baseline)
    assert [one.alarm for one in found] == expected


def test_the_chance_of_a_tie_counts_the_gaps():
    baseline = robfit.scan({"a": [0.5, 0.5, 1.5, None]}).baseline
    assert duplicates._tie_chance("a", [], baseline) == pytest.approx(1 / 16 + 9 / 16 / 3)


def cell(row, value=1.0, score=9.0, slip=None, fault="number", alarm=True):
    return Cell(row, None, "x", value, "right", slip, score, alarm, f"Row {row}: odd.", fault)


@pytest.mark.parametrize(
    ("fault", "count", "distinct", "n", "kind"),
    [
        ("number", 9, 9, 10, None),
        ("number", 10, 10, 100, "shift"),
        ("number", 10, 10, 101, None),
        ("number", 50, 1, 1000, None),
        ("unreadable", 20, 1, 1000, None),
        ("unreadable", 21, 1, 1000, "placeholder"),
        ("unreadable", 25, 5, 1000, "type"),
        ("unreadable", 24, 5, 1000, None),
        ("spelling", 21, 1, 1000, "new_levels"),
        ("date", 21, 3, 1000, "placeholder"),
        ("date", 21, 4, 1000, "shift"),
        ("placeholder", 4, 1, 10, None),
        ("placeholder", 5, 1, 250, "placeholder"),
        ("placeholder", 5, 1, 251, None),
        ("placeholder", 9, 1, 10_000, None),
        ("placeholder", 10, 1, 10_000, "placeholder"),
        ("placeholder", 10, 2, 10_000, None),
    ],
)
def test_when_cells_become_a_finding_of_their_column(fault, count, distinct, n, kind):
    slip = "placeholder" if fault == "placeholder" else None
    cells = [cell(row, f"v{row % distinct}", slip=slip, fault=fault) for row in range(count)]
    kept, found = fold({("x", fault): Alarms.of(count, cells)}, n)
    assert (kept, [one.kind for one in found]) == (([], [kind]) if kind else (cells, []))


@pytest.mark.parametrize(
    ("slips", "ending"),
    [(5, "The worst is row 10: odd."), (6, "They are rows 1, 2, 3, 4 and 6 more.")],
)
def test_a_flood_is_a_mix_of_units_if_most_cells_share_a_slip(slips, ending):
    cells = [cell(row, score=row, slip="x10" if row <= slips else None) for row in range(1, 11)]
    (found,) = fold({("x", "number"): Alarms.of(10, cells)}, 20)[1]
    assert found.message.endswith(ending)


def test_blocks_add_up_in_bounded_memory():
    many = [cell(row, score=row) for row in range(MAX_LISTED_CELLS + 1)]
    total = Alarms.of(1, many[:1]) + Alarms.of(MAX_LISTED_CELLS, many[1:])
    assert (total.count, total.cells) == (MAX_LISTED_CELLS + 1, many[:0:-1])
    assert fold({("x", "number"): total}, 10**9)[0] == []
    assert (RunnersUp.of(many[:15]) + RunnersUp.of(many[15:30])).cells == many[29:9:-1]
    assert Breaks.of(np.arange(5)) + Breaks.of(np.arange(5, 30)) == Breaks(30, tuple(range(8)))


def test_a_share_is_never_rounded_to_none_or_all():
    shown = list(map(percent, [0, 0.004, 0.5, 0.996, 1]))
    assert shown == ["0%", "under 1%", "50%", "over 99%", "100%"]
