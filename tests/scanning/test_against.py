"""A baseline judges a new table: its columns first, and then its cells."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import codes
from scan_tables import alarms, findings, said, spoilt, stones, trips

import robfit
from robfit.data.stored import checksum

OLD, NEW = trips(), trips(100, seed=1, first=300)
ONE_ROW = [(None, "row_count", False)]


@pytest.fixture(scope="module")
def learned():
    return robfit.scan(OLD)


@pytest.fixture(scope="module")
def saved(learned, tmp_path_factory):
    path = tmp_path_factory.mktemp("baseline") / "trips.json"
    learned.save(path)
    return path


@pytest.fixture(scope="module")
def judge(learned):
    return lambda frame, **options: robfit.scan(frame, against=learned, **options)


def against(old, new, **options):
    return robfit.scan(new, against=robfit.scan(old), **options)


@pytest.mark.parametrize(
    "frame",
    [
        NEW,
        trips(100, seed=2, first=9000),
        trips(100, seed=3, first=-3000),
        NEW[NEW.columns[::-1]].rename(columns=str.upper),
        NEW.assign(day=pd.to_datetime(NEW["day"]), zip=NEW["zip"].astype(str)),
        NEW.assign(payment=NEW["payment"] + " "),
        spoilt(NEW, "zip", range(1, 10), np.nan),
    ],
    ids=["next", "years later", "earlier", "other order", "other dtypes", "padded", "a few gaps"],
)
def test_a_sound_file_gets_one_quiet_line(judge, frame):
    scan = judge(frame)
    assert scan.title == "Scan of 100 rows and 10 columns against a baseline"
    assert (len(scan.findings), scan.n_alarms, scan.notices) == (1, 0, ())


@pytest.mark.parametrize("name", OLD.columns)
def test_any_kind_of_column_may_be_empty_or_stuck(judge, name):
    empty, stuck = judge(NEW.assign(**{name: np.nan})), judge(NEW.assign(**{name: NEW[name][5]}))
    assert (findings(empty), alarms(empty)) == ([(name, "nulls", True)], [])
    assert f"{name} is empty in 100% of the rows, against 0% in the baseline." in empty.findings
    assert (findings(stuck), alarms(stuck)) == ([(name, "constant", True)], [])
    assert " in every row. In the baseline, the commonest value filled " in said(stuck)


def first(count, name, values):
    return spoilt(NEW, name, range(1, count + 1), values)[name]


@pytest.mark.parametrize(
    ("name", "values", "kind", "words"),
    [
        ("miles", NEW["payment"], "type", "held numbers in the baseline, and now has cells like '"),
        ("miles", pd.to_datetime(NEW["day"]), "type", "like '2023-04-11"),
        ("miles", first(51, "miles", "x"), "type", "now has cells like 'x'"),
        ("miles", first(50, "miles", "x"), "constant", "it is 'x' in 50% of the rows"),
        ("day", NEW["miles"], "type", "day held dates"),
        ("zip", NEW["payment"], "type", "zip held numbers"),
        ("payment", NEW["miles"], "type", "payment held text"),
        ("trip_id", NEW["miles"], "type", "trip_id held text"),
        ("miles", NEW["miles"] * 100, "unit", "about 100 times too large"),
        ("total", NEW["total"] / 1000, "unit", "about 1,000 times too small"),
        ("miles", NEW["miles"] * 1.609, "unit", "kilometres in place of miles"),
        ("fare", -NEW["fare"], "unit", "of the opposite sign"),
        ("miles", first(50, "miles", NEW["miles"][:50] * 100), "unit", "in 50% of the rows it is"),
        ("miles", first(20, "miles", NEW["miles"][:20] * 100), "unit", "in 20 rows it is"),
        ("miles", first(10, "miles", np.nan), "nulls", "empty in 10% of the rows, against 0%"),
        ("miles", first(30, "miles", 0), "constant", "it is 0 in 30% of the rows"),
        ("miles", first(30, "miles", -999), "placeholder", "miles is -999 in 30 rows"),
        ("miles", first(70, "miles", -999), "placeholder", "miles is -999 in 70 rows"),
        ("day", first(30, "day", "1970-01-01"), "placeholder", "day is '1970-01-01' in 30 rows"),
        ("day", "19" + NEW["day"].str[2:], "shift", "day does not fit in 100 rows"),
        ("day", "29" + NEW["day"].str[2:], "shift", "day does not fit in 100 rows"),
        ("payment", NEW["payment"].str.upper(), "new_levels", "other spellings of its levels"),
        ("total", NEW["total"] + 2, "shift", "break the baseline's rule that total = fare + tip."),
        ("miles", NEW["miles"].to_numpy()[::-1], "shift", "miles no longer follows from fare."),
        ("city", NEW["city"].to_numpy()[::-1], "shift", "city does not fit in"),
    ],
)
def test_a_broken_column_is_one_alarm(judge, name, values, kind, words):
    scan = judge(NEW.assign(**{name: values}))
    assert (findings(scan), alarms(scan)) == ([(name, kind, True)], [])
    assert words in said(scan)


def test_several_broken_columns_do_not_hide_each_other_or_a_cell(judge):
    frame = NEW.assign(day="x", miles=NEW["day"], tip=NEW["tip"] * 100)
    scan = judge(spoilt(frame, "fare", [7], 4000.5))
    assert findings(scan) == [("day", "type", True), ("miles", "type", True), ("tip", "unit", True)]
    assert alarms(scan) == [(7, "fare")]
    assert [one.kind for one in scan.rules] == ["determines"]


def test_missing_and_new_columns(judge):
    scan = judge(NEW.rename(columns={"miles": "mile"}).drop(columns="zip"))
    assert findings(scan) == [
        ("miles", "missing", True),
        ("zip", "missing", True),
        ("mile", "added", False),
    ]
    assert scan.findings[1:4] == [
        "The column miles is missing. Is it now 'mile'?",
        "The column zip is missing.",
        "The column mile is new, so it was not judged.",
    ]
    assert judge(stones()).n_alarms == len(OLD.columns)


def test_excluded_columns_are_neither_missing_nor_new(judge):
    assert findings(judge(NEW.drop(columns="tip").assign(more=1), exclude="tip,more,day")) == []
    assert findings(robfit.scan(NEW, against=robfit.scan(OLD, exclude="tip"))) == []
    with pytest.raises(robfit.RobfitError, match="leaves no column"):
        judge(NEW, exclude=list(NEW))


@pytest.mark.parametrize(
    ("changes", "kind", "words"),
    [
        ({"miles": NEW["miles"] + 6}, "shift", "miles has shifted. The median is"),
        (
            {"miles": NEW["miles"] + 2},
            "shift",
            "miles is higher than in the baseline, for the same",
        ),
        ({"miles": NEW["miles"] - 1.5}, "shift", "miles is lower than in the baseline"),
        ({"miles": NEW["miles"] + [1.1, -1.1] * 50}, "shift", "miles is more scattered than"),
        (
            {"payment": first(70, "payment", "cash")},
            "shift",
            "payment has shifted: it is 'cash' in",
        ),
        (
            {"payment": first(19, "payment", "crypto")},
            "new_levels",
            "a level that is not in the baseline, in 19 rows: 'crypto'.",
        ),
        ({"payment": first(3, "payment", [*"ABB"])}, "new_levels", "in 3 rows: 'B' and 'A'."),
    ],
)
def test_a_shift_or_a_new_level_is_reported_once_and_is_no_alarm(judge, changes, kind, words):
    scan = judge(NEW.assign(**changes))
    assert (findings(scan), alarms(scan)) == ([(*changes, kind, False)], [])
    assert words in said(scan)


def test_a_wrong_cell_is_still_found_in_a_column_that_has_drifted(judge):
    scan = judge(spoilt(NEW.assign(miles=NEW["miles"] + 2), "miles", [7], 700.5))
    assert alarms(scan) == [(7, "miles")]


@pytest.mark.parametrize(("n", "is_odd"), [(60, True), (61, False), (1499, False), (1500, True)])
def test_an_odd_row_count_is_five_times_the_baselines_or_a_fifth(judge, n, is_odd):
    scan = judge(trips(n, seed=4))
    assert (findings(scan), scan.n_alarms) == (ONE_ROW * is_odd, 0)
    assert (f"The table has {n:,} rows, against 300 in the baseline." in scan.findings) == is_odd


def test_a_sound_single_row_passes(judge):
    for row in range(3):
        scan = judge(NEW[row : row + 1])
        assert (findings(scan), scan.n_alarms) == (ONE_ROW, 0)


@pytest.mark.parametrize(
    ("name", "value"),
    [("fare", 3000.0), ("miles", "x"), ("miles", -999), ("day", "2060-01-01"), ("payment", "CARD")],
)
def test_a_single_row_is_judged_by_its_cells(judge, name, value):
    scan = judge(NEW[:1].assign(**{name: value}))
    assert (findings(scan), alarms(scan)) == (ONE_ROW, [(1, name)])


def test_a_single_rows_gaps_are_an_alarm_only_if_they_are_all_it_has(judge):
    assert findings(judge(NEW[:1].assign(tip=np.nan))) == [("tip", "nulls", False), *ONE_ROW]
    assert findings(judge(NEW[:2].assign(tip=np.nan))) == [("tip", "nulls", True), *ONE_ROW]
    assert against(stones(), stones(1) * np.nan).n_alarms == 4


def with_gaps(count, n, gap=np.nan):
    return {"x": np.where(np.arange(n) < count, gap, stones(n, seed=n)["x"]), "id": np.arange(n)}


@pytest.mark.parametrize(
    ("count", "n", "is_alarm"),
    [(290, 1000, False), (310, 1000, True), (5, 10, False), (8, 10, True)],
)
@pytest.mark.parametrize("gap", [np.nan, -999])
def test_gaps_must_rise_by_ten_points_and_beyond_chance(count, n, is_alarm, gap):
    scan = against(with_gaps(400, 2000, gap), with_gaps(count, n, gap))
    assert (("x", "nulls", True) in findings(scan), scan.n_alarms) == (is_alarm, is_alarm)
    assert ("empty or a placeholder" in said(scan)) == (is_alarm and gap == -999)


def test_a_smaller_alpha_needs_more_evidence():
    assert against(with_gaps(400, 2000), with_gaps(8, 10), alpha=1e-4).n_alarms == 0


def test_a_column_that_was_empty_is_not_judged():
    scan = against(stones().assign(late=np.nan), stones(seed=1).assign(late=5))
    assert findings(scan) == [("late", "added", False)]


def test_another_currency_is_another_unit():
    old, new = (stones(seed=seed)["x"].astype(str) for seed in (0, 1))
    assert "x is in €, and was in $ in the baseline." in said(
        against({"x": "$" + old}, {"x": "€" + new})
    )
    assert against({"x": "$" + old}, {"x": new}).n_alarms == 0


def test_years_and_counters_may_move_on():
    def table(start, years, seed):
        counter = start + np.arange(200) // 2
        return stones(seed=seed).assign(year=np.resize(years, 200), batch=counter)

    old = table(1000, [2018, 2019, 2020, 2021], 0)
    assert against(old, table(1100, [2031, 2032], 1)).is_quiet
    assert against(old, table(1100, [2022], 1)).is_quiet
    wrong = spoilt(spoilt(table(1100, [2021, 2022], 1), "year", [5], 20220), "batch", [9], 110400)
    assert alarms(against(old, wrong)) == [(5, "year"), (9, "batch")]


@pytest.mark.parametrize(
    ("day", "n", "is_stuck"),
    [(9, 20, False), (9, 21, True), (12, 50, False), (12, 51, True), (3, 10, True)],
)
def test_a_batch_of_a_usual_size_may_be_all_of_the_latest_day_or_a_later_one(day, n, is_stuck):
    def table(days):
        return {"day": np.datetime64("2020-01-01") + days, "id": np.arange(len(days))}

    scan = against(table(np.arange(100) % 10), table(np.full(n, day)))
    assert (("day", "constant", True) in findings(scan)) == is_stuck


@pytest.mark.parametrize(
    ("old", "n", "is_stuck"),
    [
        (["red"] * 50 + ["blue"] * 50, 100, False),  # It comes in runs.
        (["red"] * 50 + ["blue"] * 50, 101, True),
        # The level is 0.05 over four tests of two columns, which lies between 2^-8 and 2^-7.
        (["red", "blue"] * 50, 8, False),
        (["red", "blue"] * 50, 9, True),
        (["red"] * 100, 500, False),
    ],
)
def test_one_value_is_stuck_only_if_chance_and_runs_do_not_explain_it(old, n, is_stuck):
    scan = against({"g": old, "id": range(100)}, {"g": ["red"] * n, "id": range(n)})
    assert (("g", "constant", True) in findings(scan)) == is_stuck


def test_repeated_rows_are_an_alarm_unless_the_baseline_had_as_many(judge):
    repeated = pd.concat([NEW, NEW[:2]])
    assert findings(judge(repeated)) == [(None, "duplicates", True)]
    habit = robfit.scan(pd.concat([OLD, OLD[:6]]))
    assert findings(robfit.scan(repeated, against=habit)) == [(None, "duplicates", False)]
    assert robfit.scan(pd.concat([NEW, NEW]), against=habit).n_alarms == 1


def test_a_short_baseline_says_that_it_judges_no_numbers():
    scan = against(stones(5), stones(5, seed=1))
    assert codes(scan.notices) == ["few_rows"]
    assert scan.notices[0].message.endswith("Save a longer table's baseline.")


def test_the_baseline_remembers_how_to_read_and_name_the_rows(tmp_path):
    def written(frame, name):
        day = pd.to_datetime(frame["day"]).dt.strftime("%m/%d/%Y")
        frame = spoilt(frame.assign(day=day), "miles", [2], 12345)
        frame.to_csv(tmp_path / name, sep=";", decimal=",", index=False)
        return tmp_path / name

    robfit.scan(written(OLD, "old.csv"), na="12345", label="city").save(tmp_path / "b.json")
    new = written(spoilt(NEW[:3], "tip", [3], 1234.5), "new.csv")
    (cell,) = robfit.scan(new, against=tmp_path / "b.json").cell_alarms()
    assert (cell.row, cell.column, cell.value, cell.label) == (3, "tip", 1234.5, NEW["city"][2])
    reading = json.loads((tmp_path / "b.json").read_text())["reading"]
    assert (reading["decimal"], reading["date_order"]) == (",", "mdy")


def test_the_file_judges_as_the_scan_does_even_with_its_keys_reordered(learned, saved, tmp_path):
    frame = spoilt(spoilt(NEW, "fare", [7, 8], [400.5, np.nan]), "city", [9], "Miami")
    (tmp_path / "b.json").write_text(json.dumps(json.loads(saved.read_text()), sort_keys=True))
    expected = robfit.scan(frame, against=learned).to_dict()
    assert expected["summary"]["n_alarms"] == 2
    assert robfit.scan(frame, against=saved).to_dict() == expected
    assert robfit.scan(frame, against=str(tmp_path / "b.json")).to_dict() == expected


def test_the_file_holds_no_rows(saved):
    text = saved.read_text()
    assert "T00" not in text
    assert "clerk" not in text
    assert len(robfit.scan(trips(1200)).saved_bytes()) < 1.2 * len(text)
    assert (json.loads(text)["format"], json.loads(text)["version"]) == ("robfit-baseline", 1)


@pytest.mark.parametrize(
    ("changes", "is_signed", "words"),
    [
        ({"n": 301}, False, "it was edited"),
        ({"version": 2}, False, "newer than this robfit"),
        ({"format": "robfit-model"}, False, "is not a robfit baseline file"),
        ({"n": 0}, True, "is damaged"),
        ({"columns": []}, True, "its columns do not match"),
        ({"numbers": [{}]}, True, "is damaged"),
        (
            {"determinations": [{"source": "a", "column": "b", "levels": {}, "scores": {}}]},
            True,
            "do not match",
        ),
    ],
)
def test_an_edited_or_newer_file_is_refused(saved, tmp_path, changes, is_signed, words):
    content = json.loads(saved.read_text()) | changes
    if is_signed:
        content["checksum"] = checksum(content)
    (tmp_path / "b.json").write_text(json.dumps(content))
    with pytest.raises(robfit.RobfitError, match=words):
        robfit.scan(NEW, against=tmp_path / "b.json")


def test_a_cut_or_absent_file_is_refused(saved, tmp_path):
    with pytest.raises(robfit.RobfitError, match="Cannot read the baseline"):
        robfit.scan(NEW, against=tmp_path / "b.json")
    (tmp_path / "b.json").write_bytes(saved.read_bytes()[:-40])
    with pytest.raises(robfit.RobfitError, match="not valid JSON"):
        robfit.scan(NEW, against=tmp_path / "b.json")


def test_a_scan_against_a_baseline_learns_nothing(judge, tmp_path):
    with pytest.raises(robfit.RobfitError, match="learns nothing"):
        judge(NEW).save(tmp_path / "b.json")
    with pytest.raises(robfit.RobfitError, match="baseline says which columns are categorical"):
        judge(NEW, categorical="tip")


@pytest.mark.slow
def test_few_sound_files_trip(judge):
    tripped = [judge(trips(100, seed, first=300)).n_alarms > 0 for seed in range(1, 201)]
    assert np.mean(tripped) <= 0.05


@pytest.mark.parametrize(
    ("years", "is_alarm"), [(-59, False), (59, False), (-61, True), (61, True)]
)
def test_dates_may_move_by_less_than_a_lifetime(years, is_alarm):
    days = pd.date_range("2020-01-01", periods=30)
    assert against({"day": days}, {"day": days + pd.DateOffset(years=years)}).n_alarms == is_alarm


@pytest.mark.parametrize(
    ("red", "n", "is_shift"), [(158, 200, False), (162, 200, True), (9, 10, False)]
)
def test_a_level_has_shifted_if_it_gains_thirty_points_beyond_chance(red, n, is_shift):
    scan = against({"g": ["red", "blue"] * 100}, {"g": ["red"] * red + ["blue"] * (n - red)})
    assert (("g", "shift", False) in findings(scan)) == is_shift
    assert ("'red' in 81% of the rows, against 50% in the baseline." in said(scan)) == is_shift


@pytest.mark.parametrize(("count", "is_stuck"), [(24, False), (27, True)])
def test_a_value_is_stuck_if_it_gains_a_quarter_of_the_rows(judge, count, is_stuck):
    scan = judge(NEW.assign(miles=first(count, "miles", 7.777)))
    assert (("miles", "constant", True) in findings(scan)) == is_stuck


def test_a_far_part_of_a_column_is_no_unit_unless_a_factor_explains_it():
    old, new = (stones(seed=seed)[["depth"]] for seed in (0, 1))
    scan = against(old, spoilt(new, "depth", range(1, 101), new["depth"][:100] + 25))
    assert findings(scan) == [("depth", "shift", False)]


def test_a_swap_in_a_single_row():
    scan = against(stones(), {"x": [5.0], "y": [5.0], "z": [60.12], "depth": [3.01]})
    assert [one.slip for one in scan.cell_alarms()] == ["swapped"] * 2


def test_known_levels_that_are_numbers_are_no_change_of_type():
    old, new = {"rooms": ["studio", "loft", "2", "studio"] * 25}, {"rooms": ["2", "2", "2", "loft"]}
    assert findings(against(old, new)) == ONE_ROW


def test_a_counter_may_move_on_by_three_times_its_span():
    def table(batches):
        return {"batch": batches, "x": stones(len(batches))["x"]}

    old = robfit.scan(table(1000 + np.arange(200) // 2))
    for batch, is_listed in ((1350, False), (1370, True)):
        assert (
            "batch" in set(robfit.scan(table([batch]), against=old).cells["column"])
        ) == is_listed


def test_one_columns_decimal_commas_are_remembered():
    scan = robfit.scan({"x": ["1,5", "2,25", "3,5"], "name": [*"abc"]})
    assert scan.baseline.read_settings.decimal == ","
