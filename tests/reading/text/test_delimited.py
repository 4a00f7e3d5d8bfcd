"""Files as people save them give the clean file's table."""

import bz2
import gzip
import io
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import codes, estimates, linear_data

import robfit
from robfit.data.read import open_files, read_table
from robfit.data.source import Source
from robfit.data.text import delimited
from robfit.data.text.encoding import Encoding
from robfit.options.reading import ReadOptions, Usual


def sample(n):
    frame = (linear_data(n) * [1, 2000, 10]).round(2)
    return frame.assign(site=[("Zürich", "Orléans", "São Paulo")[i % 3] for i in range(n)])


def text(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def spelled(frame, spell, **options):
    return text(frame.assign(x2=frame.x2.map(spell)), **options)


def with_line(content, place, line):
    lines = content.splitlines()
    lines.insert(place, line)
    return "\n".join(lines) + "\n"


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/table.csv", content)
        archive.writestr("__MACOSX/._table.csv", "x")
    return buffer.getvalue()


def european(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


VARIANTS = {
    "bom": lambda f: text(f).encode("utf-8-sig"),
    "utf-16": lambda f: text(f, sep="\t").encode("utf-16"),
    "utf-16 without a mark": lambda f: text(f).encode("utf-16-be"),
    "cp1252": lambda f: text(f).encode("cp1252"),
    "crlf": lambda f: text(f).replace("\n", "\r\n"),
    "cr": lambda f: text(f).replace("\n", "\r"),
    "gzip": lambda f: gzip.compress(text(f).encode()),
    "bzip2": lambda f: bz2.compress(text(f).encode()),
    "zip": lambda f: zipped(text(f)),
    "semicolon": lambda f: text(f, sep=";"),
    "pipe": lambda f: text(f, sep="|"),
    "spaces": lambda f: text(f, sep=" "),
    "aligned": lambda f: f.to_string(index=False, float_format="%.2f", col_space=12),
    "tightly aligned": lambda f: f.to_string(index=False, float_format="%.2f"),
    "sep line": lambda f: "sep=;\n" + text(f, sep=";"),
    "all quoted": lambda f: text(f, quoting=1),
    "line breaks": lambda f: text(f.assign(note=[f"a, {i}\nb" for i in range(len(f))])),
    "padding": lambda f: text(f).replace(",", " ,  "),
    "trailing separator": lambda f: text(f).replace("\n", ",\n"),
    "trailing separator under the header": lambda f: (
        text(f).replace("\n", ",\n").replace(",\n", "\n", 1)
    ),
    "title": lambda f: "Readings, spring 2024\n\n" + text(f),
    "padded title": lambda f: "Readings,,,\n,,,\n" + text(f),
    "metadata": lambda f: "# by: logger\nRows,30\nTarget,y\nGain,1,2,3\n" + text(f),
    "commented header": lambda f: "# " + text(f),
    "units": lambda f: with_line(text(f), 1, "m,(kg),°C,"),
    "blank rows": lambda f: with_line(with_line(text(f), 5, ""), -3, ",,,") + "\n \n",
    "comment": lambda f: with_line(text(f), -4, "# recalibrated, twice"),
    "repeated header": lambda f: with_line(text(f), -9, "x1,x2,y,site"),
    "footnote": lambda f: text(f) + "\nSource: our survey\n",
    "labelled totals": lambda f: text(f) + f"{f.x1.sum()},{f.x2.sum()},{f.y.sum()},Total\n",
    "totals in a numeric column": lambda f: text(f) + f"TOTAL:,{f.x2.sum()},{f.y.sum()},\n",
    "bare totals": lambda f: text(f) + f"{f.x1.sum():.2f},{f.x2.sum():.2f},{f.y.sum():.2f},\n",
    "index": lambda f: f.to_csv(),
    "R row names": lambda f: f.to_csv(index_label=False),
    "decimal comma": lambda f: text(f, sep=";", decimal=","),
    "quoted decimal comma": lambda f: text(f, decimal=","),
    "thousands": lambda f: spelled(f, "{:,.2f}".format),
    "European thousands": lambda f: spelled(f, european, sep=";", decimal=","),
    "thin spaces": lambda f: spelled(f, lambda v: f"{v:,.2f}".replace(",", "\u202f")),
    "currency": lambda f: spelled(f, lambda v: f"{'-' * (v < 0)}${abs(v):,.2f}"),
    "euro after": lambda f: spelled(f, lambda v: european(v) + " €", sep=";", decimal=","),
    "percent": lambda f: spelled(f, "{}%".format),
    "typographic minus": lambda f: text(f).replace("-", "−"),
    "trailing minus": lambda f: spelled(f, lambda v: f"{abs(v)}{'-' * (v < 0)}"),
    "bracketed minus": lambda f: spelled(f, lambda v: f"({-v})" if v < 0 else v),
    "header case": lambda f: text(f.rename(columns={"y": " Y "})),
    "Markdown": lambda f: with_line(
        "|" + text(f, sep="|").replace("\n", "|\n|")[:-1], 1, "|---" * 4 + "|"
    ),
}


@pytest.fixture
def fit(tmp_path):
    def run(content, target="y", **options):
        path = tmp_path / "data"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return robfit.diagnose(path, target, "ols", **options)

    return run


@pytest.mark.parametrize("n", [30, 9000], ids=["small", "large enough for the fast path"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_same_result_as_the_clean_table(fit, variant, n):
    frame = sample(n)
    found, expected = fit(VARIANTS[variant](frame)), robfit.fit(frame, "y", "ols")
    pd.testing.assert_frame_equal(found.terms, expected.terms, rtol=1e-9)
    assert list(found.rows["row"]) == list(range(1, n + 1))
    assert ("totals_row" in codes(found.warnings)) == ("totals" in variant)


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "Выручка"), ("cp932", "売上高"), ("cp1250", "Příjem")]
)
def test_code_pages_are_told_by_the_wanted_name(fit, encoding, name):
    result = fit(text(linear_data().rename(columns={"y": name})).encode(encoding), name)
    assert result.to_dict()["target"] == name
    assert "encoding_guessed" in codes(result.notes)


@pytest.mark.parametrize("n", [30, 9000])
@pytest.mark.parametrize("marker", ["", "NA", "n/a", "null", "#DIV/0!", "NaN", " - ", "None"])
@pytest.mark.parametrize("place", [1, 2])
def test_missing_values_keep_the_row_numbers(fit, marker, place, n):
    frame = linear_data(n).astype(object)
    frame.iloc[[2, n - 4], place] = marker
    result = fit(text(frame))
    assert sorted(set(range(1, n + 1)) - set(result.rows["row"])) == [3, n - 3]
    assert f"Dropped 2 of {n:,} rows with missing values" in result.warnings[0].message


@pytest.mark.parametrize("n", [30, 9000])
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1,oops,3,a", r"'x2', line {line} \(row {row}\): 'oops' is not a number"),
        ("1,2.5.1,3,a", r"line {line} .*'2.5.1' is not a number"),
        ("1,-inf,3,a", r"'x2', line {line} .*-inf is infinite"),
        ("1,2,3", r"line {line} has 3 fields"),
        ("1,2,3,a,5", r"line {line} has 5 fields"),
        ('1,2,3,"a', r"quote opened on line {line}"),
    ],
)
def test_a_bad_line_is_named(fit, line, message, n):
    with pytest.raises(robfit.RobfitError, match=message.format(line=n - 1, row=n - 3)):
        fit("Title\n" + with_line(text(sample(n)), n - 3, line))


