"""Every warning and note has an input that raises it, beside one that raises nothing."""

import re
import sys
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from helpers import ROOT, codes, faulty, linear_data

import robfit
from robfit.messages import Code

CLEAN = linear_data(60)
CSV = CLEAN.round(3).to_csv(index=False, lineterminator="\n")
SITES = CLEAN.assign(site=[*"abcd"] * 15)
HEADER, BODY = CSV.split("\n", 1)


def from_file(content, target="y", **options):
    Path("table").write_bytes(content if isinstance(content, bytes) else content.encode())
    return robfit.fit("table", target, **options)


def with_columns(method="mm", **columns):
    return robfit.diagnose(CLEAN.assign(**columns), "y", method)


def shifted(rows, by, column="y", data=CLEAN):
    changed = data.copy()
    changed.loc[rows, column] += by
    return changed


def from_second_sheet():
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame().to_excel(book, sheet_name="Empty")
        CLEAN.to_excel(book, sheet_name="Data", index=False)
    return robfit.fit("book.xlsx", "y")


def from_labelled_file():
    CLEAN.assign(y=pd.Categorical([*"abc"] * 20)).to_stata("table", write_index=False)
    return robfit.fit("table", "y")


def from_file_with_durations():
    pyreadstat.write_sav(CLEAN, "table", variable_format={"x1": "TIME8"})
    return robfit.fit("table", "y", "ols")


def truly_uneven():
    line, weights = 1 + 2 * CLEAN.x1 + 3 * CLEAN.x2, np.tile([1, 1, 1e6], 20)
    return CLEAN.assign(y=line + (CLEAN.y - line) / np.sqrt(weights), w=weights)


def uneven_groups(**options):
    data = CLEAN.assign(site=np.repeat([*"nsw"], 20), g=[*"ab" * 10, *"bc" * 10, *"a" * 20])
    return robfit.fit(data, "y", by="site", **options)


def predicted_by_saved_exact_fit():
    robfit.fit(linear_data(noise=0), "y").save("model.json")
    return robfit.predict("model.json", CLEAN)


def weighted_prediction(new):
    return robfit.fit(CLEAN.assign(w=[1, 2] * 30), "y", weights="w").predict(new)


def with_a_level(*shifts):
    """A level of as many rows as there are shifts."""
    data = CLEAN.assign(g=["odd"] * len(shifts) + ["usual"] * (60 - len(shifts)))
    return robfit.fit(shifted(range(len(shifts)), list(shifts), data=data), "y")


def two_lines(share):
    return shifted(range(int(share * 300)), 30, data=linear_data(300, 1))


BAD_LEVERAGE = shifted(range(6), 50, "x1")
GOOD_LEVERAGE = shifted([3], [20, 40], ["x1", "y"])
DAYS = pd.date_range("2024", periods=60)
RARE = CLEAN.assign(g=["rare"] + ["usual"] * 59)

