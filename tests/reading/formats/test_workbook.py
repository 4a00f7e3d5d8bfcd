import datetime
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import codes, estimates

import robfit
from robfit.data.formats.workbook import with_gaps_closed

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