def test_a_bad_first_row_is_not_taken_for_units(fit):
    with pytest.raises(robfit.RobfitError, match=r"line 2 .*'oops'"):
        fit(with_line(text(sample(30)), 1, "1,oops,3,a"))


def test_a_lone_comma_is_ambiguous_until_settled(fit):
    content = "x,y\n" + "".join(f'"{i},{i * 7:03}",{i * i}\n' for i in range(1, 9))
    with pytest.raises(robfit.RobfitError, match=r"'1,007'.*ambiguous.*decimal=','"):
        fit(content)
    ratio = estimates(fit(content, decimal=","))[1] / estimates(fit(content, decimal="."))[1]
    assert ratio == pytest.approx(1000)


def test_a_lone_point_among_semicolons_is_queried(fit):
    result = fit("x;y\n950;1\n1.200;4\n2.100;2\n870;9\n")
    assert "decimal_assumed" in codes(result.warnings)


def test_mixed_units_are_refused(fit):
    with pytest.raises(robfit.RobfitError, match="mixes % and plain numbers"):
        fit("x,y\n10%,1\n0.2,2\n30%,4\n")


def test_numbers_with_units_are_queried(fit):
    result = fit(spelled(linear_data(30).round(2), "{} kg".format))
    assert "numbers_as_text" in codes(result.warnings)


