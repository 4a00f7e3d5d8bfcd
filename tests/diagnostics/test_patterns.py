"""What flagged rows share."""

import re
from types import SimpleNamespace as Stub

import numpy as np
import pandas as pd
import pytest
from helpers import linear_data

import robfit
from robfit.data.categories import Categories
from robfit.design.context import ContextColumn
from robfit.diagnostics import patterns
from robfit.diagnostics.patterns import common_shift, find_patterns
from robfit.diagnostics.scan_statistics import Concentration
from robfit.model.response import NormalResponse

N = 200
BAD = np.array([11, 30, 52, 77, 101, 140, 163, 190])


def diagnosed(rows, change=lambda y: y + 20, n=N, **columns):
    data = linear_data(n).assign(y=lambda d: d.y + 20, **columns)
    data.loc[rows, "y"] = change(data.y[rows])
    return robfit.diagnose(data, "y", predictors="x1,x2", alpha=0.01)


def found(result):
    return {(one.kind, one.column): one.rows for one in result.patterns.itertuples()}


def marked(inside, others, n=N):
    return np.where(np.isin(np.arange(n), BAD), inside, np.resize(others, n))


def test_a_run_is_told_by_its_years_with_its_ratio():
    result = diagnosed(np.arange(64, 70), lambda y: 8 * y, year=np.arange(N))
    assert found(result) == {key: [*range(65, 71)] for key in [("run", "year"), ("ratio", "y")]}
    told = re.search(
        r"All 6 are consecutive, from year 64 to 69, at about (.*) times", result.findings[0]
    )
    assert float(told[1]) == pytest.approx(8, abs=0.3)


@pytest.mark.parametrize("n", [N, 30_000])
@pytest.mark.parametrize(
    ("inside", "others", "words"),
    [
        ("night", ["day", "late"], "All 8 have extra 'night'"),
        (17, np.arange(20, 60), "All 8 have extra 17"),
    ],
)
def test_a_level_of_an_unused_column(n, inside, others, words):
    result = diagnosed(BAD, n=n, extra=marked(inside, others, n))
    assert found(result)["level", "extra"] == found(result)["offset", "y"] == list(BAD + 1)
    assert words in result.findings[0]


def test_a_range_and_a_run_of_dates_out_of_order():
    order = np.random.default_rng(0).permutation(N)
    rows = np.flatnonzero((order >= 50) & (order < 58))
    assert found(diagnosed(rows, heat=order / 10))["range", "heat"] == list(rows + 1)
    dated = diagnosed(rows, day=pd.Timestamp("2024-01-01") + pd.to_timedelta(order, "D"))
    assert "have day from 2024-02-20 to 2024-02-27" in dated.findings[0]
    assert ("run", "day") in found(dated)


def test_two_groups():
    result = diagnosed([*BAD, *range(112, 119)], shift=marked("night", ["day", "late"]))
    assert found(result)["level", "shift"] == list(BAD + 1)
    assert found(result)["run", None] == list(range(113, 120))


def test_many_columns_of_noise_show_nothing():
    rng = np.random.default_rng(1)
    noise = {f"n{j}": rng.choice([*"abcdefgh"], N) for j in range(60)}
    noise |= {f"m{j}": rng.normal(size=N) for j in range(60)}
    assert found(diagnosed(BAD, lambda y: y + rng.uniform(8, 80, 8), **noise)) == {}


def test_a_column_that_cannot_be_read_is_passed_over():
    odd = {"lists": [[j] for j in range(N)], "mixed": ["?!", *range(1, N)], "none": None}
    assert list(found(diagnosed(BAD, **odd))) == [("offset", "y")]


@pytest.mark.parametrize(("shift", "phrase"), [(30, "about 30 above"), (-30, "about 30 below")])
def test_the_side_of_a_shared_offset(shift, phrase):
    data = linear_data(200, noise=0.3)
    data.loc[50:69, "y"] += shift
    shared = robfit.diagnose(data, "y", alpha=0.05).patterns.set_index("kind")
    assert shared.message["offset"] == f"All 20 lie {phrase} the line."


