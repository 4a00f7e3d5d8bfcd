"""The gates, formats and files of `robfit scan`, and the page of `robfit report`."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scan_tables import spoilt, stones, trips

import robfit
from robfit.report.plots.cell_map import scan_figure

NEW = trips(100, seed=1, first=300)
# Three wrong cells; then also a broken column, and a new one.
CELLS = spoilt(spoilt(NEW, "miles", [7, 9], [700.5, "a|<b>"]), "payment", [11], "Card")
BROKEN = CELLS.assign(tip=np.nan, extra=1)


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    path = tmp_path_factory.mktemp("command") / "baseline.json"
    robfit.scan(trips()).save(path)
    return path


@pytest.fixture
def scan(cli, baseline):
    def invoke(frame, *arguments, command="scan"):
        frame.to_csv("new.csv", index=False)
        return cli(command, "new.csv", "--against", baseline, *arguments)

    return invoke


def unwrapped(text):
    return " ".join(text.split())


def test_save_then_judge_a_piped_file(cli):
    stones().to_csv("old.csv", index=False)
    saving = cli("scan", "old.csv", "--save", "b.json", "--fail-on-outliers")
    quiet = "No suspicious values in 200 rows and 4 columns.\n"
    assert (saving.code, saving.out, saving.err) == (0, quiet, "")
    arguments = "scan", "-", "--against", "b.json", "--fail-on-outliers"
    assert cli(*arguments, stdin=b"x,y,z,depth\n5,5,3,60\n").code == 0
    assert cli(*arguments, stdin=b"x,y,z,depth\n5,50,3,60\n").code == 1
    assert cli(*arguments, stdin=b"x,y,z,depth\n").code == 2
    assert cli("scan", "old.csv", "--save", "-").out == Path("b.json").read_text()


@pytest.mark.parametrize(
    ("frame", "flags", "failure"),
    [
        (NEW, "--fail-on-outliers", None),
        (NEW.assign(extra=1), "--fail-on-outliers --strict", None),
        (BROKEN, "", None),
        (CELLS, "--fail-on-outliers", "3 suspicious cells (--fail-on-outliers)."),
        (CELLS, "--max-outliers 3", None),
        (CELLS, "--max-outliers 2", "3 suspicious cells (--max-outliers 2)."),
        (CELLS, "--max-outliers 3%", None),
        (CELLS, "--max-outliers 2.9%", "3 suspicious cells (--max-outliers 2.9%)."),
        (CELLS, "--max-outliers 1 --allow type,new-levels", None),
        (CELLS, "--max-outliers 1 --allow type", "2 suspicious cells (--max-outliers 1)."),
        (BROKEN, "--max-outliers 3 --allow nulls", None),
        (
            BROKEN,
            "--max-outliers 100%",
            "1 column alarm (--max-outliers 100%). If the column alarm is expected, add --allow "
            "nulls.",
        ),
        (
            BROKEN.drop(columns=["zip", "day"]),
            "--fail-on-outliers",
            "3 suspicious cells and 3 column alarms (--fail-on-outliers). If the column alarms are "
            "expected, add --allow missing,nulls.",
        ),
    ],
)
def test_the_gate(scan, frame, flags, failure):
    outcome = scan(frame, *flags.split(), "--quiet")
    assert (outcome.code, outcome.err) == ((1, f"failed: {failure}\n") if failure else (0, ""))


def test_an_allowed_alarm_is_still_shown(scan):
    assert "ALARM  tip is empty" in scan(BROKEN, "--max-outliers", 3, "--allow", "nulls").out
    assert "no effect without --strict or a gate" in scan(NEW, "--allow", "nulls").err


def test_the_threshold_follows_alpha_and_the_number_of_cells(scan):
    for alpha in (0.05, 0.001):
        summary = scan(NEW, "--alpha", alpha, "--format", "json").json["summary"]
        assert summary["threshold"] == pytest.approx(np.log(100 * 7 / alpha) - 2.5)
    assert scan(NEW[:1], "--format", "json").json["summary"]["threshold"] == 5


def test_text_lists_the_columns_then_the_cells_then_the_rules(scan):
    text = scan(BROKEN).out
    marks = re.findall(r"^(ALARM|note|odd|rule|fit) ", text, re.MULTILINE)
    assert marks == ["ALARM", "note", "ALARM", "ALARM", "ALARM", "rule", "rule"]
    assert "3 suspicious cells and 1 column alarm." in text
    assert "against 0% in the baseline. [nulls]" in text
    assert "more" not in text
    everything = re.findall(r"^(odd|fit) ", scan(BROKEN, "--all").out, re.MULTILINE)
    assert everything == ["odd"] * 17 + ["fit"]


def test_a_long_list_is_cut_at_twenty(cli):
    frame = spoilt(stones(300), "x", range(1, 22), [f"text {row}" for row in range(21)])
    frame.to_csv("long.csv", index=False)
    text = cli("scan", "long.csv").out
    assert text.count("ALARM") == 20
    assert "For 1 more cell, use --all or --format csv." in text
    assert cli("scan", "long.csv", "--all").out.count("ALARM") == 21
    assert len(robfit.scan(frame).findings) == 1 + 20


def test_json(scan):
    document = scan(BROKEN, "--format", "json").json
    assert (document["command"], document["n"], document["summary"]["n_alarms"]) == ("scan", 100, 4)
    fields = ["row", "label", "column", "value", "expected", "slip", "score", "alarm", "message"]
    assert [list(one) for one in document["cells"]] == [fields] * 20
    assert {one["value"] for one in document["cells"] if one["alarm"]} == {700.5, "a|<b>", "Card"}
    assert document["columns"][1] == {
        "column": "extra",
        "kind": "added",
        "alarm": False,
        "message": "The column extra is new, so it was not judged.",
    }
    assert document["relations"][1] == {
        "kind": "determines",
        "columns": ["zip", "city"],
        "message": "zip determines city.",
    }
    assert document["left_alone"] == ["trip_id", "remark"]


def test_csv_has_the_cells_and_says_the_rest_on_standard_error(scan):
    outcome = scan(BROKEN, "--format", "csv")
    assert sorted(pd.read_csv(io.StringIO(outcome.out)).query("alarm")["row"]) == [7, 9, 11]
    assert re.fullmatch(r"warning: tip is.*\[nulls\]\nnote: The column extra.*\n", outcome.err)
    assert re.fullmatch(r"warning: tip is.*\n", scan(BROKEN, "--format", "csv", "--quiet").err)


def test_markdown_escapes_the_cells(scan):
    assert scan(BROKEN, "--output", "summary.md", "--fail-on-outliers").code == 1
    text = Path("summary.md").read_text()
    assert text.startswith("## Scan of 100 rows and 10 columns against a baseline\n")
    assert r"- **ALARM** Row 9 (T00308): miles is 'a\|&lt;b&gt;'" in text


def test_advice_is_spelt_for_the_shell_and_works(scan):
    frame = spoilt(NEW, "miles", range(1, 12), "pending")
    assert "add --na pending. [placeholder]" in unwrapped(scan(frame).out)
    assert "add --na pending." in scan(frame, "--format", "json").json["columns"][0]["message"]
    assert "pending" not in scan(frame, "--na", "pending").out


@pytest.mark.parametrize(("flags", "dropped"), [([], {7, 9, 11}), (["--allow", "type"], {7, 11})])
def test_clean_copies_the_file_without_the_rows_of_the_alarms(scan, flags, dropped):
    outcome = scan(CELLS, "--clean", "clean.csv", *flags)
    lines = Path("new.csv").read_text().splitlines()
    kept = [line for row, line in enumerate(lines) if row not in dropped]
    assert (Path("clean.csv").read_text().splitlines(), outcome.err) == (kept, "")


def test_clean_warns_of_what_it_cannot_drop(scan):
    outcome = scan(pd.concat([BROKEN, BROKEN[:1]]), "--clean", "-", "--strict")
    assert "the column alarms remain: tip and repeated rows." in outcome.err
    assert (outcome.code, len(outcome.out.splitlines())) == (1, 1 + 101 - 3)


def test_a_folder_is_one_table(cli):
    Path("parts").mkdir()
    frame = spoilt(stones(), "y", [153], 71.4)
    frame[:150].to_csv("parts/a.csv", index=False)
    frame[150:].to_csv("parts/b.csv", index=False)
    cell = cli("scan", "parts", "--format", "json").json["cells"][0]
    assert (cell["row"], cell["label"], cell["part"], cell["part_row"]) == (153, None, "b.csv", 3)
    assert "row 3 of b.csv" in cell["message"]
    assert "this input has parts" in cli("scan", "parts", "--clean", "clean.csv").err


def test_codes_keep_their_leading_zeros(cli):
    frame = trips()[["zip", "city", "fare"]]
    frame = frame.assign(zip="0" + (frame["zip"] % 10_000 + 1000).astype(str))
    spoilt(frame, "city", [5], "Miami").to_csv("codes.csv", index=False)
    assert f"where zip '{frame['zip'][4]}' suggests" in cli("scan", "codes.csv").out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--save", "b.json"], "learns nothing"),
        (["--clean", "new.csv"], "would overwrite the input"),
        (["--allow", "units"], "Did you mean 'unit'?"),
        (["--max-outliers", "some"], "must be a count"),
        (["--target", "fare"], "No such option"),
    ],
)
def test_refused_flags(scan, flags, words):
    outcome = scan(NEW, *flags)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


def test_the_baseline_is_never_written_over(scan, baseline):
    for command in ("scan", "report"):
        assert "would overwrite" in scan(NEW, "--output", baseline, command=command).err
    with pytest.raises(robfit.RobfitError, match="would overwrite"):
        robfit.write_report(NEW, baseline, against=baseline)


def test_the_map_marks_the_cells_and_shades_the_columns(scan, baseline):
    (axes,) = scan_figure(robfit.scan(BROKEN, against=baseline)).axes
    names = [label.get_text() for label in axes.get_yticklabels()]
    assert names == list(BROKEN)
    marks = {one.get_label(): one.get_offsets().tolist() for one in axes.collections}
    assert sorted(marks["suspicious cell"]) == [[7, 2], [9, 2], [11, names.index("payment")]]
    assert len(marks["runner-up, no alarm"]) == 17
    bands = {one.get_label(): one.get_y() + one.get_height() / 2 for one in axes.patches}
    assert bands == pytest.approx({"column alarm": 4, "column note": 10})
    assert [text.get_text() for text in axes.texts] == ["nulls", "added"]
    assert axes.get_xlim()[0] < 1 < 100 < axes.get_xlim()[1]
    assert axes.get_ylim() == (10.5, -0.5)
    assert scan(BROKEN, "--plot", "map.svg").err == ""
    assert "<svg" in Path("map.svg").read_text()


def test_the_map_of_a_wide_table_keeps_the_columns_with_alarms():
    frame = pd.DataFrame({f"c{j}": [np.nan] * 3 for j in range(50)}).assign(c49=[1, 2, "x"])
    (axes,) = scan_figure(robfit.scan(frame)).axes
    assert [one.get_text() for one in axes.get_yticklabels()] == [*frame.columns[:39], "c49"]
    assert axes.get_ylabel() == "40 of 50 columns"


def test_the_page(scan):
    page = scan(BROKEN, command="report").out
    sections = dict(part.split("</h2>") for part in page.split("<h2>")[1:])
    assert list(sections) == [
        "Verdict",
        "Columns",
        "Suspicious cells",
        "Runners-up, which may well be sound",
        "Relations among the columns",
    ]
    assert [one.count("ALARM") for one in sections.values()] == [0, 1, 3, 0, 0]
    assert "a|&lt;b&gt;" in page
    assert "data:image/png" in page
    assert "These are the first" not in page
    assert "Drop one" in scan(NEW, "--target", "fare", command="report").err


def test_a_report_with_no_target_is_a_scan(tmp_path):
    result = robfit.write_report(stones(), tmp_path / "page.html", exclude="depth")
    assert result.command == "scan"
    assert "No suspicious values in 200 rows and 3 columns." in (tmp_path / "page.html").read_text()


def test_long_lists_of_rules_and_of_a_pages_cells_are_cut(cli, monkeypatch):
    codes = np.random.default_rng(0).integers(2, size=(9, 60))
    sides = {"": np.array(["left", "right"]), "_code": np.array(["L", "R"])}
    columns = {f"{j}{end}": one[codes[j]] for j in range(9) for end, one in sides.items()}
    pd.DataFrame(columns | {"x": [*"abc", *np.linspace(1, 2, 57)]}).to_csv("r.csv", index=False)
    text = cli("scan", "r.csv").out
    assert text.count("determine each other") == 8
    assert "For 1 more rule, use --all." in text
    assert "more rule" not in cli("scan", "r.csv", "--all").out
    monkeypatch.setattr("robfit.report.page._MAX_CELLS", 2)
    page = cli("report", "r.csv").out
    assert (page.count(">ALARM<"), page.count("These are the first 2.")) == (2, 1)
