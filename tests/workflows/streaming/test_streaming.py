"""In blocks, a fit is that of the same rows in memory, however they are ordered and split."""

import io
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import codes, linear_data

import robfit
from robfit.core.sums import Histogram
from robfit.data import blocks
from robfit.data.formats import parquet
from robfit.workflows.streaming import sample

N = 6000
# The sample, and so every number that is measured against it, differs from the whole.
BY_THE_SAMPLE = [
    "s_h",
    "robust_distance",
    "campbell_weight",
    "class",
    "suspect",
    "expected",
    "slip",
]


@pytest.fixture(autouse=True)
def small_blocks(cli, monkeypatch):
    monkeypatch.setattr(sample, "SAMPLED_ROWS", 1000)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 70_000)
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 8000)


def dirty():
    """All the outliers are in the last fifth, and one level is in the last 12 rows."""
    data = linear_data(N).round(5)
    data["g"] = np.where(np.arange(N) < N - 12, np.array(["a", "b", "c"])[np.arange(N) % 3], "z")
    data["y"] += 4 * (data["g"] == "z")
    data.loc[4800:5399, "y"] += 30
    data.loc[5400:5987, "x1"] += 10
    return data


def in_parts(data, cuts=(700, 3000, 4800), suffix="csv"):
    Path("parts").mkdir(exist_ok=True)
    for number, (start, stop) in enumerate(zip((0, *cuts), (*cuts, len(data)), strict=True)):
        part, path = data[start:stop], f"parts/p{number}.{suffix}"
        if suffix == "parquet":
            part.to_parquet(path, index=False, row_group_size=900)
        else:
            part.to_csv(path, index=False)
    return "parts"


def assert_alike(streamed, held, df=0.02):
    assert "streamed" in codes(streamed.notes)
    ours, theirs = streamed.terms, held.terms
    assert ours["term"].tolist() == theirs["term"].tolist()
    assert ((ours["estimate"] - theirs["estimate"]).abs() < 0.01 * theirs["std_error"]).all()
    np.testing.assert_allclose(ours["std_error"], theirs["std_error"], rtol=0.01)
    np.testing.assert_allclose(ours["df"], theirs["df"], rtol=df)
    for name, value in held.summary.items():
        if name != "iterations" and value is not None:
            assert streamed.summary[name] == pytest.approx(value, rel=2e-3), name


@pytest.mark.parametrize(
    "options",
    [
        {"method": "ols"},
        {"method": "huber"},
        {"method": "mm"},
        {"method": "mm", "se": "sandwich", "loss": "lqq", "weights": "w"},
        {"method": "mm", "se": "classic", "no_intercept": True},
    ],
    ids=str,
)
def test_the_same_fit(options):
    data = dirty().assign(w=2.0 + np.arange(N) % 2)
    options |= {"predictors": "x1,x2,g"}
    streamed = robfit.fit(in_parts(data), "y", stream=True, **options)
    held = robfit.fit(data, "y", **options)
    assert_alike(streamed, held)
    assert streamed.findings[-1] == held.findings[-1] or options["method"] == "ols"


def test_the_same_s_estimate():
    data = dirty()[: N - 12]
    streamed, held = robfit.fit(in_parts(data), "y", "s", stream=True), robfit.fit(data, "y", "s")
    np.testing.assert_allclose(streamed.terms["estimate"], held.terms["estimate"], atol=3e-4)
    # In memory, so few rows still borrow a little from an efficient refit.
    np.testing.assert_allclose(streamed.terms["std_error"], held.terms["std_error"], rtol=0.02)
    assert streamed.summary["objective"] == pytest.approx(held.summary["objective"], rel=1e-6)


@pytest.mark.parametrize("form", ["whole.csv", "whole.csv.gz", "parquet", "shuffled"])
def test_however_the_rows_are_stored(form):
    data = dirty()
    if form.startswith("whole"):
        data.to_csv(form, index=False)
    elif form == "parquet":
        form = in_parts(data, suffix="parquet")
    else:
        form = in_parts(data.sample(frac=1, random_state=0), cuts=(5, 5990))
    assert_alike(robfit.fit(form, "y", stream=True), robfit.fit(data, "y"))


def test_the_same_numbers_on_any_number_of_cores():
    folder = in_parts(dirty())
    one, three = (robfit.fit(folder, "y", stream=True, jobs=jobs).to_dict() for jobs in (1, 3))
    assert one == three