@pytest.mark.parametrize(("shifted", "has_offset"), [(2, False), (3, True)])
def test_an_offset_takes_three_rows(shifted, has_offset):
    data = linear_data(200, noise=0.3)
    data.loc[[20, 90, 160][:shifted], "y"] += 30
    data.loc[55, "y"] = linear_data(200, noise=0).y[55] - 1  # Flagged, but only just.
    result = robfit.diagnose(data, "y", cutoff=3)
    assert result.summary["n_outliers"] >= 3
    assert ("offset" in result.patterns.kind.tolist()) == has_offset


def fit_with(deviations, fitted=100.0, scale=2.0):
    """A regression whose rows are off the line by these amounts."""
    deviations, n = np.asarray(deviations, float), len(deviations)
    centre = np.resize(np.asarray(fitted, float), n)
    predictor = Stub(scaling=Stub(y_spread=50.0))
    return Stub(
        model=Stub(predictor=predictor, rounding_error=1e-12, response=NormalResponse()),
        assessment=Stub(median_eta=centre, scales=np.full(n, scale), observed=centre + deviations),
        fit=Stub(deviations=deviations, scale=scale),
        design=Stub(first_copies=np.ones(n, bool), rows=np.arange(n), target="y"),
        outliers=deviations != 0,
        problem=Stub(rng=lambda: np.random.default_rng(0)),
    )


def shift_of(deviations, **options):
    return common_shift(fit_with(deviations, **options), np.arange(len(deviations)))


def test_an_offset_holds_the_rows_within_three_scales_of_it():
    shift = shift_of([-30, -30, -30, -25, -37, -31, 7], fitted=[100, 200, 300])
    assert (shift.phrase, shift.places.tolist()) == ("about 30 below the line", [0, 1, 2, 3, 5])
    assert shift.log_likelihood == pytest.approx(-(2.5**2 + 0.5**2 + 2 * 3**2) / 2 - 7 * np.log(2))


@pytest.mark.parametrize(("ratio", "width"), [(4, 8), (0.25, 2), (-3, 6)])
def test_a_ratio_above_one_widens_the_scatter_too(ratio, width):
    fitted, u = np.array([100, 200, 300, 400, 500]), np.array([0, 0, 0, 2.5, -3.5])
    shift = shift_of((ratio - 1) * fitted + width * u, fitted=fitted)
    assert (shift.phrase, len(shift.places)) == (f"at about {ratio} times the line", 4)
    assert shift.log_likelihood == pytest.approx(-(2.5**2 + 3**2) / 2 - 5 * np.log(width) - 1)


@pytest.mark.parametrize(
    ("deviations", "fitted", "kind"),
    [
        ([11] * 3, 100, "offset"),
        ([9] * 3, 100, None),  # Under five scales.
        ([-50] * 3, 100, "offset"),  # On a level line, it is plainer than a ratio.
        ([30, 30, 7], 100, None),
        ([30] * 7 + [90, 150, 250], 100, "offset"),
        ([30] * 6 + [60, 90, 150, 250], 100, None),
        ([27, 54, 81], [3, 6, 9], "ratio"),
        ([18, 45, 81], [2, 5, 9], None),  # The median row moves only 2.25 of its widened scales.
        ([-100, -200, -300], [100, 200, 300], None),
    ],
)
def test_which_shift_is_claimed(deviations, fitted, kind):
    assert getattr(shift_of(deviations, fitted=fitted), "kind", None) == kind


def test_an_exact_fit_has_offsets_too():
    assert shift_of([0.01] * 3 + [0.0101], scale=0.0).places.tolist() == [0, 1, 2, 3]


class Columns:
    """A context of numeric columns and factors that are given here."""

    def __init__(self, **columns):
        self._columns = columns

    def columns(self, rows):
        return [ContextColumn(0, name, "number", one[rows]) for name, one in self._columns.items()]

    def values(self, column, rows):
        return self._columns[column.name][rows]

    def texts(self, column, rows):
        return [f"{value:g}" for value in self.values(column, rows)]


def level_of(rows):
    return Categories(np.isin(np.arange(N), rows).astype(int), ("out", "in"))


