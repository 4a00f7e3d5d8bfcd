"""The wrong cell of a row. Every expected value is the one that was there before the slip."""

import json
import re
from types import SimpleNamespace as Stub

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, dataset, faulty, flagged, linear_data

import robfit
from robfit.cells.usual_values import UsualValues
from robfit.diagnostics import suspects
from robfit.diagnostics.cell_errors import Explanation


def table(n=120, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "size": rng.lognormal(3, 0.5, n).round(1),
            "heat": rng.normal(300, 10, n).round(),
            "idle": rng.normal(50, 3, n).round(1),
            "kind": rng.choice(["a", "b"], n),
        }
    )
    data["y"] = 2 * data["size"] + data.heat / 3 + 20 * (data.kind == "b") + rng.normal(0, 2, n)
    return data.round({"y": 1})


def changed(column, change, data=None):
    data = table() if data is None else data
    data.loc[7, column] = change(data.loc[7, column])
    return data


def named(result):
    rows = result.rows[result.rows["suspect"].notna()]
    return rows[["row", "suspect", "expected", "slip"]].to_numpy().tolist()


@pytest.mark.parametrize("column", ["size", "heat", "y"])
@pytest.mark.parametrize(
    ("slip", "factor"), [("x10", 10), ("x1000", 1000), ("/10", 0.1), ("/100", 0.01), ("sign", -1)]
)
def test_a_slip_is_named(column, slip, factor):
    data = changed(column, lambda value: value * factor)
    before = data.copy()
    assert named(robfit.diagnose(data, "y")) == [[8, column, table().loc[7, column], slip]]
    pd.testing.assert_frame_equal(data, before)


def test_the_sentence():
    data = dataset("pilot-plant")
    data.loc[5, "extraction"] = 370  # Rousseeuw and Leroy's (1987) own example.
    assert (
        robfit.diagnose(data, "titration")
        .findings[0]
        .endswith(
            "Row 6: extraction is 370 where about 37 would fit; perhaps a misplaced decimal point."
        )
    )


@pytest.mark.parametrize("value", [0, -999, 1e20])
@pytest.mark.parametrize("column", ["heat", "y"])
def test_a_placeholder_gets_its_likely_value(column, value):
    ((row, name, expected, slip),) = named(robfit.diagnose(changed(column, lambda _: value), "y"))
    assert (row, name, slip) == (8, column, "placeholder")
    assert expected == pytest.approx(table().loc[7, column], abs=12 if column == "heat" else 5)


def test_a_swap_names_both_columns():
    result = robfit.diagnose(changed(["heat", "idle"], lambda pair: pair.tolist()[::-1]), "y")
    assert named(result) == [[8, "idle", table().idle[7], "swapped"]]
    assert "a swap with heat" in result.findings[0]


def test_a_slip_that_leaves_the_row_on_the_line():
    data = changed("idle", lambda value: value * 10)
    result = robfit.diagnose(data, "y", "ols", cutoff=5)
    assert not flagged(result)
    assert named(result) == [[8, "idle", table().idle[7], "x10"]]
    assert "Row 8 is not flagged, but idle is" in result.findings[0]


@pytest.mark.parametrize("column", ["size", "y"])
@pytest.mark.parametrize(
    "options",
    [
        {"formula": "log(Y) ~ bs(SIZE, df=4) + heat*kind"},
        {"target": "y", "transform": "sqrt"},
        {"target": "y", "spread": "fitted", "method": "huber"},
    ],
)
def test_it_speaks_of_the_users_own_columns(options, column):
    result = robfit.diagnose(changed(column, lambda value: value / 100), **options)
    assert named(result) == [[8, column, table().loc[7, column], "/100"]]


def test_when_any_cell_could_be_wrong_none_is_named():
    result = robfit.diagnose(changed("y", lambda value: value + 12), "y", alpha=0.05)
    assert flagged(result) == [8]
    assert named(result) == []


def twins(n=300, seed=0):
    """The target is x again, up to a little noise."""
    x, noise = np.random.default_rng(seed).normal(size=(2, n))
    return pd.DataFrame({"x": 50 + 10 * x, "y": 50 + 10 * x + noise / 10})