def with_small_levels(has_leverage):
    """Without leverage the errors are asymptotic; with it they are HC2, with their own df."""
    data = linear_data(N).clip(-1.5, 1.5).assign(g=[*"abc"] * (N // 3))
    data["y"] = 0.03 * data.x1 + np.random.default_rng(4).standard_t(4, N)
    if has_leverage:
        data.loc[:29, "g"] = np.repeat(["d", "e"], [10, 20])
    return data


@pytest.mark.parametrize(
    ("has_leverage", "options"),
    [
        (False, {"formula": "y ~ x1 + g"}),
        (True, {}),
        (True, {"method": "ols"}),
        (True, {"method": "huber"}),
        (True, {"se": "sandwich"}),
        (True, {"efficiency": 0.7}),
        (True, {"method": "s", "formula": "y ~ x1 + g"}),
    ],
    ids=str,
)
def test_the_same_tests_of_terms(has_leverage, options):
    folder = in_parts(with_small_levels(has_leverage))
    options = {"formula": "y ~ x1 + x2 * g", "anova": True, "test": "x1,g"} | options
    streamed, held = (robfit.fit(folder, stream=one, **options) for one in (True, False))
    assert "streamed" in codes(streamed.notes)
    pd.testing.assert_frame_equal(streamed.anova, held.anova, rtol=5e-3, atol=1e-3)
    ours, theirs = streamed.to_dict()["test"], held.to_dict()["test"]
    assert ours.pop("terms") == theirs.pop("terms")
    assert pd.Series(ours, dtype=float).tolist() == pytest.approx(
        pd.Series(theirs, dtype=float).tolist(), rel=5e-3, nan_ok=True
    )
    np.testing.assert_allclose(streamed.terms["df"], held.terms["df"], rtol=5e-3)


@pytest.mark.parametrize("name", ["log", "sqrt", "inverse"])
def test_a_named_transform(name):
    data = linear_data(N, noise=0.5)
    data["y"] = {"log": np.exp, "sqrt": np.square, "inverse": np.reciprocal}[name](4 + data.y / 8)
    data.loc[[20, 3500], "y"] *= 50
    # The stand-in for these depends on the least positive value, which no sample need hold.
    data.loc[[800, 5000], "y"] = [0, -1]
    folder = in_parts(data)
    streamed, held = (
        robfit.diagnose(folder, "y", transform=name, stream=one) for one in (True, False)
    )
    assert_alike(streamed, held)
    assert codes(held.warnings) == ["nonpositive_target"]
    assert [one.finding for one in streamed.warnings] == [held.warnings[0].finding]
    columns = ["row", "observed", "fitted", "studentized", "outlier"]
    pd.testing.assert_frame_equal(streamed.rows[columns], held.rows[columns], rtol=1e-3, atol=2e-3)
    ours, theirs = (one.predict(data[:9]).rows for one in (streamed, held))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("name", ["plain.csv", "packed.csv.gz", "quoted.csv", "table.parquet"])
def test_the_same_cleaned_file(cli, monkeypatch, name):
    monkeypatch.setattr(parquet, "_COPIED_CELLS", 4000)
    data = dirty()
    data.loc[77, "x2"] = np.nan
    if name == "quoted.csv":
        data["remark"] = [f"line one,\nline {row}" for row in range(N)]
        text = data.to_csv(index=False, lineterminator="\r\n")
        Path(name).write_bytes(f"A title\n\n{text}Source: a survey\n".encode())
    elif name == "table.parquet":
        data.set_axis(pd.RangeIndex(10, 10 + 2 * N, 2)).to_parquet(name, row_group_size=900)
    else:
        data.to_csv(name, index=False)
    suffix = "parquet" if name == "table.parquet" else "csv"
    diagnose = ["diagnose", name, "-y", "y", "-x", "x1,x2,g", "--cutoff", "6", "--clean"]
    assert "in blocks" in cli(*diagnose, f"streamed.{suffix}", "--stream").err
    cli(*diagnose, f"held.{suffix}")
    assert Path(f"streamed.{suffix}").read_bytes() == Path(f"held.{suffix}").read_bytes()

    sound = [*range(4800), *range(5988, N)]  # The row with a gap was never judged, so it stays.
    if suffix == "parquet":
        cleaned = pd.read_parquet("streamed.parquet")
        assert cleaned.index.tolist() == [10 + 2 * row for row in sound]
    else:
        cleaned = pd.read_csv("streamed.csv", skiprows=2 * (name == "quoted.csv"))[: len(sound)]
    assert cleaned["y"].tolist() == data["y"][sound].tolist()


def test_columns_that_a_sample_would_take_for_constant():
    data = dirty().assign(
        rare=0.0, twin=lambda frame: frame["x2"], copy=lambda frame: 2 * frame["x2"]
    )
    data.loc[100:139, ["rare", "y"]] += [1, 5]
    data.loc[[2000, 2001, 2002], "twin"] += [1e-3, 2e-3, -2e-3]
    streamed = robfit.fit(in_parts(data), "y", "huber", stream=True)
    assert_alike(streamed, robfit.fit(data, "y", "huber"))
    assert "Dropped 'copy':" in streamed.warnings[0].message


def test_a_levels_only_row_and_many_levels():
    data = dirty().assign(g=[f"level {row % 70}" for row in range(N)])
    data.loc[77, "g"] = "lone"
    streamed = robfit.fit(in_parts(data), "y", stream=True)
    assert_alike(streamed, robfit.fit(data, "y"), df=0.1)
    assert "pass through row 78 " in streamed.warnings[0].message


def test_gaps_and_codes_are_counted_and_named_in_the_whole():
    data = dirty().assign(w=1.0)
    data.loc[3000:4799, "x2"] = np.nan  # A whole part.
    data.loc[[5, 2500], "w"] = 0
    data.loc[2222, "y"] = 1e20
    streamed = robfit.fit(in_parts(data), "y", weights="w", stream=True)
    held = robfit.fit(data, "y", weights="w")
    assert_alike(streamed, held)
    (gaps, weights), (held_gaps, held_weights) = streamed.warnings[:2], held.warnings[:2]
    assert held_gaps.message.startswith(gaps.message)  # In memory, it also offers a remedy.
    assert weights == held_weights
    assert streamed.to_dict()["n_dropped"] == 1802
    assert any("is 1e+20 in row 2223," in note.message for note in streamed.notes)


@pytest.mark.parametrize("options", [{}, {"alpha": 0.05}, {"method": "ols", "cutoff": 2}])
def test_the_same_rows(options):
    data = dirty().assign(name=[f"case {row}" for row in range(N)])
    data.loc[1234, "x2"] = np.nan
    data.loc[3333, "y"] *= 1000
    folder = in_parts(data)
    streamed = robfit.diagnose(folder, "y", stream=True, **options)
    held = robfit.diagnose(folder, "y", **options)
    ours, theirs = streamed.rows, held.rows
    assert ours.columns.tolist() == theirs.columns.tolist()
    pd.testing.assert_frame_equal(
        ours.drop(columns=BY_THE_SAMPLE), theirs.drop(columns=BY_THE_SAMPLE), atol=2e-3
    )
    assert (ours["class"] == theirs["class"]).mean() > 0.97
    assert ours["outlier"].sum() == streamed.summary["n_outliers"]
    if not options:
        assert ours.set_index("row").loc[3334, ["part", "part_row", "suspect"]].tolist() == [
            "p2.csv",
            334,
            "y",
        ]
        assert held.findings[0].startswith(streamed.findings[0].partition(" Row ")[0])


def test_the_commands_write_every_row_and_keep_the_gate(cli):
    folder = in_parts(dirty())
    diagnose = ["diagnose", folder, "-y", "y", "--stream"]
    outcome = cli(*diagnose, "--format", "csv", "--max-outliers", "10%")
    rows = pd.read_csv(io.StringIO(outcome.out))
    assert rows["row"].tolist() == list(range(1, N + 1))
    assert outcome.code == 1
    assert f"{rows['outlier'].sum():,} of 6,000 rows" in outcome.err
    assert len(cli(*diagnose, "--format", "json").json["rows"]) == N
    assert f"{rows['outlier'].sum() - 50:,} more not shown; --format csv" in cli(*diagnose).out


@pytest.mark.parametrize("has_target", [True, False])
def test_the_same_predictions(cli, has_target):
    data = dirty()
    folder = in_parts(data)
    assert cli("fit", folder, "-y", "y", "--stream", "--save", "model.json").code == 0
    held_model = robfit.fit(data, "y").predict(data[:9]).rows
    columns = ["fitted", "conf_low", "pred_high"]
    saved = robfit.predict("model.json", data[:9]).rows
    np.testing.assert_allclose(saved[columns], held_model[columns], atol=2e-3)
    data.loc[[10, 5000], "x1"] = np.nan
    in_parts(data if has_target else data.drop(columns="y"))
    streamed, held = (robfit.predict("model.json", folder, stream=one) for one in (True, False))
    pd.testing.assert_frame_equal(
        streamed.rows.drop(columns=BY_THE_SAMPLE[-3:]), held.rows.drop(columns=BY_THE_SAMPLE[-3:])
    )
    assert streamed.to_dict()["summary"] == held.to_dict()["summary"]
    assert streamed.findings[0] == held.findings[0]
    (warning,) = streamed.warnings
    assert warning.message.startswith("In rows 1 to 700 (and likewise in 1 more block): Could not")
    assert cli("predict", "model.json", folder, "--stream").code == 0


def test_an_exact_fit():
    data = dirty()
    data.loc[:3999, "y"] = 2 * data["x1"]
    result = robfit.fit(in_parts(data), "y", predictors="x1,x2", stream=True)
    np.testing.assert_allclose(result.terms["estimate"], [0, 2, 0], atol=1e-9)
    assert (result.summary["scale"], result.summary["n_outliers"]) == (0, 2000)
    assert result.warnings[0].message.startswith("In a sample of 1,0")


def test_the_model_is_checked_and_neighbours_too():
    data = linear_data(N)
    data["y"] += 3 * np.convolve(np.random.default_rng(1).normal(size=N), np.ones(3), "same")
    (warning,) = robfit.fit(in_parts(data), "y", stream=True).warnings
    assert "Neighbouring rows err alike" in warning.message
    data["y"] += 4 * data["x1"] ** 2
    assert "curves with 'x1'" in robfit.fit(in_parts(data), "y", stream=True).warnings[0].message


def test_a_block_never_ends_inside_a_cell_and_only_the_last_has_a_footer():
    data = dirty().assign(remark=[f"line one,\nline {row}" for row in range(N)])
    text = "A title\n\n" + data.to_csv(index=False, sep=";", decimal=",") + "Source: a survey\n"
    Path("whole.csv").write_text(text)
    streamed, held = (robfit.fit("whole.csv", "y", stream=one) for one in (True, False))
    assert_alike(streamed, held)
    assert streamed.warnings == held.warnings


@pytest.mark.parametrize(
    ("cell", "complaint"),
    [("3O", r"line 4502 \(row 4501\): '3O'"), ("1,2", "line 4502 has 5 fields")],
)
def test_a_fault_deep_in_a_file_has_its_line(cell, complaint):
    lines = dirty().to_csv(index=False).splitlines()
    lines[4501] = f"0.5,0.5,{cell},a"
    Path("whole.csv").write_text("\n".join(lines))
    with pytest.raises(robfit.RobfitError, match=complaint):
        robfit.fit("whole.csv", "y", stream=True)


def test_parts_whose_columns_disagree():
    folder = in_parts(dirty())
    dirty().rename(columns={"x2": "x3"}).to_csv("parts/p9.csv", index=False)
    with pytest.raises(robfit.RobfitError, match=r"p9\.csv' lacks 'x2' and adds 'x3'"):
        robfit.fit(folder, "y", stream=True)


@pytest.mark.parametrize("change", ["grows", "same size", "gone"])
def test_a_part_that_changes_between_passes(change):
    folder, path, passes = in_parts(dirty()), Path("parts/p1.csv"), []

    def meddle(done, total):
        passes.append(done == total)
        if sum(passes) == 1 and not passes[-1] and path.exists():
            text = path.read_text()
            path.write_text(text + "1,2,3,a\n" if change == "grows" else text.replace("7", "8"))
            os.utime(path, ns=(0, 0))
            if change == "gone":
                path.unlink()

    with pytest.raises(robfit.RobfitError, match=r"p1\.csv' changed while it was being read"):
        robfit.fit(folder, "y", stream=True, jobs=1, progress=meddle)


def test_few_rows_are_simply_held():
    assert (
        robfit.diagnose("data.csv", "y", stream=True).to_dict()
        == robfit.diagnose("data.csv", "y").to_dict()
    )


@pytest.mark.parametrize(
    "options",
    [
        ["-m", "lts"],
        ["--init", "lts"],
        ["--se", "hac"],
        ["--by", "g"],
        ["--absorb", "g"],
        ["--cluster", "g"],
        ["--transform", "auto"],
        ["--auto"],
        ["--plot", "a.png"],
        ["--all"],
        ["--formula", "y ~ poly(x1, 2)"],
    ],
    ids=lambda options: options[0],
)
def test_what_cannot_be_streamed_is_named(cli, options):
    outcome = cli("diagnose", in_parts(dirty()), "-y", "y", "--stream", *options)
    named = {"-m": "method lts", "--formula": "'poly(x1, 2)'"}.get(options[0], options[0])
    assert outcome.code == 2
    assert outcome.err.startswith(f"error: --stream cannot go with {named}")


def test_inputs_that_cannot_be_read_twice_or_in_blocks(cli):
    assert "standard input" in cli("fit", "-", "-y", "y", "--stream", stdin=b"x,y\n1,2\n").err
    linear_data().to_excel("data.xlsx")
    assert "not spreadsheets" in cli("fit", "data.xlsx", "-y", "y", "--stream").err
    with pytest.raises(robfit.RobfitError, match="is for files"):
        robfit.fit(linear_data(), "y", stream=True)
    with pytest.raises(robfit.RobfitError, match="keeps no rows"):
        _ = robfit.fit(in_parts(dirty()), "y", stream=True).rows


@pytest.mark.parametrize("n", [1001, 1000])
def test_a_median_from_counts(n):
    values = np.random.default_rng(0).exponential(size=n)
    guess = 0.6
    for _ in range(4):
        halves = Histogram.of(values[:300], guess, 1.0) + Histogram.of(values[300:], guess, 1.0)
        guess = halves.median(guess, 1.0)
    assert guess == pytest.approx(np.median(values), abs=2e-5)


@pytest.mark.parametrize(("n", "is_in_blocks"), [(100, False), (N, True)])
def test_rows_come_in_blocks_however_short_the_input(n, is_in_blocks):
    linear_data(n).to_csv("rows.csv", index=False)
    diagnosis = robfit.diagnose("rows.csv", "y", stream=True)
    for result in (diagnosis, diagnosis.predict("rows.csv", stream=True)):
        blocks = list(result.row_blocks())
        assert (len(blocks) > 1) == is_in_blocks
        assert pd.concat(blocks)["row"].tolist() == list(range(1, n + 1))


def test_outliers_in_the_many_small_levels_of_an_unused_column():
    data = linear_data(N)
    is_shifted = np.arange(N) >= 0.75 * N
    data["batch"] = np.where(is_shifted, [f"b{row // 30}" for row in range(N)], "main")
    data["y"] += 30 * is_shifted
    data.to_csv("rows.csv", index=False)
    streamed, held = (
        robfit.fit("rows.csv", "y", predictors="x1,x2", stream=stream) for stream in (True, False)
    )
    assert_alike(streamed, held)


@pytest.mark.parametrize("se", ["sandwich", "small-sample"])
def test_the_scale_term_of_the_sandwich_under_skewed_errors(se):
    """Only skewed errors tie the line to the scale, and so show that term's sign."""
    data = linear_data(N, noise=0)
    data["y"] += np.random.default_rng(2).lognormal(sigma=1.2, size=N)
    streamed = robfit.fit(in_parts(data), "y", se=se, stream=True)
    held = robfit.fit(data, "y", se=se)
    np.testing.assert_allclose(streamed.terms["std_error"], held.terms["std_error"], rtol=1e-3)


@pytest.mark.parametrize("method", ["mm", "ols", "huber"])
def test_the_cutoff_for_alpha_is_that_of_all_the_rows(method):
    folder = in_parts(linear_data(N))
    streamed, held = (
        robfit.diagnose(folder, "y", method, alpha=0.05, stream=stream).to_dict()["cutoff"]
        for stream in (True, False)
    )
    assert streamed == pytest.approx(held, rel=1e-9)


@pytest.mark.parametrize("method", ["mm", "s"])
def test_two_tight_and_equal_groups_do_not_throw_the_line_away(monkeypatch, method):
    """The sample follows one group, at a scale far too small for all the rows."""
    monkeypatch.setattr(sample, "SAMPLED_ROWS", 100)
    y = np.resize([-1, -0.9, 0.9, 1], 200) + np.arange(200) / 1e4
    pd.DataFrame({"y": y}).to_parquet("y.parquet")
    streamed, held = (robfit.fit("y.parquet", "y", method, stream=one) for one in (True, False))
    assert streamed.summary["converged"]
    assert streamed.summary["scale"] == pytest.approx(held.summary["scale"], rel=0.01)
    assert abs(streamed.terms["estimate"][0]) < 1