# Each is a code, an input that raises it, and words that its message must hold.
WARNINGS = [
    ("few_clusters", lambda: robfit.fit(SITES, "y", cluster="site"), "only 4 clusters"),
    ("few_clusters", lambda: robfit.fit(CLEAN[:25], "y", se="hac"), "25 periods"),
    ("dependent_selection", lambda: robfit.fit(CLEAN, "y", se="hac", select=True), "independent"),
    ("extreme_quantile", lambda: robfit.fit(CLEAN, "y", "lad", quantile=0.95), "only about 3"),
    ("short_intervals", lambda: robfit.fit(CLEAN, "y", "lad", quantile=0.8), "only about 12"),
    ("short_intervals", lambda: robfit.fit(CLEAN, "y", "telbs"), "under 120 rows"),
    ("unsound_resamples", lambda: robfit.bootstrap("stackloss", reps=20, jobs=1), "kind='fast'"),
    ("row_remarks", lambda: from_file(CSV.replace(",", " ") + "1 2 3 checked"), "'checked'"),
    ("formula", lambda: robfit.fit(CLEAN, formula="y ~ x1^2"), "write I(x1^2)"),
    ("mixed_column", lambda: with_columns(z=["T", "1", "2"] * 20), "say na='T'"),
    ("sparse_columns", lambda: with_columns(z=CLEAN.x1[:2] ** 2), "'z' (97% missing)"),
    (
        "uneven_weights",
        lambda: robfit.fit(CLEAN.assign(w=[1e-12, 1e-12, 1] * 20), "y", weights="w"),
        "The weights in 'w' run from 1e-12 to 1",
    ),
    ("not_estimable", lambda: with_columns(z=1).predict(CLEAN.assign(z=2)), "'z' never varied"),
    ("decimal_assumed", lambda: from_file("x;y\n950;1\n1.200;4\n2.100;2\n870;9\n"), "'1.200'"),
    ("footer", lambda: from_file(CSV + "Source: ours\n"), "1 line of text below the table"),
    ("numbers_as_text", lambda: with_columns(z=[f"{i % 9} kg" for i in range(60)]), "'0 kg'"),
    ("preamble", lambda: from_file("1,2,3\n" * 3 + CSV), "Skipped 3 rows"),
    ("totals_row", lambda: from_file(CSV + "Total,1,2\n"), "line 62 (row 61)"),
    ("aliased", lambda: with_columns(z=2 * CLEAN.x1), "Dropped 'z'"),
    ("duplicate_names", lambda: from_file("x,x,y\n" + BODY), "'x' and 'x.1'"),
    ("empty_column", lambda: with_columns(z=np.nan), "'z' has no values"),
    ("label_column", lambda: with_columns(z=[f"n{i % 50}" for i in range(60)]), "hardly repeats"),
    ("missing_rows", lambda: with_columns(x1=CLEAN.x1.where(CLEAN.index != 6)), "'x1': row 7."),
    ("similar_levels", lambda: with_columns(g=["a", "A", "b"] * 20), "'A' and 'a'"),
    ("zero_weights", lambda: robfit.fit(CLEAN.assign(w=range(60)), "y", weights="w"), "row 1."),
    ("masking", lambda: robfit.fit("star", method="telbs"), "Compare with method='mm'"),
    ("tied_predictor", lambda: with_columns("campbell1", x2=CLEAN.x2.clip(0.5)), "over half"),
    ("unit_dependent", lambda: with_columns("huber1", y=CLEAN.y / 10), "scale near 1"),
    ("exact_fit", lambda: robfit.fit(linear_data(noise=0), "y"), "derived from 'x1' and 'x2'"),
    ("exact_fit", lambda: with_columns(y=[7.0] * 50 + [*range(10, 20)]), "tied at 7"),
    ("few_rows", lambda: robfit.fit(CLEAN[:7], "y", "huber"), "7 rows are too few"),
    ("fill_value", lambda: with_columns("ols", y=[-9999.0, *CLEAN.y[1:]]), "na='-9999'"),
    ("level_rejected", lambda: with_a_level(0, 0, 50, 90), "Half or more of the rows of"),
    (
        "level_rejected",
        lambda: robfit.fit(
            shifted([0, 1], [99, -99], data=CLEAN.assign(g=[*"aa", *"b" * 58])), "y", "huber"
        ),
        "All rows of the baseline of 'g' ('a')",
    ),
    ("leverage_one", lambda: with_a_level(0), "must pass through row 1 "),
    ("lost_precision", lambda: robfit.fit(shifted([0], 1e30, ["x1", "x2"]), "y"), "so large"),
    ("many_outliers", lambda: robfit.fit(two_lines(0.42), "y"), "42% of the rows"),
    ("optimistic_errors", lambda: robfit.fit(BAD_LEVERAGE, "y", se="classic"), "too small"),
    ("optimistic_errors", lambda: robfit.fit(BAD_LEVERAGE, "y", "telbs"), "too small"),
    (
        "optimistic_errors",
        lambda: robfit.bootstrap(BAD_LEVERAGE, "y", kind="residual", reps=3),
        "too narrow",
    ),
    (
        "failed_replicates",
        lambda: robfit.simulate(RARE, "y", "ols", n=8, direction="y", contamination=0, reps=5),
        "Of 5 fits each",
    ),
    ("failed_resamples", lambda: robfit.bootstrap(RARE, "y", "ols", reps=20), "of 20 resamples"),
    (
        "jackknife_inconsistent",
        lambda: robfit.bootstrap(CLEAN, "y", "lad", kind="jackknife"),
        "lad",
    ),
    ("near_breakdown", lambda: robfit.bootstrap(two_lines(0.36), "y", reps=2), "kind='fast'"),
    (
        "near_breakdown",
        lambda: robfit.bootstrap(two_lines(0.15), "y", breakdown=0.2, reps=2),
        "breakdown point",
    ),
    ("exact_component", lambda: robfit.fit_mixture(linear_data(noise=0), "y", "mle"), "collapsed"),
    ("identical_lines", lambda: robfit.fit_mixture(linear_data(noise=0), "y", "mle"), "identical"),
    ("inadmissible", lambda: robfit.fit_mixture(two_lines(0.03), "y", "mle"), "under 5%"),
    (
        "tied_target",
        lambda: robfit.fit_mixture(CLEAN.assign(y=CLEAN.y.clip(0)), "y", components=1),
        "Over a quarter",
    ),
    ("group_failed", lambda: robfit.fit(RARE, "y", by="g"), "Group 'rare' failed: Too few rows"),
    (
        "method_failed",
        lambda: robfit.compare(CLEAN, "y", "mm,ols-median", no_intercept=True),
        "ols-median failed",
    ),
    ("missing_weights", lambda: weighted_prediction(CLEAN), "given weight 1"),
    ("missing_weights", lambda: weighted_prediction(CLEAN.assign(w=range(60))), "in row 1:"),
    ("misfit", lambda: with_columns(y=np.exp(CLEAN.y / 3)), "add transform='log'"),
    ("not_resistant", lambda: robfit.fit("star", method="huber"), "2.253 instead of -0.4285"),
    (
        "unordered_rows",
        lambda: robfit.fit(CLEAN.assign(day=np.roll(DAYS, 7)), "y", se="hac"),
        "add order='day'",
    ),
    (
        "new_levels",
        lambda: robfit.fit(SITES, "y").predict(SITES.replace("d", "e"), new_levels="skip"),
        "had no 'e' in 'site'",
    ),
    ("rival_line", lambda: robfit.fit("star", method="telbs"), "rival=True"),
    (
        "nonpositive_target",
        lambda: robfit.fit(CLEAN.assign(y=[0, *(CLEAN.y[1:] + 20)]), "y", transform="log"),
        "'y' is 0 in row 1",
    ),
    ("unrepaired", lambda: robfit.fit(CLEAN, "y", rival=True), "There is no rival line"),
    (
        "unit",
        lambda: robfit.fit(CLEAN, "y").predict(CLEAN.assign(x1=CLEAN.x1 / 100)),
        "x1 seems to have changed its unit: its values are about 100 times too small.",
    ),
    ("model_warning", predicted_by_saved_exact_fit, "When the model was fitted: This is an exact"),
]
NOTES = [
    ("unexplained", lambda: robfit.diagnose(linear_data(4000), "y", cutoff=0.1), "3,000 most"),
    ("zero_counts", lambda: robfit.fit(CLEAN.assign(n=[0] + [1] * 59), "y", counts="n"), "row 1."),
    (
        "dates_as_days",
        lambda: robfit.fit(CLEAN.assign(t=pd.date_range("2024", periods=60)), "y", predictors="t"),
        "days since 1970",
    ),
    ("footnote_marks", lambda: with_columns(z=["5*", *map(str, range(59))]), "'5*' in row 1"),
    ("labelled_values", from_labelled_file, "its numeric codes were used"),
    ("time_units", from_file_with_durations, "'x1' holds times, used as days"),
    ("level_or_missing", lambda: with_columns(g=["NA", "EU", "AS"] * 20), "not_na='NA'"),
    ("numeric_code", lambda: with_columns(zip=[1010, 8001] * 30), "categorical='zip'"),
    ("numeric_header", lambda: from_file("2001,2002,2003\n" + BODY, "3"), "no_header=True"),
    ("thousands", lambda: from_file('x,y\n5,1\n"1,200",4\n700,2\n'), "'1,200'"),
    ("baselines_differ", lambda: uneven_groups(), "'a' (in 'n') and 'b' (in 's')"),
    ("untested", lambda: uneven_groups(test="g"), "Group 'w': There is no test."),
    ("read_as_fitted", lambda: robfit.fit(CLEAN, "y", na="-9").predict(CLEAN), "na='-9'"),
    ("option_overruled", lambda: robfit.bootstrap("star", kind="fast", se="classic"), "no effect"),
    ("encoding_guessed", lambda: from_file(f"é{CSV}".encode("cp1252")), "read as cp1252"),
    ("no_header", lambda: from_file(BODY, "3"), "column1 to column3"),
    ("percent", lambda: with_columns(z=[f"{i % 7}%" for i in range(60)]), "12% is read as 12"),
    ("preamble", lambda: from_file("Our survey\n" + CSV), "from line 1 ('Our survey')"),
    ("table", lambda: from_file(f"{CSV}\nMore\n{CSV}"), "Read table 1 of 2"),
    ("sheet", from_second_sheet, "Read sheet 'Data' of 2"),
    ("skipped_lines", lambda: from_file(f"{CSV}# again\n{CSV}"), "at line 62 and 63"),
    ("units_row", lambda: from_file(f"{HEADER}\nkg,m,s\n{BODY}"), "Line 2 was taken"),
    ("intercept_only", lambda: robfit.fit(CLEAN[["y"]], "y"), "no predictors"),
    ("label_column", lambda: with_columns(z=[f"n{i}" for i in range(60)]), "unique text"),
    ("row_counter", lambda: with_columns(z=range(5, 65)), "'z' just counts"),
    ("campbell_cycle", lambda: robfit.fit("salinity", method="campbell2"), "step 50"),
    (
        "restarted",
        lambda: robfit.fit(
            shifted([0], 1e3, data=linear_data(60, 0)), "y", "tukey", scale="centred-mad"
        ),
        "started from Huber's",
    ),
    ("sampled_blocks", lambda: robfit.fit(linear_data(200), "y", "padua"), "100,000 were drawn"),
    ("sampled_blocks", lambda: robfit.fit(linear_data(3200, 1), "y", "theil-sen"), "many pairs"),
    ("singular_blocks", lambda: robfit.fit(RARE, "y", "gme"), "of 1,000 resamples were singular"),
    ("few_rows", lambda: robfit.fit(CLEAN[:14], "y"), "under 5 rows per coefficient"),
    ("fill_value", lambda: with_columns(y=[-9999.0, *CLEAN.y[1:]]), "The fit rejected it."),
    ("high_leverage", lambda: robfit.fit(GOOD_LEVERAGE, "y", "huber"), "such as row 4."),
    ("no_standard_errors", lambda: with_columns("padua"), "Method padua has no sound"),
    ("no_standard_errors", lambda: robfit.fit(CLEAN, "y", "gme").predict(CLEAN), "no intervals"),
    ("rare_level", lambda: with_a_level(0, 0, 0, 0), "Fewer than 5 rows inform"),
    ("no_distances", lambda: with_columns(x1=[*"ab"] * 30, x2=[*"abc"] * 20), "No predictor"),
    ("tied_distances", lambda: with_columns(x2=CLEAN.x2.clip(0.5)), "approximate"),
    ("tied_leverage", lambda: with_columns(x1=[*"ab"] * 30, x2=[*"abc"] * 20), "s_h is undefined"),
    ("few_resamples", lambda: robfit.bootstrap(CLEAN, "y", "ols", reps=99), "99 resamples"),
    ("collinearity", lambda: with_columns(z=CLEAN.x1 + np.sin(CLEAN.index) / 9), "nearly follow"),
    ("heavy_tails", lambda: robfit.fit(faulty("heavy_tails"), "y"), "try cutoff=6"),
    (
        "repaired",
        lambda: robfit.fit(CLEAN.assign(y=np.exp(CLEAN.y / 3)), "y", auto=True),
        "stands for transform='log'. P-values",
    ),
    ("unrepaired", lambda: robfit.fit(CLEAN, "y", auto=True), "the model passes the checks"),
    (
        "unchecked",
        lambda: robfit.fit(linear_data(630).assign(g=np.arange(630) % 21), "y", "ols", by="g"),
        "20 largest",
    ),
    ("failed_starts", lambda: robfit.fit_mixture(CLEAN[:22], "y", "cem"), "of 20 starts failed"),
]
# These need more than an input, and have tests of their own below.
OTHERS = {
    "not_converged",
    "no_plots",
    "missing_letters",
    "test",
    "cleaned_in_doubt",
}
# In their own files.
OTHERS |= {"cleaned_as_csv", "database_log"}
OTHERS |= {"approximate_leverages", "disconnected", "methods_left_out", "parts", "streamed"}
OTHERS |= {"counted_gate"}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cases(listed):
    return pytest.mark.parametrize(("code", "run", "words"), listed, ids=[one[0] for one in listed])