@pytest.mark.parametrize("options", [{}, {"stream": True}])
def test_two_usual_cells_that_contradict_each_other_are_both_candidates(tmp_path, options):
    data, path = twins(), tmp_path / "twins.csv"
    model = robfit.fit(data, "y")
    data.loc[7] = [43.21987, 56.54321]
    data.to_csv(path, index=False)
    model.save(tmp_path / "model.json")
    diagnosis = robfit.diagnose(path, "y", alpha=0.01, **options)
    prediction = robfit.predict(tmp_path / "model.json", path, alpha=0.01, **options)
    assert re.search(r"Check row 8 first: .* cell may be (x or y|y or x)\.", diagnosis.findings[0])
    assert re.fullmatch(
        r"Row 8: (x or y|y or x) may be wrong, but the data do not tell which\.",
        prediction.findings[1],
    )


def test_a_rare_1_among_zeros_is_not_blamed():
    """Such houses cost more, by an amount that varies so much that most of them are flagged."""
    data = table(1000).assign(waterfront=0)
    data.loc[:7, "waterfront"] = 1
    data.loc[:7, "y"] += [0, 0, 15, 30, 30, 45, 60, 75]
    result = robfit.diagnose(data, "y")
    assert len(set(flagged(result)) & set(range(1, 9))) >= 4
    assert "waterfront" not in result.rows["suspect"].tolist()


def test_the_far_longitudes_of_outlying_towns_are_not_blamed():
    rng, data = np.random.default_rng(1), table(1000)
    data["longitude"] = rng.normal(-122.3, 0.02, 1000)
    data.loc[:17, "longitude"] = rng.normal([-122.0, -121.8, -122.7] * 6, 0.007)  # Small towns.
    data.loc[99, "longitude"] = -120.9  # A value that stands alone is still named.
    rows = robfit.diagnose(data.round(4), "y").rows
    assert rows["row"][rows["suspect"] == "longitude"].tolist() == [100]


def test_the_top_of_a_smooth_long_tail_is_not_blamed():
    """The wages' errors have a Pareto tail, as real wages do. One wage has slipped."""
    rng, n = np.random.default_rng(0), 20_000
    schooling = rng.integers(8, 19, n)
    errors = rng.normal(0, 0.45, n) + rng.exponential(0.3, n)
    wage = np.exp(5 + 0.08 * schooling + errors).round(2)
    wage[99] *= 1000
    rows = robfit.diagnose({"schooling": schooling, "wage": wage}, "wage").rows
    assert rows["outlier"][np.argsort(wage)[-20:]].all()
    assert rows["row"][rows["suspect"].notna()].tolist() == [100]


def test_a_small_level_with_large_values_is_no_slip():
    data = table(400)
    data.loc[:5, ["kind", "idle"]] = pd.DataFrame({"kind": "c", "idle": data.idle[:6] * 10})
    assert named(robfit.diagnose(data, "y")) == []


def test_a_wrong_model_comes_first_and_blames_no_sound_cell():
    data = faulty("skew", 600)
    data["y"] **= 2
    data.loc[3, "x1"] = 150
    result = robfit.diagnose(data, "y")
    assert len(flagged(result)) > 60
    assert [row[:2] for row in named(result)] == [[4, "x1"]]
    assert result.findings[0].startswith("The model does not suit these data")


def test_a_saved_model_names_the_cells_of_new_rows(cli):
    robfit.fit(table(), "y").save("model.json")
    new = changed("heat", lambda value: value * 10, table(20, seed=1))
    new.loc[2, "size"] = np.nan
    new.to_csv("new.csv", index=False)
    result = robfit.predict("model.json", "new.csv")
    assert named(result) == [[8, "heat", table(20, seed=1).heat[7], "x10"]]
    assert "Row 8: heat is" in cli("predict", "model.json", "new.csv").out
    assert named(robfit.predict("model.json", new.drop(columns="y"))) == []


def test_version_3_keeps_what_is_usual():
    new = {"extraction": [370], "titration": [48]}
    assert named(robfit.predict(DATA / "model-v3-usual.json", new)) == [
        [1, "extraction", 37, "x10"]
    ]


def test_the_terminal_lists_several(cli):
    shown = cli("diagnose", "deliveries", "--auto").out
    assert "23 km 95 9.5 x10" in " ".join(shown.split())


