"""A folder or a pattern is read as the table that its parts make."""

import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import codes, linear_data

import robfit
from robfit.data.columns import Column
from robfit.data.folders import find_parts
from robfit.data.parts import concat_frames
from robfit.data.read import read_table
from robfit.options.reading import ReadOptions


@pytest.fixture
def data(cli):
    """In parts of 10, 20 and 30 rows, one packed and one with its columns in another order."""
    frame = linear_data(60).round(4).assign(code=["007", "010", "100"] * 20)
    frame.loc[41, "y"] += 30
    Path("parts").mkdir()
    frame[:10].to_csv("parts/p1.csv", index=False)
    frame[10:30].to_csv("parts/p2.csv.gz", index=False)
    frame[30:].iloc[:, ::-1].to_csv("parts/p10.csv", index=False)
    frame.to_csv("whole.csv", index=False)
    return frame


@pytest.mark.parametrize("name", ["parts", "parts/", "parts/p*", "**/p[0-9]*.csv*"])
def test_the_parts_give_the_whole_tables_fit(data, name):
    whole = robfit.diagnose("whole.csv", "y", categorical="code")
    result = robfit.diagnose(name, "y", categorical="code")
    pd.testing.assert_frame_equal(result.terms, whole.terms)
    assert "code[T.010]" in result.terms["term"].tolist()
    pd.testing.assert_frame_equal(result.rows.iloc[:, :-2], whole.rows)
    rows = result.rows.set_index("row").loc[[10, 11, 42], ["part", "part_row"]]
    assert rows.to_numpy().tolist() == [["p1.csv", 10], ["p2.csv.gz", 1], ["p10.csv", 12]]
    assert "42 (row 12 of p10.csv)" in result.findings[0]


def test_what_holds_no_rows_is_passed_over(data):
    for name, text in (
        ("_SUCCESS", "a\n1\n"),
        (".p1.csv.crc", "a"),
        ("p3.csv", ""),
        ("p4.csv", "x1,x2,y,code\n"),
    ):
        Path("parts", name).write_text(text)
    Path("parts/_temporary").mkdir()
    Path("parts/_temporary/p5.csv").write_text("a\n1\n")
    result = robfit.fit("parts", "y")
    assert result.to_dict()["n"] == 60
    assert not result.warnings
    Path("parts/README.md").write_text("About these files")
    assert "Left out 'README.md'" in robfit.fit("parts", "y").warnings[0].message


def test_parquet_parts_whose_types_differ(cli):
    frame = linear_data(40).assign(g=["1", "2"] * 10 + ["2", "3"] * 10)
    frame.loc[:19, "x2"] = np.nan
    first, second = (part.astype({"g": "category"}) for part in (frame[:20], frame[20:]))
    first.assign(x2=None).to_parquet("a1.parquet")
    second.to_parquet("a2.parquet", index=False)
    result = robfit.fit("a*.parquet", "y", "ols")
    assert result.terms["term"].tolist() == ["Intercept", "x1", "x2", "g[T.3]"]
    assert codes(result.warnings) == ["missing_rows"]


def test_a_remark_on_every_part_is_made_once(data):
    for number in range(3):
        Path(f"q{number}.csv").write_text(data.to_csv(index=False) + "Source: the survey of 2020\n")
    (warning,) = robfit.fit("q*.csv", "y").warnings
    assert warning.message.startswith("In 'q0.csv' (and likewise in 2 more parts): Left out 1 line")


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (
            "x1,x3,y,code\n1,2,3,007\n",
            r"disagree: beside '.*p1.csv', '.*p2.csv.gz' lacks 'x2' and adds 'x3'",
        ),
        (
            "x1,x2,y,code\n1,2,3,007\n1,2,3O,007\n4,5,6,007\n",
            r"line 3 \(row 2\) of 'p2.csv.gz': '3O'",
        ),
        ("x1,x2,y,code\n1,2,3,007\n1,2,3\n4,5,6,007\n", "In 'p2.csv.gz': Ragged row: line 3"),
    ],
)
def test_a_fault_names_its_part(data, content, complaint):
    Path("parts/p2.csv.gz").write_bytes(gzip.compress(content.encode()))
    with pytest.raises(robfit.RobfitError, match=complaint):
        robfit.fit("parts", "y")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["nothing*.csv"], "none matches 'nothing*.csv'"),
        (["empty"], "'empty' is a folder with no table in it"),
        (["parts", "--clean", "clean.csv"], "--clean copies one file"),
        (["parts", "-o", "parts/p1.csv"], "would overwrite the input"),
    ],
)
def test_refusals(cli, data, arguments, complaint):
    Path("empty").mkdir()
    outcome = cli("diagnose", *arguments, "-y", "y")
    assert outcome.code == 2
    assert complaint in outcome.err


