"""JSON Lines and JSON documents give the table that their records were made from."""

import gzip
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import codes, linear_data

import robfit
from robfit.data import limits
from robfit.data.columns import Column
from robfit.data.read import read_table
from robfit.options.reading import ReadOptions

DATA = linear_data(30).round(3)
RECORDS = DATA.to_dict("records")
LINES = "".join(f"{json.dumps(record)}\n" for record in RECORDS)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content, hints=(), **options):
    Path("it").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table("it", ReadOptions.of(options), hints)


def cells(table):
    plain = table.frame.astype(object).where(table.frame.notna(), None)
    return {name: plain[j].tolist() for j, name in enumerate(table.names)}


FORMS = {
    "lines": LINES,
    "blank lines and CRLF": "\n" + LINES.replace("\n", "\r\n\r\n"),
    "no last line end": LINES.rstrip(),
    "BOM": LINES.encode("utf-8-sig"),
    "joined files": LINES.replace("\n{", "\n\ufeff{"),
    "UTF-16": LINES.encode("utf-16"),
    "gzip": gzip.compress(LINES.encode()),
    "indented records": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    "array": json.dumps(RECORDS),
    "indented array": json.dumps(RECORDS, indent=1),
    "wrapped": json.dumps({"ok": True, "tags": [], "result": {"data": RECORDS}}),
    "columns": json.dumps(DATA.to_dict("list")),
    "pandas' default": DATA.to_json(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_records(form):
    table = read(FORMS[form])
    assert (cells(table), table.notices) == (DATA.to_dict("list"), ())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('{"a": 1}', {"a": [1]}),
        ('{"a": 1, "b": {"c": 2}}', {"a": [1], "b.c": [2]}),
        ('{"a": 1}\n{"b": 2}\n{}', {"a": [1, None, None], "b": [None, 2, None]}),
        ('[{"a": NaN}, null, {"a": null}, {"a": 2}]', {"a": [None, None, None, 2]}),
        ('[{"a": {"b": {"c": 1}}}, {"a": null}]', {"a.b.c": [1, None]}),
        ('[{"a": {"b": 1}}, {"a": 2}]', {"a": [None, 2], "a.b": [1, None]}),
        ('[{"a": 1, "a": 2}, {"a": 3}]', {"a": [1, 3], "a.1": [2, None]}),
        (
            '[{"a.b": 1, "a": {"b": 2}}, {"a": {"b": 4}, "a.b": 3}]',
            {"a.b": [1, 3], "a.b.1": [2, 4]},
        ),
        ('[{"a": true}, {"a": 1}, {"a": null}]', {"a": ["True", 1, None]}),
        ('[{"a": [1, {"b": "é"}]}, {"a": []}]', {"a": ['[1, {"b": "é"}]', "[]"]}),
        ('[{"a": 9007199254740993}, {"a": null}]', {"a": ["9007199254740993", None]}),
    ],
)
def test_what_records_hold(text, expected):
    assert cells(read(text)) == expected


def test_numbers_in_quotes_are_numbers_and_a_bad_cell_has_its_line():
    assert Column(read('{"a": "1.5"}\n{"a": 2}'), 0).numbers.tolist() == [1.5, 2]
    with pytest.raises(robfit.RobfitError, match=r"line 4 \(row 3\): 'x'"):
        _ = Column(read('{"a": 1}\n\n{"a": 2}\n{"a": "x"}'), 0).numbers