def test_tiny_numbers_keep_their_digits(fit):
    rows = fit("y\n0.00000000000000000123456789\n0.000000000000000002\n0\n").rows
    assert rows["observed"][0] == 1.23456789e-18


def test_no_header(fit):
    frame = linear_data()
    content, expected = text(frame, header=False), estimates(robfit.fit(frame, "y", "ols"))
    for options in ({"target": "column3"}, {"target": "3", "no_header": True}):
        np.testing.assert_allclose(estimates(fit(content, **options)), expected)
    with pytest.raises(robfit.RobfitError, match=r"column3.*No header row.*`no_header`"):
        fit(content)


def test_aligned_columns_with_spaces_in_names_and_gaps(fit):
    frame = linear_data(20).round(2).rename(columns={"x1": "air flow"})
    printed = frame.assign(name=[f"New town {i}" for i in range(20)]).to_string()
    assert list(fit(printed).terms["term"]) == ["Intercept", "air flow", "x2"]
    frame.loc[4, "x2"] = np.nan
    assert fit(frame.to_string(index=False, na_rep="")).to_dict()["n_dropped"] == 1


def test_years_as_names(fit):
    result = fit(text(linear_data(), header=["2019", "2020", "2021"]), "2021")
    assert list(result.terms["term"]) == ["Intercept", "2019", "2020"]


def test_duplicate_names(fit):
    result = fit(text(linear_data(), header=["x", "x", "y"]))
    assert list(result.terms["term"]) == ["Intercept", "x", "x.1"]
    assert codes(result.warnings) == ["duplicate_names"]
    with pytest.raises(robfit.RobfitError, match=r"ambiguous.*columns 2 and 3"):
        fit(text(linear_data(), header=["x", "y", "y"]))


def test_a_result_outlives_its_file(tmp_path):
    path = tmp_path / "data.csv"
    linear_data(9000).assign(code=[f"{i:05}" for i in range(9000)]).to_csv(path)
    fits = robfit.fit(path, "y", "ols", exclude="code"), robfit.fit(path, "y", "ols", label="code")
    path.unlink()
    assert [fit.rows["label"][7] for fit in fits] == ["7", "00007"]


def test_labels_counters_and_dates(fit):
    days = pd.date_range("2024-01-05", periods=20, freq="3D")
    frame = linear_data(20, 1).assign(id=range(1, 21), day=days.strftime("%d/%m/%Y"))
    result = fit(text(frame.assign(name=[f"n{i}" for i in range(20)])))
    assert list(result.terms["term"]) == ["Intercept", "x1", "id"]
    assert codes(result.notes) == ["row_counter", "label_column", "label_column"]
    assert result.rows["label"][1] == "n1"


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d %b %Y", "%B %d, %Y", "%Y/%m/%d %H:%M"]
)
def test_dates_named_as_predictors_are_days(fit, form):
    days = pd.date_range("1970-01-01", periods=20, freq="3D")
    result = fit(
        text(pd.DataFrame({"day": days.strftime(form), "y": 5 + 6 * np.arange(20)})),
        predictors="day",
    )
    np.testing.assert_allclose(estimates(result), [5, 2])


def test_ambiguous_dates(fit):
    content = "day,y\n01/02/2024,1\n02/02/2024,3\n05/02/2024,9\n"
    with pytest.raises(robfit.RobfitError, match=r"ambiguous.*date_order='dmy'"):
        fit(content, predictors="day")
    assert estimates(fit(content, predictors="day", date_order="dmy"))[1] == pytest.approx(2)
    by_month = np.polyfit([0, 31, 121], [1, 3, 9], 1)[0]
    assert estimates(fit(content, predictors="day", date_order="mdy"))[1] == pytest.approx(by_month)


