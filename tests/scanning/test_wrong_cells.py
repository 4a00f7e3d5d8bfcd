"""A scan with no options finds wrong cells, and says why in the table's own terms."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import codes
from scan_tables import alarms, findings, said, spoilt, stones, trips

import robfit

STONES, TRIPS = stones(), trips()


def message_of(scan, row):
    return scan.cells.query(f"row == {row}")["message"].iloc[0]


def rules(scan):
    return [one.message for one in scan.rules]


def test_a_sound_table_gets_one_quiet_line():
    scan = robfit.scan(STONES)
    assert scan.findings == ["No suspicious values in 200 rows and 4 columns."]
    assert (scan.n, scan.n_alarms, len(scan.cells), len(scan.columns)) == (200, 0, 20, 0)
    assert scan.cells["score"].is_monotonic_decreasing
    assert list(scan.relations["kind"]) == ["regression"] * len(scan.relations)
    assert set(scan.relations["columns"].sum()) == {"x", "y", "z"}


def test_the_quiet_line_names_a_rule_and_what_was_left_alone():
    assert robfit.scan(TRIPS).findings == [
        "No suspicious values in 300 rows and 10 columns. Left alone as IDs or text: trip_id and "
        "remark. Rule: total = fare + tip. Other rules: 1."
    ]


SLIPS = {10: "x10", 20: "/10", 30: "x100", 40: "x1000", 50: "sign", 60: "/100"}
FACTORS = [10, 0.1, 100, 1000, -1, 0.01]


@pytest.fixture(scope="module")
def slipped():
    frame = STONES
    for row, factor, name in zip(SLIPS, FACTORS, "yyxzxz", strict=True):
        frame = spoilt(frame, name, [row], round(STONES[name][row - 1] * factor, 6))
    return robfit.scan(spoilt(frame, "y", [70], round(STONES["y"][69] + 1.5, 2)))


def test_a_slip_is_blamed_on_its_own_cell_and_undone(slipped):
    assert alarms(slipped) == list(zip([*SLIPS, 70], "yyxzxzy", strict=True))
    for cell in slipped.cell_alarms():
        assert cell.slip == SLIPS.get(cell.row)
        tolerance = 1e-9 if cell.slip else 0.2
        assert cell.expected == pytest.approx(STONES[cell.column][cell.row - 1], abs=tolerance)
    assert list(slipped.cells["alarm"]) == [True] * 7 + [False] * 13


def test_a_slip_is_offered_as_a_possibility(slipped):
    true = STONES["y"][9]
    assert message_of(slipped, 10) == (
        f"Row 10: y is {10 * true:g} where x and z suggest about {true:g}; perhaps a misplaced "
        "decimal point."
    )
    assert re.fullmatch(
        r"Row 70: y is \S+ where x and z suggest about \S+", message_of(slipped, 70)
    )
    assert slipped.findings[0] == "7 suspicious cells."


def test_swapped_cells():
    z, depth = STONES.loc[6, ["z", "depth"]]
    scan = robfit.scan(spoilt(spoilt(STONES, "z", [7], depth), "depth", [7], z))
    assert alarms(scan) == [(7, "depth"), (7, "z")]
    assert {(one.expected, one.slip) for one in scan.cell_alarms()} == {
        (z, "swapped"),
        (depth, "swapped"),
    }
    assert f"z is {depth} where {z} would fit; perhaps a swap with depth." in said(scan)


def test_two_wrong_cells_of_one_row_are_both_found():
    scan = robfit.scan(spoilt(spoilt(STONES, "x", [7], 55.55), "depth", [7], 123.45))
    assert alarms(scan) == [(7, "depth"), (7, "x")]


def test_a_row_with_gaps_is_judged_on_what_it_has():
    frame = spoilt(spoilt(STONES, "x", range(1, 30), np.nan), "z", [8, 9], np.nan)
    scan = robfit.scan(spoilt(frame, "y", [7, 8], STONES["y"][6:8] * 10))
    assert alarms(scan) == [(7, "y"), (8, "y")]
    assert "where z suggests about" in message_of(scan, 7)
    assert f"where about {STONES['y'][7]:g} would fit" in message_of(scan, 8)


@pytest.fixture(scope="module")
def broken_rules():
    frame = spoilt(TRIPS, "fare", [7], round(TRIPS["fare"][6] + 0.5, 2))
    frame = spoilt(frame, "total", [9], round(TRIPS["total"][8] * 10, 2))
    return robfit.scan(spoilt(frame.assign(tip=frame["tip"].mask(frame.index == 30)), *OTHER_CITY))


OTHER_CITY = "city", [20], "Boston" if TRIPS["city"][19] != "Boston" else "Denver"


def test_rules_name_the_rows_that_break_them(broken_rules):
    assert rules(broken_rules) == [
        "total = fare + tip, except in rows 7 and 9.",
        "zip determines city, except in row 20.",
    ]
    assert list(broken_rules.relations["kind"]) == ["sum", "determines", "regression"]
    assert broken_rules.relations["columns"][1] == ["zip", "city"]
    assert [row for row, _ in alarms(broken_rules)] == [7, 9, 20]
    assert broken_rules.findings[-1] == "Rule: zip determines city, except in row 20."


def test_a_slightly_broken_sum_names_all_its_cells(broken_rules):
    blamed, others = message_of(broken_rules, 7).split(" The fault may instead be in ")
    assert {blamed.split()[3], *others[:-1].split(" or ")} == {"fare", "tip", "total"}


def test_a_slip_in_a_sum_names_only_its_cell(broken_rules):
    true = TRIPS["total"][8]
    assert message_of(broken_rules, 9) == (
        f"Row 9 (T00008): total is {10 * true:g} where fare and tip suggest {true:g}; perhaps a "
        "misplaced decimal point."
    )


def test_a_level_that_breaks_a_rule(broken_rules):
    assert message_of(broken_rules, 20) == (
        f"Row 20 (T00019): city is '{OTHER_CITY[2]}' where zip '{TRIPS['zip'][19]}' suggests "
        f"'{TRIPS['city'][19]}'. The fault may instead be in zip."
    )


def test_two_columns_that_disagree_are_both_named():
    frame = STONES[["x", "y"]]
    row = int((frame["x"] - 5).abs().idxmin()) + 1
    scan = robfit.scan(spoilt(frame, "y", [row], 8.01))
    first, second = (one for one in scan.found.cells if one.row == row)
    assert first.message.endswith(f"The fault may instead be in {second.column}.")
    assert second.message.endswith(f"The fault may instead be in {first.column}.")
    assert f"where {first.column} suggests" in second.message
    assert not second.alarm


@pytest.mark.parametrize(
    ("formula", "rule", "kind"),
    [
        ("a * b", "c = a * b", "product"),
        ("a / b ** 2 * 703", "c = 703 * a / b^2|a = 0.001422 * b^2 * c", "product"),
        ("1.8 * a + 32", "c = 1.8 * a + 32|a = 0.5556 * c - 17.78", "sum"),
        ("a - b", "a = b + c", "sum"),
        ("2 * a + 3 * b - 5", "c = 2 * a + 3 * b - 5", "sum"),
        ("-a - b", "c = -a - b|a = -b - c|b = -a - c", "sum"),
        ("1 / a", "c = 1 / a|a = 1 / c", "product"),
    ],
)
def test_a_rule_is_stated_in_its_plainest_form(formula, rule, kind):
    frame = pd.DataFrame(np.random.default_rng(1).uniform(1, 9, (80, 2)), columns=["a", "b"])
    (found,) = robfit.scan(frame.assign(c=frame.eval(formula))).rules
    assert found.message[:-1] in rule.split("|")
    assert found.kind == kind


@pytest.mark.parametrize(
    ("formula", "rule"),
    [
        ("a + b + e", "c = a + b, nearly."),
        ("a + b + 2.5 + e", "c = a + b + about 2.5."),
        ("a * b * (1 + e / 5)", "c = a * b, nearly."),
        ("3 * a * b * (1 + e / 5)", "c = about 3 * a * b."),
    ],
)
def test_a_rule_that_nearly_holds_says_so(formula, rule):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.uniform(1, 9, (300, 2)), columns=["a", "b"])
    values = frame.assign(e=rng.normal(0, 0.1, 300)).eval(formula)
    assert rules(robfit.scan(frame.assign(c=values))) == [rule]


def test_a_level_may_determine_a_number_or_its_own_code():
    frame = TRIPS[["city"]].assign(short=TRIPS["city"].str[:3])
    assert rules(robfit.scan(frame)) in (
        ["city and short determine each other."],
        ["short and city determine each other."],
    )
    rates = TRIPS["city"].map({"Boston": 6.25, "Chicago": 10.25, "Denver": 8.81, "Seattle": 9.5})
    scan = robfit.scan(spoilt(TRIPS[["city"]].assign(rate=rates), "rate", [5], 7.5))
    assert rules(scan) == ["city determines rate, except in row 5."]
    assert alarms(scan) == [(5, "rate")]


FACE_VALUES = [
    ("miles", "oops", "'oops', which is not a number"),
    ("miles", np.inf, "'inf', which is infinite"),
    ("miles", "-Infinity", "'-Infinity', which is infinite"),
    ("miles", "$4", "'$4', which is not in the unit of the other cells"),
    ("tip", -np.inf, "'-inf', which is infinite"),
    ("payment", "Card", "'Card', which differs from the usual 'card' only by case"),
    ("payment", "cash ", "'cash ', which differs from the usual 'cash' only by spacing"),
    ("payment", "vouchre", "'vouchre', which differs from the usual 'voucher' only by a letter"),
    (
        "city",
        "DEN VER",
        "'DEN VER', which differs from the usual 'Denver' only by case and spacing",
    ),
    ("day", "2023-02-30", "'2023-02-30', which is not a date"),
    ("day", "1923-01-05", "1923-01-05, where most dates are from 2023-01-0"),
    *[("fare", -999, "-999, far from its other values; perhaps a placeholder")] * 3,
]


@pytest.fixture(scope="module")
def on_their_face():
    frame = TRIPS
    for row, (name, value, _) in enumerate(FACE_VALUES, 101):
        frame = spoilt(frame, name, [row], value)
    return robfit.scan(frame)


def test_cells_that_are_wrong_on_their_face_accuse_no_others(on_their_face):
    assert alarms(on_their_face) == [(row, one[0]) for row, one in enumerate(FACE_VALUES, 101)]
    assert findings(on_their_face) == []
    assert rules(on_their_face) == ["total = fare + tip.", "zip determines city."]


def test_each_of_them_has_its_reason_and_likely_value(on_their_face):
    for row, (name, _, reason) in enumerate(FACE_VALUES, 101):
        assert f"Row {row} (T{row - 1:05}): {name} is {reason}" in message_of(on_their_face, row)
    expected = {cell.row: cell.expected for cell in on_their_face.cell_alarms()}
    assert expected[101] == pytest.approx(TRIPS["miles"][100], abs=1.2)
    assert (expected[106], expected[110], expected[112]) == ("card", None, TRIPS["fare"][111])


@pytest.mark.parametrize(
    ("name", "values", "kind", "words"),
    [
        ("miles", "pending", "placeholder", "If it means missing, add na='pending'."),
        ("miles", "a, b", "type", "holds cells of another type in 40 rows, such as 'a, b': rows"),
        ("miles", ["x", "y"] * 20, "type", "such as 'x' or 'y': rows 1, 2, 3, 4 and 36 more."),
        ("miles", -999, "placeholder", "is -999 in 40 rows (13%), far from its other values"),
        ("miles", TRIPS["miles"][:40] * 1000, "unit", "it is about 1,000 times too large"),
        ("payment", "Card", "new_levels", "in 40 rows, such as 'Card' for 'card'"),
        ("day", "1900-01-01", "placeholder", "36 more. That may be a placeholder"),
        ("day", "19" + TRIPS["day"][:40].str[2:], "shift", "The worst is row 1: day is 1923-01-01"),
    ],
)
def test_a_fault_of_many_cells_is_said_once(name, values, kind, words):
    frame = TRIPS[[name, "fare"]]
    scan = robfit.scan(spoilt(frame, name, range(1, 41), values))
    assert (findings(scan), alarms(scan)) == ([(name, kind, True)], [])
    assert words.replace("row 1:", "row 1 (1923-01-01):") in scan.columns["message"][0]
    assert scan.findings[0] == "1 column alarm."


@pytest.mark.parametrize(
    ("days_out", "expected"), [(290, []), (310, [False]), (990, [False]), (1010, [True])]
)
@pytest.mark.parametrize("side", [-1, 1])
def test_a_date_is_odd_three_spans_out_and_wrong_at_ten(days_out, expected, side):
    days = [*[-50] * 20, *[50] * 20, side * (50 + days_out)]
    scan = robfit.scan({"day": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")})
    assert list(scan.cells["alarm"]) == expected


def test_zeros_that_may_be_true_are_only_pointed_out():
    rng = np.random.default_rng(0)
    skin, pressure = rng.gamma(3, 10, 200).round(1) + 5, rng.normal(70, 5, 200).round()
    skin[:60], pressure[:12] = 0, 0
    scan = robfit.scan({"skin": skin, "pressure": pressure, "other": rng.normal(size=200)})
    assert findings(scan) == [("pressure", "placeholder", True), ("skin", "placeholder", False)]
    assert "skin is 0 in 60 rows (30%). That may be true, or a placeholder" in said(scan)


def test_repeated_rows():
    scan = robfit.scan(pd.concat([TRIPS, TRIPS[4:5]]))
    assert findings(scan) == [(None, "duplicates", True)]
    assert "In every column, row 301 repeats row 5." in scan.findings
    twice = robfit.scan(pd.concat([STONES, STONES], ignore_index=True).reset_index(names=""))
    assert findings(twice) == [(None, "duplicates", True)]
    assert "200 rows repeat an earlier row in every column. For example, row 201" in said(twice)


def test_rows_that_repeat_by_chance_are_no_finding():
    rng = np.random.default_rng(0)
    celsius, price, count = rng.normal(15, 8, 400).round(1), STONES["x"], rng.integers(1, 9, 200)
    rare = pd.Series([f"note {row}" for row in range(400)]).where(np.arange(400) < 40)
    for table in (
        {"c": celsius, "f": celsius * 1.8 + 32, "k": celsius + 273.15},
        {"price": price, "count": count, "amount": price * count},
        {"c": celsius, "note": rare, "other_note": rare + "!"},
        stones(3000)[["x", "y", "z"]],
    ):
        assert pd.DataFrame(table).duplicated().any()
        assert findings(robfit.scan(table)) == []


def test_an_empty_column_is_noted_unless_it_has_no_name():
    scan = robfit.scan(STONES.assign(gone=np.nan, **{"": np.nan}))
    assert scan.findings == ["No alarms.", "gone is empty in every row."]
    assert findings(scan) == [("gone", "nulls", False)]


@pytest.mark.parametrize(("n", "expected"), [(7, ["few_rows"]), (8, [])])
def test_too_few_numbers_are_not_passed_in_silence(n, expected):
    assert codes(robfit.scan(STONES[:n]).notices) == expected


def test_numbers_that_could_not_be_judged_get_a_warning():
    scan = robfit.scan(spoilt(STONES, "x", range(1, 121), "pending").assign(y=STONES["y"] * 1e200))
    assert codes(scan.notices) == ["numbers_as_text", "few_rows"]
    assert re.search("The numbers in y were not.*extreme exponents", scan.notices[1].message)


def test_extreme_numbers_among_usual_ones_are_alarms():
    scan = robfit.scan(spoilt(STONES, "x", [3, 4], [1e308, 1e-310]))
    assert alarms(scan) == [(3, "x"), (4, "x")]


def test_a_table_with_no_rows_is_an_error():
    with pytest.raises(robfit.RobfitError, match="no rows"):
        robfit.scan(TRIPS[:0])


WRONG = spoilt(STONES[:60], "y", [7], 71.4)
NAMES = [f"stone {row}" for row in range(60)]
DAYS = pd.date_range("2020-01-01", periods=60).strftime("%Y-%m-%d")


@pytest.mark.parametrize(
    ("frame", "options", "label"),
    [
        (WRONG, {}, None),
        (WRONG.set_axis(NAMES), {}, "stone 6"),
        (WRONG.set_axis(range(100, 160)), {}, "106"),
        (WRONG.assign(id=range(60)), {}, None),
        (WRONG.assign(id=range(1, 61)), {}, None),
        (WRONG.assign(id=range(500, 560)), {}, "506"),
        (WRONG.assign(day=DAYS), {}, "2020-01-07"),
        (WRONG.assign(day=DAYS, name=NAMES), {}, "stone 6"),
        (WRONG.assign(day=DAYS, name=NAMES), {"label": "day"}, "2020-01-07"),
        (WRONG.assign(name=NAMES[:50] + NAMES[:10]), {}, "stone 6"),
        (WRONG.assign(story=[one * 10 for one in NAMES]), {}, None),
        (WRONG.assign(name=None), {"label": "name"}, None),
    ],
)
def test_what_names_a_row(frame, options, label):
    (cell,) = robfit.scan(frame, **options).cell_alarms()
    assert (cell.row, cell.label) == (7, label)
    assert cell.message.startswith(f"Row 7 ({label}): " if label else "Row 7: ")


def test_columns_can_be_left_out_or_declared():
    assert robfit.scan(WRONG, exclude="y,depth").title == "Scan of 60 rows and 2 columns"
    assert alarms(robfit.scan(WRONG, categorical="y")) == []
    assert robfit.scan(WRONG, label="y").found.left_alone == ["y"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"exclude": "x,y,z,depth"}, "leaves no column"),
        ({"exclude": "deep"}, "Unknown column 'deep'"),
        ({"missing": "error"}, "judges each row on the cells it has"),
        ({"max_columns": 5}, "expands no factor"),
        ({"alpha": 0.9}, "at most 0.5"),
        ({"against": STONES}, "not a DataFrame"),
    ],
)
def test_refused_options(options, words):
    with pytest.raises(robfit.RobfitError, match=words):
        robfit.scan(WRONG, **options)


def test_a_row_that_breaks_two_rules_is_told_once_by_the_stronger():
    # Ten times as many rows vouch for a city's state as for a zip's.
    zips = np.arange(800) % 40
    frame = pd.DataFrame(
        {"zip": zips, "city": np.array(["Reno", "Provo", "Ogden", "Yuma"])[zips // 10]}
    )
    frame["state"] = frame["city"].map({"Reno": "NV", "Provo": "UT", "Ogden": "UT", "Yuma": "AZ"})
    (cell,) = robfit.scan(spoilt(frame, "state", [1], "AZ")).found.cells
    assert "state is 'AZ' where city 'Reno' suggests 'NV'" in cell.message


def test_a_doubtful_spelling_is_no_alarm():
    scan = robfit.scan({"country": ["Iran"] * 40 + ["Iraq", "Peru", "Chad", "Mali", "iran"]})
    assert scan.cells[["value", "score", "alarm"]].to_numpy().tolist() == [
        ["iran", 50, True],
        ["Iraq", 4, False],
    ]