def test_a_file_may_have_a_patterns_name(data):
    data.to_csv("all[1].csv", index=False)
    assert "part" not in robfit.diagnose("all[1].csv", "y").rows


def test_the_note_names_the_first_and_last_parts(data):
    assert "3 parts ('p1.csv' to 'p10.csv')" in find_parts("parts").notices()[0].message
    assert "1 part ('p1.csv')" in find_parts("parts/p1.*").notices()[0].message


def test_a_bundled_name_or_a_missing_file_has_no_parts(data):
    Path("star").mkdir()
    assert [find_parts(name) for name in ("star", "whole.csv", "missing.csv")] == [None] * 3


def test_a_column_keeps_its_type_though_a_part_has_no_values():
    dates, empty = pd.to_datetime(["2024-01-01"]), pd.Series([None], dtype=object)
    first = pd.DataFrame({0: empty, 1: empty, 2: empty, 3: pd.Categorical(["a"])})
    second = pd.DataFrame({0: [1.5], 1: dates, 2: [True], 3: [7]})
    assert [dtype.kind for dtype in concat_frames([first, second]).dtypes] == ["f", "M", "O", "O"]
    assert concat_frames([first, second])[3].dtype == object


def test_a_code_page_is_guessed_from_all_the_parts(cli):
    data = linear_data().assign(g=["Да", "Нет"] * 30)
    notes = {
        "cp1251": "ok",
        "utf-8": "ok",
        "utf-16": "ok",
        "windows-1251": "Клиент просил перенести встречу",
    }
    for encoding, note in notes.items():
        data.assign(note=note).to_csv(f"in-{encoding}.csv", index=False, encoding=encoding)
    assert robfit.fit("in-*", "y", "ols", predictors="g").terms["term"][1:].tolist() == ["g[T.Нет]"]


def test_a_code_keeps_its_zeros_beside_a_typed_part(data):
    data[:30].to_csv("q1.csv", index=False)
    data[30:].to_parquet("q2.parquet")
    terms = robfit.fit("q*", "y", "ols", categorical="code").terms["term"].tolist()
    assert terms[3:] == ["code[T.010]", "code[T.100]"]


def waves(*parts):
    Path("waves").mkdir()
    for number, (values, labels) in enumerate(parts):
        data = linear_data().assign(k=np.resize(values, 60))
        data = data.iloc[:, ::-1] if number else data
        data.to_stata(
            f"waves/{number}.dta", write_index=False, value_labels=labels and {"k": labels}
        )
    return "waves"


@pytest.mark.parametrize("first", [([0, 1], None), ([8], {8: "unsure"})])
def test_every_parts_labels_are_warned_of(cli, first):
    result = robfit.fit(waves(first, ([0, 8, 9], {8: "unsure", 9: "refused"})), "y", "ols")
    assert result.terms["term"].tolist()[-1] == "k"
    assert "8 is 'unsure' and 9 is 'refused'" in result.warnings[0].message


def test_parts_share_their_labels_and_codes(cli):
    folder = waves(([1, 2], None), ([1, 2, 2], {1: "no", 2: "yes"}))
    assert robfit.fit(folder, "y", "ols").terms["term"].tolist()[-1] == "k[T.yes]"
    mean = robfit.fit(folder, method="ols", formula="k ~ 1").terms["estimate"][0]
    assert mean == pytest.approx((3 / 2 + 5 / 3) / 2)