def assert_says(notices, code, words):
    assert any(notice.code == code and words in notice.message for notice in notices), notices
    for notice in notices:
        assert not re.search("--[a-z]|'robfit |[\ufdd0-\ufdd2]", notice.message)
        assert not re.search("`|='|[\ufdd0-\ufdd2]", notice.shell_message)


def test_every_code_is_tested():
    assert {code for code, _, _ in WARNINGS + NOTES} | OTHERS == set(get_args(Code))


def test_every_code_is_documented():
    page = (ROOT / "docs" / "warnings.md").read_text("utf-8")
    assert sorted(re.findall(r"^\| `(\w+)`", page, re.MULTILINE)) == sorted(get_args(Code))


@cases(WARNINGS)
def test_warnings(code, run, words):
    assert_says(run().warnings, code, words)


@cases(NOTES)
def test_notes(code, run, words):
    assert_says(run().notes, code, words)


@pytest.mark.parametrize(
    "run",
    [
        lambda: from_file(CSV),
        lambda: with_columns(g=[*"abc"] * 20),
        lambda: with_columns("huber1-iterated"),
        lambda: with_a_level(0, 0, 0, 0, 0),
        lambda: robfit.fit(CLEAN[:15], "y"),
        lambda: robfit.fit(CLEAN[:7], "y", "ols", predictors="x1"),
        lambda: robfit.fit(two_lines(0.35), "y"),
        lambda: robfit.diagnose(CLEAN, "y", cutoff=0.1),
        lambda: robfit.fit(BAD_LEVERAGE, "y"),
        lambda: robfit.fit(shifted(range(6), 50), "y", se="classic"),
        lambda: robfit.bootstrap(two_lines(0.15), "y", reps=2, interval="normal"),
        lambda: robfit.bootstrap(CLEAN, "y", "huber", kind="jackknife"),
        lambda: robfit.bootstrap(CLEAN, "y", "ols-median", reps=100),
        lambda: robfit.compare(CLEAN, "y"),
        lambda: robfit.fit_mixture(two_lines(0.4), "y", "mle", components=1),
        lambda: robfit.simulate(CLEAN, "y", "ols", reps=2),
        lambda: weighted_prediction(CLEAN.assign(w=3)),
        lambda: robfit.fit(truly_uneven(), "y", weights="w"),
        lambda: robfit.fit(CLEAN.assign(g=[*"ab"] * 30, h=[*"uvw"] * 20), "y", by="h"),
    ],
)
def test_near_misses_raise_nothing(run):
    assert run().notices == ()