@pytest.mark.parametrize(
    "header", ["[mg/L],y", "{a},y", "[1],[2]", '{"a": 1},y', "[[x]],y", "[],y", '[{"a": 1}]\ty']
)
def test_a_header_that_starts_with_a_bracket_is_still_text(header):
    delimiter = "\t" if "\t" in header else ","
    table = read(f"{header}\n" + "".join(f"{row}{delimiter}{row % 3}\n" for row in range(9)))
    assert (table.n, table.delimiter) == (9, delimiter)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (LINES + '{"x1": 1, "x', {}, "cut off: the JSON that starts on line 31"),
        (LINES + '{"x1": 1', {}, "cut off: the JSON that starts on line 31"),
        (json.dumps(RECORDS)[:-9], {}, "cut off"),
        ('{"a": 1}\n{"a": 2\n{"a": 3}\n', {}, "line 3, character 1, in what starts on line 2"),
        ('{"a": 1}\n7\n', {}, "Line 2 of 'it' is not a record"),
        ('[{"a": 1}, 7]', {}, "Item 2 of the array"),
        ("[[1, 2], [3, 4]]", {}, "no array of records"),
        ('{"x": [1, 2], "y": [3]}', {}, "no array of records"),
        ('{"a": {"x": 1}, "b": {"x": 2}}', {}, "no array of records"),
        ('{"a": [{"x": 1}], "a": [{"x": 2}]}', {}, "two tables called 'a'"),
        (f"# A log\n{LINES}", {}, "not valid JSON at line 1"),
        ('{"a": {"0": 1, "x": 2}}', {}, "no array of records"),
        ('{"columns": ["x", "y"], "data": [[1, 2], [3, 4]]}', {}, "no array of records"),
        ('\n\n{"a": 1}\n7', {}, "Line 4 of"),
        ('[{"a": [' + '{"a":' * 200 + "1" + "}" * 200 + "]}]", {}, "limit of 100 levels"),
        ('{"a": [{"x": 1}]}', {"table": "b"}, r"Choose 1 \('a'\)"),
        ("[]", {}, "no records"),
        ('{"a": 1' + "0" * 5000 + "}", {}, "number too long"),
        ("[" + '{"a":' * 101 + "1" + "}" * 101 + "]", {}, "limit of 100 levels"),
        ('[{"a":' + "[" * 200 + "]" * 200 + "}]", {}, "limit of 100 levels"),
        ('{"a":' * 100_000, {}, "limit of 100 levels"),
        (json.dumps([dict.fromkeys(range(10_001), 1)]), {"max_columns": 1}, "at least 10,001"),
        (LINES, {"max_bytes": 99}, "limit of 99 bytes"),
        (LINES, {"max_line_bytes": 9}, "line longer"),
        (LINES, {"table": "b"}, "only one table"),
        (LINES, {"skip_rows": 1}, "cannot be used with JSON"),
        (b'{"a": "\xe9"}', {"encoding": "utf-8"}, "not valid utf-8"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_what_is_refused(text, options, words):
    with pytest.raises(robfit.RobfitError, match=words):
        read(text, **options)


def test_an_array_has_rows_but_no_lines_and_numbers_stay_numbers():
    table = read('[{"a": 1, "b": 1.5},\n{"a": 2, "b": null}]')
    assert table.describe_row(1) == "row 2"
    assert table.frame.dtypes.tolist() == [np.int64, float]


def test_records_with_their_own_keys_are_refused_before_they_fill_memory(monkeypatch):
    monkeypatch.setattr(limits, "_ALWAYS_FREE_BYTES", 0)
    monkeypatch.setattr(limits, "free_bytes", lambda: 50_000)
    assert read(LINES).n == 30
    with pytest.raises(robfit.RobfitError, match="too large for memory"):
        read(json.dumps([{key: 1} for key in range(100)]))


def test_several_arrays_are_several_tables():
    text = json.dumps({"a": [{"x": 1}], "b": {"c": [{"x": 2, "m": {"y": 3}}]}})
    assert read(text).notices[0].message.endswith("`table`: 2 ('b.c').")
    assert cells(read(text, ["x"])) == {"x": [1]}
    for table in (read(text, ["x", "m.y"]), read(text, table="B.C"), read(text, table=2)):
        assert cells(table) == {"x": [2], "m.y": [3]}
    assert read(text, table=2).notices == ()


def test_a_key_that_one_part_lacks_is_missing_there():
    for site, text in {"a": '{"x": 1}', "b": '{"y": 3, "x": 2}'}.items():
        Path(f"logs/site={site}").mkdir(parents=True)
        Path(f"logs/site={site}/0.jsonl").write_text(text)
    table = read_table("logs", ReadOptions.of({}))
    assert cells(table) == {"x": [1, 2], "y": [None, 3], "site": ["a", "b"]}


def test_json_beside_tables_only_describes_them():
    Path("parts").mkdir()
    DATA.to_csv("parts/a.csv", index=False)
    Path("parts/about.json").write_text('{"rows": 30}')
    assert read_table("parts", ReadOptions.of({})).n == 30


def test_the_option_names_a_member_or_else_a_table_in_the_only_one():
    def zipped(**members):
        with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
            for name, text in members.items():
                archive.writestr(f"{name}.json", text)
        return content.getvalue()

    two = '{"a": [{"x": 1}], "b": [{"x": 2}]}'
    assert cells(read(zipped(p=two), table="b")) == {"x": [2]}
    assert cells(read(zipped(p=two), table="p.json")) == {"x": [1]}
    assert cells(read(zipped(p=two, q='{"x": 3}'), table=2)) == {"x": [3]}


def test_cleaning_keeps_the_format(cli):
    records = [*RECORDS[:4], RECORDS[4] | {"y": 99}, *RECORDS[5:]]
    lines = [json.dumps(record, separators=(" ,", ":")) + "\r\n" for record in records]
    arguments = ["diagnose", "-", "-y", "y", "--cutoff", 9, "--clean"]
    assert cli(*arguments, "a.jsonl", stdin="".join(lines).encode()).code == 0
    assert Path("a.jsonl").read_bytes() == "".join(lines[:4] + lines[5:]).encode()

    about = '{"pi": 3.14159265358979323846, "data": '
    cli(*arguments, "a.json", stdin=f"{about}{json.dumps(records)}}}".encode())
    kept = RECORDS[:4] + RECORDS[5:]
    assert Path("a.json").read_text() == f"{about}{json.dumps(kept)}}}\n"

    columns = pd.DataFrame(records).to_json().encode()
    cli(*arguments, "a.json", stdin=columns)
    assert json.loads(Path("a.json").read_text()) == kept
    assert "End it in .json" in cli(*arguments, "a.csv", stdin=columns).err


def test_a_saved_model_remembers_its_table_and_a_stream_is_refused():
    Path("it").write_text(json.dumps({"old": RECORDS[:9], "new": RECORDS}))
    robfit.fit("it", "y", "ols", table="new").save("model.json")
    predicted = robfit.predict("model.json", "it")
    assert (len(predicted.rows), codes(predicted.notes)[0]) == (30, "table")
    plain = robfit.predict("model.json", DATA)
    assert np.array_equal(plain.rows["fitted"], predicted.rows["fitted"])
    robfit.fit(DATA, "y", "ols").save("model.json")
    assert {"table", "zero"}.isdisjoint(json.loads(Path("model.json").read_text())["reading"])
    with pytest.raises(robfit.RobfitError, match="not spreadsheets, JSON"):
        robfit.fit("it", "y", stream=True)


def test_an_object_of_columns_is_named_by_its_key():
    text = '{"a": {"x": [1, 2]}, "b": {"x": [3, 4]}}'
    assert cells(read(text, table="b")) == {"x": [3, 4]}


def test_a_table_that_is_nested_too_deep_is_refused_while_choosing_another():
    deep = '{"k": ' * 102 + "1" + "}" * 102
    with pytest.raises(robfit.RobfitError, match="limit of 100 levels"):
        read(f'{{"a": [{{"x": 1}}], "b": [{deep}]}}', ["x"])