def test_parts_that_code_a_level_differently(cli):
    folder = waves(([1, 1, 2], {1: "no", 2: "yes"}), ([2, 2, 1], {2: "no", 1: "yes"}))
    table = read_table(folder, ReadOptions.of({}))
    assert table.values(3).tolist() == ["no", "no", "yes"] * 40
    assert not table.codes


def test_a_part_without_rows_keeps_its_warning(data):
    Path("parts/p3.csv").write_text("x1,x2,y,code\nThe export failed\n")
    Path("parts/p4.csv").write_text("\n")
    (warning,) = robfit.fit("parts", "y").warnings
    assert warning.message.startswith("In 'p3.csv': Left out 1 line")


def test_numbers_of_different_types_are_joined_by_their_meaning():
    first = pd.DataFrame({0: np.float32([-999.9]), 1: [True]})
    second = pd.DataFrame({0: [0.1], 1: [2]})
    joined = concat_frames([first, second])
    assert joined.to_dict("list") == {0: [-999.9, 0.1], 1: [1, 2]}
    assert joined[1].dtype == int


def read_parts(folder, *texts):
    for number, text in enumerate(texts, 1):
        (folder / f"p{number}.csv").write_text(text.replace("|", "\n") + "\n")
    return read_table(folder, ReadOptions.of({}))


def test_parts_with_different_decimal_marks_give_the_same_numbers(tmp_path):
    table = read_parts(
        tmp_path,
        "x,y,g|1.5,$2.5,a|2.5,$3.5,b",
        "x;y;g|3,5;$1.234,5;c,d|4,5;$5,5;e|5,5;-;f",
        "x;y;g|6,5;$1,250;a|7,5;$2,500;b",
    )
    np.testing.assert_array_equal(
        Column(table, 1).numbers, [2.5, 3.5, 1234.5, 5.5, np.nan, 1.25, 2.5]
    )
    assert table.text(0).tolist() == ["1.5", "2.5", "3.5", "4.5", "5.5", "6.5", "7.5"]
    assert table.values(2).tolist() == ["a", "b", "c,d", "e", "f", "a", "b"]


def test_a_parts_totals_row_is_not_among_the_cells_as_written(tmp_path):
    part = "g,y|p,01|q,02|r,04|Total,07"
    assert read_parts(tmp_path, part, part, part).text(1).tolist() == ["01", "02", "04"] * 3


def test_an_error_names_its_part_once(tmp_path):
    rows = "x,y|" + "1.5,2|3.5,5|" * 5
    with pytest.raises(robfit.RobfitError, match="Ragged row") as error:
        read_parts(tmp_path, rows, f"{rows}1,2,3|4,5|6,7")
    assert str(error.value).count("p2.csv") == 1
    (tmp_path / "p2.csv").write_text("x,y\n1," + "2" * 50)
    with pytest.raises(robfit.RobfitError, match="line longer") as error:
        read_table(tmp_path, ReadOptions.of({"max_line_bytes": 40}))
    assert str(error.value).count("p2.csv") == 1


def test_the_advice_in_place_of_clean_finds_the_row_in_a_partitioned_folder(tmp_path, cli):
    (folder := tmp_path / "parts").mkdir()
    for seed, site in enumerate("AB"):
        data = linear_data(40, 1, seed)
        data.loc[6, "y"] += 50 * (site == "B")
        (folder / f"site={site}").mkdir()
        data.to_csv(folder / f"site={site}" / "data.csv", index=False)
    command = ("diagnose", folder, "-y", "y", "--cutoff", "6")
    assert "Use --format csv in its place" in cli(*command, "--clean", "-").err
    rows = pd.read_csv(io.StringIO(cli(*command, "--format", "csv").out))
    assert rows.loc[rows["outlier"], ["part", "part_row"]].to_numpy().tolist() == [
        ["site=B/data.csv", 7]
    ]