def patterns_of(rows, deviations=7.0, **columns):
    all_deviations = np.zeros(N)
    all_deviations[rows] = deviations
    return find_patterns(fit_with(all_deviations), Columns(**columns))


def messages(*given, **columns):
    return [one.message for one in patterns_of(*given, **columns)]


def test_a_run_is_named_by_its_rows_or_by_a_column_that_only_rises():
    assert messages([*range(50, 56)]) == ["All 6 are consecutive, from row 51 to 56."]
    assert messages([50, 51, 53, 54, 55, 56, 57, 150], t=np.arange(N) / 2) == [
        "7 of the 8 flagged rows lie in one stretch, from t 25 to 28.5; that is 88% of the 8 such "
        "rows."
    ]


def test_a_group_tells_of_a_shift_that_over_half_of_it_shares():
    def first(count):
        return messages(BAD, [30] * count + [7] * (8 - count), g=level_of(BAD))[0]

    assert first(8) == "All 8 have g 'in', about 30 above the line; every such row is flagged."
    assert "'in', most about 30 above the line;" in first(5)
    assert first(4) == "All 8 have g 'in'; every such row is flagged."


def test_a_range_leaves_out_missing_values_and_is_sharp_if_nearly_all_flagged():
    heat = np.random.default_rng(0).permutation(N).astype(float)
    heat[heat < 20] = np.nan
    rows = np.flatnonzero((heat >= 50) & (heat <= 57))
    (pattern,) = patterns_of(rows, heat=heat)
    assert pattern.message == "All 8 have heat from 50 to 57; every such row is flagged."
    assert pattern.is_sharp
    assert not patterns_of(np.setdiff1d(rows, np.flatnonzero(heat == 53)), heat=heat)[0].is_sharp


@pytest.mark.parametrize(("size", "count"), [(20, 2), (30, 1)])
def test_a_later_group_needs_three_rows_in_ten_flagged(size, count):
    second = np.arange(1, N, 6)[:size]
    rows = [*range(0, N, 12), *second[::3][:7]]
    assert len(patterns_of(rows, g=level_of(range(0, N, 12)), h=level_of(second))) == count


@pytest.mark.parametrize(("chance", "count"), [(0.0049, 1), (0.0051, 0)])
def test_the_columns_share_a_false_alarm_rate_of_one_percent(monkeypatch, chance, count):
    results = iter([Concentration(1, 1, np.log(chance))])
    monkeypatch.setattr(patterns, "by_level", lambda *_: next(results, None))
    clock = np.arange(N) / 2  # It is searched as a run, and so takes no share.
    assert len(patterns_of(BAD, g=level_of(BAD), h=level_of(BAD), t=clock)) == count


@pytest.mark.parametrize(("chance", "count"), [(0.009, 1), (0.011, 0)])
def test_runs_have_a_false_alarm_rate_of_one_percent(monkeypatch, chance, count):
    results = iter([Concentration(11, 52, np.log(chance))])
    monkeypatch.setattr(patterns, "by_range", lambda *_, **__: next(results, None))
    assert len(patterns_of(BAD)) == count


@pytest.mark.parametrize(
    ("rows", "others", "kinds"),
    [
        (range(50, 60), [], ["level", "run"]),
        (range(50, 60), range(100, 170), ["run", "level"]),  # The level is far less sharp.
        (range(50, 55), [], ["run"]),  # The level holds only half of the run.
    ],
)
def test_the_plainest_account_of_a_group_comes_first(rows, others, kinds):
    described = patterns_of([*range(50, 60)], g=level_of([*rows, *others]))
    assert [one.kind for one in described] == kinds
    assert [one.is_first for one in described] == [True, False][: len(kinds)]


def test_a_long_file_is_searched_in_its_worst_rows_and_a_sample_of_unflagged_ones():
    deviations = np.concatenate([np.arange(1.0, 2501), np.zeros(10_000)])
    sampled = patterns._sample(fit_with(deviations), np.arange(12_500))
    assert sampled[sampled < 2500].tolist() == list(range(500, 2500))
    assert np.count_nonzero(sampled >= 2500) == pytest.approx(8000, abs=100)
    assert len(patterns._sample(fit_with(deviations), np.arange(12_000))) == 12_000