@pytest.mark.parametrize("method", ["huber", "mm", "telbs"])
def test_not_converged(monkeypatch, method):
    monkeypatch.setattr("robfit.core.solver._MAX_WORK", 1)
    monkeypatch.setattr("robfit.core.solver._MIN_STEPS", 1)
    result = robfit.fit(CLEAN, "y", method)
    assert_says(result.warnings, "not_converged", "robfit.compare()")
    assert result.summary["converged"] is False


def test_a_mixture_that_did_not_converge(monkeypatch):
    monkeypatch.setattr("robfit.core.mixtures.runs._CAT_ROUNDS", 1)
    assert "not_converged" in codes(robfit.fit_mixture("tone").warnings)


def test_no_plots(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    outcome = cli("report", "star", "--strict")
    assert outcome.code == 1
    assert "warning: The page has no plots" in outcome.err
    assert "<img" not in outcome.out


@pytest.mark.parametrize("arguments", [["fit", "--plot", "plot.png"], ["report"]])
def test_missing_letters(cli, arguments):
    """No font has the private letters at the end of Unicode."""
    name = "\U0010fffd"
    CLEAN.rename(columns={"y": name}).to_csv("odd.csv", index=False)
    outcome = cli(*arguments, "odd.csv", "-y", name, "--strict")
    assert outcome.code == 1
    assert outcome.err.count("warning: No installed font has") == 1


def test_a_test_is_a_note_beside_csv(cli):
    assert cli("fit", "star", "--test", "log_temp").err == ""
    alone = cli("fit", "star", "--test", "log_temp", "--format", "csv", "--quiet")
    assert alone.err.startswith("note: Wald test of log_temp: ")
    CLEAN.assign(g=[*"ab"] * 30).to_csv("g.csv", index=False)
    grouped = cli("fit", "g.csv", "-y", "y", "--by", "g", "--test", "x1", "--format", "csv")
    assert re.findall(r"note: (\w): Wald test", grouped.err) == ["a", "b"]
