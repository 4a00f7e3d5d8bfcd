from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import codes, estimates, linear_data

import robfit
from robfit.data.columns import Column, count_proofs
from robfit.data.dates import read_dates
from robfit.data.table import from_frame
from robfit.options.reading import ReadOptions, Usual


def test_pandas_types():
    data = linear_data(40, 1, noise=0.01).assign(
        count=pd.array([None, *np.arange(39) % 7], "Int64"),
        flag=[True, False] * 20,
        size=pd.Categorical([10, 10, 2, 2] * 10),
        when=pd.date_range("2024-01-01", periods=40, tz="UTC"),
    )
    result = robfit.diagnose(data.set_axis([f"r{i}" for i in range(40)]), "y", exclude="when")
    assert list(result.terms["term"]) == ["Intercept", "x1", "count", "flag[T.True]", "size[T.10]"]
    np.testing.assert_allclose(estimates(result), [1, 2, 0, 0, 0], atol=0.02)
    assert result.rows["label"][0] == "r1"


def column(cells, delimiter=None, file_decimal=None, usual=None, **keywords):
    """`cells` are a Series, or texts between bars."""
    cells = pd.Series(cells.split("|"), dtype=object) if isinstance(cells, str) else cells
    options = replace(ReadOptions.of(keywords), usual=usual or Usual())
    table = from_frame(cells.to_frame("x"), "it", options)
    return Column(replace(table, delimiter=delimiter, decimal=file_decimal), 0)


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        ("1|2|a|b|NA", "number"),
        ("1|2|a|b|c", "text"),
        ("1*|2*|3*|4*|5*|6*|a|b|c|d|e|f", "number"),
        ("1*|2*|3*|4*|5*|6*|a|b|c|d|e|f|g", "text"),
        ("1*|2*|3*|4*|5*|5*", "text"),
        ("2024-01-05|5 Jan 2024|a", "date"),
        ("2024-01-05|a", "text"),
        ("2024-01-05 10:30" + " " * 50 + "x", "text"),
        ("NA||***", "empty"),
        ("*|**", "text"),
        (pd.Series([np.nan, 1]), "number"),
        (pd.Series([np.nan, np.nan]), "empty"),
        (pd.Series([], dtype=float), "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "series",
)
def test_a_column_is_what_most_of_its_cells_are(cells, kind):
    assert column(cells).kind == kind


def test_a_level_may_only_look_missing():
    kept = column("NA|null", not_na="NA")
    assert (kept.kind, kept.categories.levels) == ("text", ("NA",))


MASSES = "|".join(f"{mass} kg" for mass in range(6))


@pytest.mark.parametrize(
    ("cells", "warns"),
    [
        (MASSES + "|word" * 18, True),
        (MASSES + "|word" * 19, False),
        (MASSES.replace("5", "4"), False),
        (MASSES + "|7" * 6, False),
        (pd.Series(MASSES.split("|"), dtype="category"), False),
    ],
    ids=range(5),
)
def test_text_that_looks_like_measurements_is_queried(cells, warns):
    assert codes(column(cells).kind_warnings()) == ["numbers_as_text"] * warns


def test_cells_of_mixed_types():
    mixed = column(pd.Series([2.0, " a ", None, "", "3*"], dtype=object))
    assert mixed.labels().tolist() == ["2", "a", None, None, "3*"]
    assert mixed.non_numeric_rows().tolist() == [1]