def test_flags_overrule_the_guesses(fit):
    content = "1,2\n3,5\n4,9\n8,1\n"
    assert len(fit(content, "2", skip_rows=0).rows) == 3
    assert len(fit("a,b\n" + content, "2", skip_rows=1, no_header=True).rows) == 4
    greek = fit(("α,y\n" + content).encode("cp1253"), encoding="cp1253")
    assert (greek.terms["term"][1], greek.notes) == ("α", ())


def test_input_options(fit):
    content = "x:y\n0:0\nx:y\n1:2\n2:-999\n3:6\n4:8\n"
    result = fit(content, delimiter=":", skip_rows=2, na="-999")
    assert list(result.rows["row"]) == [1, 3, 4]
    with pytest.raises(robfit.RobfitError, match=r"'y', line 5 .*missing"):
        fit(content, delimiter=":", skip_rows=2, na="-999", missing="error")
    assert len(fit(VARIANTS["labelled totals"](sample(30)), keep_totals=True).rows) == 31


def test_excel_and_parquet(tmp_path):
    frame, path = sample(30), tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        frame.to_excel(book, sheet_name="All", startrow=2, startcol=1, index=False)
        frame[:20].to_excel(book, sheet_name="Some", index=False)
    frame.to_parquet(tmp_path / "data.parquet")
    for source in (path, tmp_path / "data.parquet"):
        np.testing.assert_allclose(
            estimates(robfit.fit(source, "y")), estimates(robfit.fit(frame, "y"))
        )
    assert len(robfit.fit(path, "y", sheet="some").rows) == 20
    assert len(robfit.fit(path, "y", sheet=2).rows) == 20
    with pytest.raises(robfit.RobfitError, match="Did you mean 'Some'"):
        robfit.fit(path, "y", sheet="Sone")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    sample(9).to_excel(tmp_path / "book.xlsx")
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(robfit.RobfitError, match=r"pip install .*\[excel\]"):
        robfit.fit(tmp_path / "book.xlsx", "y")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"", {}, "is empty"),
        (b"x,y\n", {}, "no data rows"),
        (gzip.compress(b"x,y\n1,2\n" * 99)[:-20], {}, "damaged"),
        (b"PK\x03\x04junk", {}, "damaged"),
        (bytes(range(256)) * 9, {}, "not a text table"),
        ("x,y\né,1".encode("cp1252"), {"encoding": "utf-8"}, "not valid utf-8"),
        (b"x,y\n1,2", {"encoding": "klingon"}, "Unknown `encoding`"),
        (b"x\n1\n2", {}, "If the file has more columns, set `delimiter`"),
        (b"x," * 60_000 + b"y\n", {}, "60,001 columns, far past the limit"),
        (b"x,y\n1e-200,1\n2e-200,2\n4e-200,5", {}, "too large or too small"),
        (b"x,y\n1,2", {"sheet": "a"}, "`sheet` cannot be used"),
        (gzip.compress(b"1" * 11_000_000), {}, "`max_line_bytes`"),
        (b"x,y\n" + b"1" * 60, {"max_line_bytes": 50}, "limit of 50 bytes"),
        (gzip.compress(b"1,2\n" * 1000), {"max_bytes": 999}, "`max_bytes`"),
        (zipped("1,2\n" * 1000), {"max_bytes": 999}, "`max_bytes`"),
        (text(linear_data(3, 2100)), {}, "2,100 columns.*`max_columns`"),
        (text(sample(30)), {"max_columns": 3}, "4 columns, 2 from 'site'"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_refusals_and_limits(fit, content, options, message):
    with pytest.raises(robfit.RobfitError, match=message):
        fit(content, **options)


def test_mean_is_a_level_in_a_column_of_statistics(tmp_path):
    data = linear_data(30).assign(statistic=["least", "most", "mean"] * 10)
    data.to_csv(tmp_path / "long.csv", index=False)
    assert len(robfit.fit(tmp_path / "long.csv", "y").rows) == 30


def test_a_sheets_numbers_are_never_thousands(tmp_path):
    """Text elsewhere in the sheet proves a decimal comma, under which 1.125 would be 1125."""
    x = np.arange(1, 13) + 0.125
    data = pd.DataFrame({"x": x, "y": [f"{2 * value:.2f}".replace(".", ",") for value in x]})
    data.to_excel(tmp_path / "book.xlsx", index=False)
    assert estimates(robfit.fit(tmp_path / "book.xlsx", "y", "ols")) == pytest.approx([0, 2])


@pytest.fixture
def read(tmp_path):
    def run(content, usual=None, **keywords):
        (tmp_path / "data").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(
            tmp_path / "data", replace(ReadOptions.of(keywords), usual=usual or Usual())
        )

    return run


PLAIN = "x,y\n1,2\n3,4\n"


@pytest.mark.parametrize(
    ("content", "options", "is_direct"),
    [
        (PLAIN, {}, True),
        ("A title, with a comma\n" + PLAIN + "5,\n", {}, True),
        ('# "a\n# b\n' + PLAIN, {}, True),
        (gzip.compress(PLAIN.encode()), {}, True),
        ('x,n,y\n1,"a,b",2\n3,c,\n4,d,5\n', {}, True),
        ("x;y\n1,5;2\n3,5;4\n", {}, True),
        ("x;y\n1,500;2\n3,500;4\n", {"decimal": ","}, True),
        (PLAIN, {"decimal": ","}, False),
        (PLAIN.replace(",", " "), {}, False),
        (PLAIN.replace("\n", "\r", 1), {}, False),
        (PLAIN.encode("utf-16"), {}, False),
        (PLAIN.replace("x", "é").encode("cp1252"), {}, False),
        (PLAIN + "5,6\0\n", {}, False),
        (PLAIN + "\n5,6\n", {}, False),
        (PLAIN + ",\n5,6\n", {}, False),
        (PLAIN + "5,$6\n", {}, False),
    ],
    ids=range(16),
)
def test_only_regular_text_goes_straight_to_the_parser(
    read, monkeypatch, content, options, is_direct
):
    cleaned = read(content, **options)
    monkeypatch.setattr(delimited, "_SMALL_FILE_BYTES", 0)
    table = read(content, **options)
    assert (isinstance(cleaned.lines, range), isinstance(table.lines, range)) == (False, is_direct)
    assert (table.frame.equals(cleaned.frame), list(table.lines)) == (True, list(cleaned.lines))


@pytest.mark.parametrize("rows", ["1,2,3\n4,5\n6,7,8\n", "1,2,3,,9\n" + "4,5,6\n" * 4])
def test_the_direct_parse_hides_no_ragged_row(read, monkeypatch, rows):
    monkeypatch.setattr(delimited, "_SMALL_FILE_BYTES", 0)
    with pytest.raises(robfit.RobfitError, match="Ragged row"):
        read("x,y,z\n" + rows, has_header=True, delimiter=",")


def test_the_direct_parse_strips_padding_before_a_quote(read, monkeypatch):
    monkeypatch.setattr(delimited, "_SMALL_FILE_BYTES", 0)
    table = read('x, n\n1, "a"\n2, "b"\n')
    assert (table.values(1).tolist(), table.lines) == (["a", "b"], range(2, 4))


def test_the_decimal_mark_is_given_or_proved_or_else_the_usual_one(read):
    assert read("x;y\n1,500;2\n", decimal=",").values(0).tolist() == [1.5]
    assert read("x;y\n1,5;2\n").values(0).tolist() == [1.5]
    contents = ["x;y\n1;2\n", "x;y\n1.5;2\n", "x,y\n1,2\n"]
    assert [read(one, Usual(decimal=",")).decimal for one in contents] == [",", ".", None]


@pytest.mark.parametrize(
    ("content", "options", "queried"),
    [
        ("x;y\n1;1.200\n", {}, [1]),
        ("x;y\n1;1.200\n", {"decimal": "."}, []),
        ("x;y\n1.5;1.200\n", {}, []),
        ("x;y\n1;1,200\n", {}, []),
        ("x,y\n1,1.200\n", {}, []),
    ],
)
def test_which_points_are_queried(read, content, options, queried):
    assert list(read(content, **options).column_notices) == queried


def test_cells_are_estimated_from_the_first_bytes(monkeypatch):
    monkeypatch.setattr(delimited, "_SAMPLED_BYTES", 12)
    assert delimited.estimate_cells(Source("it", b"1;2;3\n" * 50)) == 150


@pytest.mark.parametrize(
    ("content", "skipped", "count"),
    [
        ("\n\n" + "1234,5678\n" * 2000, 2, 250),
        ("# c\n" * 7 + "1234,5678\n" * 2000, 0, 257),
        ("# c\n" * 7 + "a,b\n" * 2000, 0, 1007),
        ("# c\n" * 7 + ("a" * 200_000 + "\n") * 9, 0, 13),
        (("a" * 50_000 + "\n") * 12, 0, 10),
        ("sep=;\na;b\n", 1, 1),
    ],
    ids=range(6),
)
def test_the_head_is_just_long_enough_to_find_the_table(content, skipped, count):
    head = delimited._read_head(Source("it", content.encode()), Encoding("utf-8"), 0)
    assert (head.skipped, len(head.lines)) == (skipped, count)


@pytest.mark.parametrize("small_file", [0, 999])
def test_a_copy_lacks_only_the_rows_that_are_removed(read, monkeypatch, small_file):
    monkeypatch.setattr(delimited, "_SMALL_FILE_BYTES", small_file)
    origin = read("Title\nx,y\n1,2\n3,4\n5,6\n").origin
    assert b"".join(origin.copy_without(np.array([1]))) == b"Title\nx,y\n1,2\n5,6\n"
    origin = read("1,2\n3,4\n5,6\n", no_header=True).origin
    assert b"".join(origin.copy_without(np.array([0]))) == b"3,4\n5,6\n"


def opened(folder, lines, hints=(), *, is_streamed=False, **options):
    (folder / "it").write_bytes(lines.replace("|", "\n").encode())
    location, options = str(folder / "it"), ReadOptions.of(options)
    return open_files(location, None, options, hints, is_streamed=is_streamed)[0].text


@pytest.mark.parametrize(
    ("limit", "hints", "is_streamed", "is_searched"),
    [
        (15, ["y"], True, True),
        (14, ["y"], True, False),
        (14, ["y", "1"], True, False),
        (14, ["y", "b"], True, True),
        (14, ["y", "b"], False, False),
    ],
)
def test_a_long_stream_is_searched_only_for_a_name_that_its_header_lacks(
    limit, hints, is_streamed, is_searched, tmp_path, monkeypatch
):
    for name in ("_SEARCHED_STREAM_BYTES", "_SMALL_FILE_BYTES"):
        monkeypatch.setattr(delimited, name, limit)
    file = opened(tmp_path, "x,y|1,2|3,5|4,4", hints, is_streamed=is_streamed)
    assert file.is_searched == is_searched


TWO_TABLES = "x,y|1,2|3,5|4,4||a,b,c|7,8,9|6,5,3|"


@pytest.mark.parametrize(("first_line", "reaches_end"), [(2, False), (3, True)])
def test_a_block_ends_a_table_if_it_holds_its_last_line(tmp_path, first_line, reaches_end):
    block = opened(tmp_path, TWO_TABLES).block(b"1,2\n3,5\n", ReadOptions.of({}))
    assert block.reaches_end_of_table(first_line) == reaches_end


@pytest.mark.parametrize(("first_line", "lines"), [(2, []), (4, [6]), (7, [7, 8, 9])])
def test_a_block_passes_over_the_lines_above_a_later_table(tmp_path, first_line, lines):
    block = opened(tmp_path, TWO_TABLES, table=2).block(b"7,8,9\n" * 3, ReadOptions.of({}))
    assert [record.first_line for record in block.all_records(first_line)] == lines


def test_a_large_file_is_searched_once_it_proves_irregular(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_SMALL_FILE_BYTES", 0)
    file = opened(tmp_path, TWO_TABLES, ["y"])
    table = delimited.read_text(file, ReadOptions.of({}), ["y"])
    assert (file.is_searched, table.n, codes(table.notices)) == (False, 3, ["table"])