def test_the_usual_row_is_learned_without_the_outliers(tmp_path):
    data = linear_data(400, k=1, noise=0.2)
    sound = data.x1[100:]
    data.loc[:99, "x1"] += 3  # Near enough to pass for the column's own values.
    robfit.fit(data, "y").save(tmp_path / "model.json")
    _, x1 = json.loads((tmp_path / "model.json").read_text())["usual"]["columns"]
    assert [x1["centre"], x1["spread"]] == pytest.approx([sound.mean(), sound.std()], abs=0.02)


def usual(name, low=-6, decimals=None, spread=2.0):
    return UsualValues(name, name, None, 10, spread, None, {}, low, 20, decimals, 0.0)


class Weighed(list):
    """The explanations of one row with cells y and x, each with its posterior probability."""

    def __init__(self, chances, scores=(4, 1), expected=12.3456, **y):
        slips = [(None, None, None), (0, None, None), (0, "x10", None), (1, None, None)]
        slips.append((0, "swapped", 1))
        for (column, slip, partner), chance in zip(slips, chances, strict=False):
            weights = np.log([chance + 1e-12]) - 900
            self.append(Explanation(weights, column, slip, np.array([expected]), partner))
        self.columns = usual("y", **y), usual("x")
        self.scores, self.values = np.array([scores]), np.array([[123.0, 7]])


def verdicts(explanations, is_blamed=True):
    return suspects._verdicts(explanations, np.array([5]), np.array([is_blamed]))[0]


def candidates(explanations, is_blamed=True):
    return suspects._verdicts(explanations, np.array([5]), np.array([is_blamed]))[1]


@pytest.mark.parametrize(
    ("chances", "is_blamed", "score", "expected"),
    [
        ([0.16, 0.84], True, 4, []),
        ([0.14, 0.86], True, 4, [("y", None)]),
        ([0.14, 0.1, 0.76], True, 4, [("y", "x10")]),
        ([0.14, 0.12, 0.74], True, 4, [("y", None)]),
        ([0.01, 0.1, 0.89], False, 4, []),
        ([0.01, 0.08, 0.91], False, 4, [("y", "x10")]),
        ([0.01, 0.99], False, -11, [("y", None)]),
        ([0.1, 0, 0, 0.9], True, 4, [("x", None)]),
        ([0.1, 0, 0, 0.4, 0.5], True, 4, [("x", None)]),
    ],
)
def test_how_sure_a_cell_and_its_slip_must_be(chances, is_blamed, score, expected):
    found = verdicts(Weighed(chances, scores=(score, 1)), is_blamed)
    assert [(one.column, one.slip) for one in found] == expected


@pytest.mark.parametrize(
    ("chances", "expected"),
    [
        ([0.14, 0.5, 0, 0.36], ("y", "x")),
        ([0.14, 0.1, 0.1, 0.66], ("x", "y")),
        ([0.16, 0.5, 0, 0.34], None),
        ([0.01, 0.83, 0, 0.16], ("y", "x")),
        ([0.03, 0.83, 0, 0.14], None),
        ([0, 0.86, 0, 0.14], None),  # That cell is named as a suspect.
        ([0.5, 0, 0, 0, 0.5], None),  # The row is as likely to be sound as to have a swap.
        ([0.1, 0.3, 0, 0.2, 0.4], ("y", "x")),
    ],
)
def test_candidates_must_be_sure_together_and_likely_each(chances, expected):
    assert candidates(Weighed(chances)) == ([(5, expected)] if expected else [])
    assert candidates(Weighed(chances), is_blamed=False) == []


@pytest.mark.parametrize(
    ("scores", "expected"),
    [((4, 1), ("y", 123, 7, "swapped", "x")), ((1, -4), ("x", 7, 123, "swapped", "y"))],
)
def test_a_swap_is_told_from_its_odder_cell(scores, expected):
    assert verdicts(Weighed([0, 0, 0, 0, 1], scores, expected=7)) == [(5, *expected)]


