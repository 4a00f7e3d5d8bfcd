import datetime
import io
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import codes, estimates

import robfit
from robfit.data.formats import workbook as workbooks
from robfit.data.formats.workbook import with_gaps_closed
from robfit.data.read import read_table
from robfit.options.reading import ReadOptions, Usual

X = np.arange(1, 13) + 0.125
LINE = [["x", "y"], *([x, 1 + 2 * x] for x in X.tolist())]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def book(**sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return workbook


def fit(workbook, target="y", **options):
    workbook.save("book.xlsx")
    return robfit.diagnose("book.xlsx", target, "ols", **options)


@pytest.mark.parametrize("target", ["y", 2])
def test_the_sheet_with_the_table_is_chosen(target):
    result = fit(book(About=[["Columns"], ["x"], ["y"]], Data=LINE), target)
    assert estimates(result) == pytest.approx([1, 2])
    assert "'Data'" in result.notes[0].message


def test_the_sheet_with_the_wanted_column_is_chosen():
    workbook = book(Other=[["a", "b"], [1, 2], [3, 4]], Data=LINE)
    assert estimates(fit(workbook)) == pytest.approx([1, 2])
    with pytest.raises(robfit.RobfitError, match=r"Unknown column 'z'.*`sheet`: 'Data'"):
        fit(workbook, "z")


def test_a_hidden_sheet_is_read_only_when_named():
    workbook = book(Old=[["x", "y"], *([x, -y] for x, y in LINE[1:])], Data=LINE)
    workbook["Old"].sheet_state = "hidden"
    workbook.active = 1
    assert estimates(fit(workbook)) == pytest.approx([1, 2])
    assert estimates(fit(workbook, sheet="old")) == pytest.approx([-1, -2])


def test_merged_ranges_are_filled_and_a_merged_title_stays_one():
    groups = ["a", *[None] * 5, "b", *[None] * 5]
    rows = [[g, x, y + 5 * (x > 7)] for g, (x, y) in zip(groups, LINE[1:], strict=True)]
    workbook = book(Data=[["Our readings"], ["g", "x", "y"], *rows])
    for cells in ("A1:C1", "A3:A8", "A9:A14"):
        workbook["Data"].merge_cells(cells)
    assert estimates(fit(workbook, 3)) == pytest.approx([1, 5, 2])


def test_durations_are_days():
    rows = [[datetime.timedelta(hours=6 * step), step] for step in range(1, 13)]
    rows[0][0] = datetime.time(6)
    assert estimates(fit(book(Data=[["x", "y"], *rows]))) == pytest.approx([0, 4], abs=1e-9)


def test_typed_numbers_do_not_settle_a_text_cells_decimal_mark():
    workbook = book(Data=LINE)
    workbook["Data"]["A4"] = "3,125"
    with pytest.raises(robfit.RobfitError, match=r"'3,125'.*ambiguous"):
        fit(workbook)
    assert estimates(fit(workbook, decimal=",")) == pytest.approx([1, 2])


def test_a_numeric_level_is_spelled_as_in_a_csv_file():
    rows = [[dose, 8 * dose + noise] for dose in (0.125, 0.25) for noise in (-1, 0, 1)]
    result = fit(book(Data=[["dose", "y"], *rows]), categorical="dose", no_intercept=True)
    assert result.terms.term.tolist() == ["dose[T.0.125]", "dose[T.0.25]"]


@pytest.mark.parametrize("stray", ["AE1048576", "XFD1048576", "XFD900"])
def test_a_stray_cell_far_away_costs_nothing(stray):
    import python_calamine

    workbook = book(Data=LINE)
    workbook["Data"][stray] = "checked"
    result = fit(workbook)
    assert estimates(result) == pytest.approx([1, 2])
    footer = next(one for one in result.warnings if one.code == "footer")
    assert f"line {stray.lstrip('ADEFX')} " in footer.message
    with open("book.xlsx", "rb") as stream:
        closed = io.BytesIO(with_gaps_closed(stream, "Data").content)
    sheet = python_calamine.CalamineWorkbook.from_filelike(closed).get_sheet_by_name("Data")
    assert sheet.height * sheet.width < 2000


def test_a_workbook_inside_an_archive():
    book(Data=LINE).save("book.xlsx")
    with zipfile.ZipFile("all.zip", "w") as archive:
        archive.write("book.xlsx")
        archive.writestr("README", "Our readings")
    assert estimates(robfit.fit("all.zip", "y", "ols")) == pytest.approx([1, 2])


def test_the_size_limit_holds_for_the_old_format():
    Path("old.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(999))
    with pytest.raises(robfit.RobfitError, match="limit of 100 bytes"):
        robfit.fit("old.xls", "y", max_bytes=100)


def test_clean_keeps_text_as_text(cli):
    workbook = book(Data=[["x", "y", "name"], *([x, -y, f"={x}+1"] for x, y in LINE[1:])])
    for cell in workbook["Data"]["C"]:
        cell.data_type = "s"
    assert "label_column" in codes(fit(workbook).notes)
    cli("diagnose", "book.xlsx", "-y", "y", "--clean", "clean.csv")
    assert pd.read_csv("clean.csv").iloc[0].tolist() == [1.125, -3.25, "'=1.125+1"]


def table_of(workbook, hints=(), usual=None, **keywords):
    workbook.save("book.xlsx")
    options = replace(ReadOptions.of(keywords), usual=Usual(sheet=usual))
    return read_table("book.xlsx", options, hints)


def test_a_merged_number_fills_its_range_and_merged_text_only_its_column():
    rows = [[1.0, "", "", "a", "", "z"], [""] * 6, [""] * 6]
    for corners in [((0, 0), (1, 1)), ((0, 3), (1, 4)), ((3, 0), (4, 1)), ((0, 6), (1, 7))]:
        workbooks._fill_merged_range(rows, *corners)
    assert rows == [[1, 1, "", "a", "", "z"], [1, 1, "", "a", "", ""], [""] * 6]
    rows = [["", "", 2.0, ""]]
    workbooks._fill_merged_range(rows, (0, 2), (0, 9))
    assert rows == [["", "", 2, 2]]


def test_columns_keep_their_types():
    rows = [[1, 1.5, 2.0**53, True, 1], [2, 2, 1, False, "a"], [3, 3, 1, True, 2]]
    table = table_of(book(Data=[list("abcde"), *rows]))
    assert [dtype.kind for dtype in table.frame.dtypes] == list("iffOO")
    assert (table.values(3)[0], table.notices) == ("True", ())


def test_only_text_in_numeric_columns_proves_the_decimal_mark():
    names = ["1,5", "p", "q", "r"]
    rows = [["x", "y", "name"], *([j + 0.5, j, name] for j, name in enumerate(names))]
    assert table_of(book(Data=rows)).decimal is None
    rows[2][1] = "1,5"
    assert table_of(book(Data=rows)).decimal == ","


@pytest.mark.parametrize(
    ("hints", "usual", "skip_rows", "sheet"),
    [
        ([], None, None, "First"),
        (["2"], None, None, "First"),
        (["c", "d"], None, None, "Second"),
        (["c", "z"], None, None, "Second"),
        (["z"], None, None, "First"),
        ([], "SECOND", None, "Second"),
        (["a"], None, 1, "Second"),
    ],
)
def test_the_likeliest_sheet(hints, usual, skip_rows, sheet):
    first = [["a", "b"], ["p", 1], ["q", 2]]
    second = [["Title"], ["c", "d", "a", 2], ["p", 1, 1, 1], ["q", 2, 2, 2]]
    workbook = book(Notes=[["a", "c", "d"], [1]], First=first, Second=second)
    assert (
        f"Read sheet '{sheet}' of 3"
        in table_of(workbook, hints, usual, skip_rows=skip_rows).elsewhere
    )


@pytest.mark.parametrize(
    ("decimal", "line"), [(None, "1.125,1.25,1e-07"), (",", '"1,1250","1,25",1e-07')]
)
def test_a_copy_cannot_be_misread_as_thousands(decimal, line):
    workbook = book(Data=[["x", "y", "z"], [1.125, 1.25, 1e-7], [2, 3, 4]])
    (copy,) = table_of(workbook, decimal=decimal).origin.copy_without(np.array([1]))
    assert copy.decode().splitlines() == ["x,y,z", line]


@pytest.mark.parametrize(
    ("corner", "filled", "is_sparse"),
    [
        ("B1000000", 1, False),
        ("C666667", 1, True),
        ("C1000000", 150_000, False),
        ("C1000000", 149_998, True),
    ],
)
def test_only_a_large_sparse_sheet_is_compacted(corner, filled, is_sparse):
    cells = "<v></v>" * (filled // 2) + "<is></is>" * (filled // 2)
    xml = f'<row r="1"><c r="A1">{cells}<row r="{corner[1:]}"><c r="{corner}">'
    assert workbooks._is_mostly_gaps(xml.encode()) == is_sparse


def test_wide_gaps_shrink_to_thirty_cells():
    assert workbooks._renumber([5, 2, 35, 1000, 1001]) == {2: 2, 5: 5, 35: 35, 1000: 65, 1001: 66}
    for letters, number in {"A": 1, "Z": 26, "AA": 27, "XFD": 16_384}.items():
        assert workbooks._column_number(letters.encode()) == number
        assert workbooks._column_letters(number) == letters


def test_only_the_sheet_with_the_stray_cell_is_compacted():
    workbook = book(First=LINE, Stray=LINE, Last=LINE)
    workbook["Stray"]["XFD900"] = "checked"
    workbook.save("book.xlsx")
    with open("book.xlsx", "rb") as stream:
        found = [with_gaps_closed(stream, name) for name in ("First", "Stray", "Last", "Absent")]
    assert [compacted is not None for compacted in found] == [False, True, False, False]
    with zipfile.ZipFile(other := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    assert with_gaps_closed(other, "Stray") is None