@pytest.mark.parametrize(
    ("cells", "options", "numbers", "notes"),
    [
        ("1,5|2|NA", {}, [1.5, 2, np.nan], []),
        ("1.500|2", {}, [1.5, 2], []),
        ("1,500|2", {"decimal": ","}, [1.5, 2], []),
        ("1,500|2", {"file_decimal": ","}, [1.5, 2], []),
        ("1,500|2.5", {"file_decimal": ","}, [1500, 2.5], []),
        ("1,500|999|5000", {"delimiter": ","}, [1500, 999, 5000], ["thousands"]),
        ("1,500|2", {"delimiter": ",", "usual": Usual(decimal=",")}, [1.5, 2], []),
        ("1.500|2", {"delimiter": ";", "usual": Usual(decimal=",")}, [1500, 2], []),
        ("1.500|2", {"delimiter": ",", "usual": Usual(decimal=",")}, [1.5, 2], []),
        ("1|2*|-", {}, [1, 2, np.nan], ["footnote_marks"]),
        ("5%|0", {}, [5, 0], ["percent"]),
        ("$5|6", {}, [5, 6], []),
        ("1|-9,50", {"decimal": ",", "na": ["-9,5"]}, [1, np.nan], []),
        (pd.Series([1, -9.5]), {"na": "-9.5"}, [1, np.nan], []),
        (pd.Series([True, False]), {}, [1, 0], []),
        (pd.Series(pd.to_timedelta(["36h"])), {}, [1.5], []),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_numbers(cells, options, numbers, notes):
    parsed = column(cells, **options)
    np.testing.assert_array_equal(parsed.numbers, numbers)
    assert codes(parsed.notices) == notes


@pytest.mark.parametrize(
    ("cells", "delimiter", "message"),
    [
        ("7|1,500", ";", "'1,500' in column 'x' is ambiguous"),
        ("1.500|1,500|1000", ",", "'1,500' in column 'x' is ambiguous"),
        ("$5|€6", None, r"mixes \$ and €"),
        ("5%|6", None, "mixes % and plain numbers"),
        ("1|NA|a|2|b|3|c", None, r"row 3: 'a' is not a number \(and 2 more cells like it\)"),
    ],
)
def test_numbers_that_cannot_be_read(cells, delimiter, message):
    with pytest.raises(robfit.RobfitError, match=message):
        column(cells, delimiter).read("number")


def test_a_value_is_typed_as_it_was_stored():
    stored = float(np.float32(0.1))
    assert column(pd.Series([0.1], dtype="float32"), decimal=",").as_typed(stored) == "0,1"
    for dtype in ("float64", "int32"):
        assert column(pd.Series([1], dtype=dtype)).as_typed(stored) == repr(stored)


@pytest.mark.parametrize(
    ("cells", "options", "days"),
    [
        ("02/01/1970|13/01/1970", {}, [1, 12]),
        ("02/01/1970|01/13/1970", {}, [31, 12]),
        ("02/02/1970|NA", {}, [32, np.nan]),
        ("02/01/1970", {"date_order": "dmy"}, [1]),
        ("02/01/1970", {"usual": Usual(date_order="mdy")}, [31]),
        ("1970-01-02 12:00|3 Jan 1970", {}, [1.5, 2]),
    ],
)
def test_dates_are_days_since_1970(cells, options, days):
    np.testing.assert_array_equal(column(cells, **options).read("date"), days)


def test_two_digit_years_turn_at_1969():
    assert read_dates(["01/01/70", "31/12/69", "01/01/00"], "dmy").tolist() == [0, -1, 10957]


def test_a_code_removes_only_the_level_that_it_stands_for():
    levels = column(pd.Series(["yes", "refused"], dtype="category"), na="9")
    assert levels.categories.codes.tolist() == [1, 0]
    labelled = Column(replace(levels.table, codes={0: pd.Series([1.0, 9.0])}), 0)
    assert labelled.categories.codes.tolist() == [1, -1]


@pytest.mark.parametrize(
    ("cells", "proofs"),
    [
        (["1,5", "2,5", "10,25", "word", "7"], {",": 2}),
        (["1,5", "-9.9"], {",": 1}),
        (["13/01/2024", "13/01/2023", "01/02/2024", "01/14/2024", "word"], {"dmy": 1, "mdy": 1}),
        (["north", "south"], {}),
    ],
)
def test_each_kind_of_cell_proves_a_decimal_mark_or_an_order_of_dates_once(cells, proofs):
    assert count_proofs(pd.Series(cells, dtype=object), frozenset({"-9.9"})) == proofs


@pytest.mark.parametrize(("cell", "proof"), [("1,5", ","), ("13/01/2024", "dmy")])
@pytest.mark.parametrize("row", [1, 998])
def test_a_lone_proof_among_missing_values_is_found(cell, proof, row):
    cells = pd.Series(["NA"] * 1000, dtype=object)
    cells[row] = cell
    assert count_proofs(cells, frozenset()) == {proof: 1}


@pytest.mark.parametrize(("cell", "advice"), [("No call", "na='No call'"), ("no, none", "`na`")])
def test_a_cell_that_is_no_number_is_offered_as_a_marker_if_it_can_be_one(cell, advice):
    with pytest.raises(robfit.RobfitError, match=f"declare it missing with {advice}, or"):
        robfit.fit({"x": range(6), "y": ["1", "3", "2", "5", "4", cell]}, "y")