@pytest.mark.parametrize(
    ("chances", "column", "expected"),
    [
        ([0, 1], {"spread": 2}, 12.35),
        ([0, 1], {"spread": 200}, 12),
        ([0, 1], {"spread": 2, "decimals": 1}, 12.3),
        ([0, 0, 1], {"decimals": 1}, 12.3456),
    ],
)
def test_a_guessed_value_has_three_digits_of_the_columns_spread(chances, column, expected):
    assert verdicts(Weighed(chances, **column))[0].expected == expected


@pytest.mark.parametrize(
    ("low", "most", "places", "is_cut"),
    [
        (-6, 9, [3, 0, 5], False),
        (9, 9, [3, 0, 5, 2], False),
        (-6, 2, [3, 0], False),
        (-6, 1, [3], True),
    ],
)
def test_flagged_rows_and_those_with_a_far_cell_are_searched_worst_first(low, most, places, is_cut):
    """Cells from 4 to 16 are usual, but in a positive column none under half its low end."""
    cells = {"y": np.array([10, 15.9, 4.4, 22, 99, 3.5, 99])}
    sizes, flagged = (
        np.array([5, 1, 1, 1, np.nan, 1, np.nan]),
        np.array([1, 0, 0, 0, 1, 0, 1], bool),
    )
    rows = suspects.JudgedRows(cells, None, sizes, flagged)
    found, left = suspects._unusual(Stub(target=usual("y", low), predictors=()), rows, most)
    assert (found.tolist(), left) == (places, is_cut)


def test_a_column_that_starts_at_zero_is_searched_for_negatives_except_in_rows_passed_over():
    sizes, flagged = np.array([1, 1, np.nan]), np.zeros(3, bool)
    rows = suspects.JudgedRows({"y": np.array([0, -1.0, -1])}, None, sizes, flagged)
    row = Stub(target=usual("y", low=0, spread=9), predictors=())
    assert suspects._unusual(row, rows, 9)[0].tolist() == [1]


def test_fitted_rows_get_wider_scales_and_copies_are_passed_over(monkeypatch):
    monkeypatch.setattr(suspects, "find_suspects", lambda _, __, rows, **___: rows)
    model = Stub(predictor=Stub(scaling=Stub(y_spread=50)), rounding_error=1e-12)
    rows = Stub(cells={}, problem=Stub(p=5), first_copies=np.array([True, True, False]))
    assessed = Stub(scales=np.array([2.0, 0, 2]), deviations=np.array([-6, 1, 6]), flagged=None)
    judged = suspects.suspects_in_fitted_rows(model, rows, assessed, None, n=20, in_doubt=False)
    assert judged.sizes == pytest.approx([6 / (2 * 1.5), 1 / 50e-6, np.nan], nan_ok=True)


@pytest.mark.parametrize(("width", "most"), [(2, "3,000"), (100, "1,250"), (9000, "50")])
def test_a_wide_model_is_searched_in_fewer_rows(monkeypatch, width, most):
    monkeypatch.setattr(suspects, "_unusual", lambda *_: (np.array([0]), True))
    monkeypatch.setattr(suspects, "Explanations", lambda *_: Weighed([0, 1]))
    model, row = Stub(predictor=Stub(scaling=Stub(width=width))), Stub(predictors="abc")
    rows = suspects.JudgedRows({}, np.ones(1), np.ones(1), np.ones(1, bool))
    found = suspects.find_suspects(model, row, rows, in_doubt=False)
    assert f"only in the {most} most unusual" in found.notices[0].message
    assert len(found.found) == 1
    assert not suspects.find_suspects(model, row, rows, in_doubt=True).found


def test_a_zero_under_a_log_is_not_blamed_on_a_predictor():
    """Its stand-in is a price that a smaller size would explain."""
    rng = np.random.default_rng(0)
    size = np.exp(rng.uniform(-1.5, 1, 2000)).round(2)
    data = pd.DataFrame(
        {"size": size, "price": (5000 * size**1.7 * rng.lognormal(0, 0.15, 2000)).round()}
    )
    rows = np.flatnonzero(size > 1)[:40:10]
    data.loc[rows, "price"] = 0
    found = robfit.diagnose(data, formula="price ~ log(size)", transform="log").rows.iloc[rows]
    assert found["outlier"].all()
    assert "size" not in found["suspect"].tolist()
