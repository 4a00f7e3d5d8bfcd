"""The conventions of statistical offices and other programs: marks, flags, keys and quotes."""

from pathlib import Path

import numpy as np
import pytest
from helpers import codes, estimates, linear_data

import robfit
from robfit.data import blocks, limits
from robfit.data.columns import Column
from robfit.data.read import read_table
from robfit.options.reading import ReadOptions
from robfit.workflows.streaming import sample


@pytest.fixture(autouse=True)
def short_streams(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 2000)
    monkeypatch.setattr(sample, "SAMPLED_ROWS", 250)


def read(text, hints=(), **options):
    Path("it").write_text(text.replace("|", "\n") + "\n")
    return read_table("it", ReadOptions.of(options), hints)


def column(cells, **options):
    return Column(read("y,x|" + "|".join(f"1,{cell}" for cell in cells.split(",")), **options), 1)


SERIES = "2010 Q1,5.2|2010 Q2,4.9|2010 Q3,5.5"


@pytest.mark.parametrize(
    ("above", "hints", "names"),
    [
        ("Title,Rate|CDID,ZZ|Unit,%|Released,15-03-2024|Notes,", [], ["Title", "Rate"]),
        ("Title,Rate|CDID,ZZ|Base,2015|Unit,%|Next,16 April 2024", ["zz"], ["CDID", "ZZ"]),
        ("Title,Rate|CDID,ZZ|Unit,%|date,value", ["value"], ["date", "value"]),
        ("Title,Rate|CDID,ZZ|Pre,|Unit,%|Day,1 May|Notes,Revised", ["rate"], ["Title", "Rate"]),
    ],
)
def test_keys_and_values_above_a_series_are_no_rows(above, hints, names):
    table = read(f"{above}|{SERIES}", hints)
    assert (table.names, table.values(1).tolist()) == (names, [5.2, 4.9, 5.5])


def test_named_rows_above_others_are_still_rows():
    assert read("name,y|Ann,1|Bob,2|Cy,3|R2,4|D2,5").n == 5


def test_flags_are_dropped_unless_they_may_be_a_columns_unit():
    flagged = column("1 b,2 ep,3.5 p,4 u,5 e,6 b,: c,7")
    assert flagged.kind == "number"
    assert np.array_equal(flagged.numbers, [1, 2, 3.5, 4, 5, 6, np.nan, 7], equal_nan=True)
    assert [(one.code, one.is_warning) for one in flagged.notices] == [("footnote_marks", False)]
    doubtful = column("1,2,3 s")
    assert (doubtful.numbers[2], doubtful.notices[0].is_warning) == (3, True)
    for unit in ("s", "m", "k", "sec"):
        assert column(",".join(f"{value} {unit}" for value in range(9))).kind == "text"


def test_a_mark_for_zero_counts_only_among_numbers():
    assert column("1,-,NA,2", zero="-,NA").numbers.tolist() == [1, 0, 0, 2]
    assert column("-,-,-", zero="-", has_header=True).kind == "number"
    assert column("a,-,-,-", zero="-", has_header=True).kind == "text"
    assert read("a,b,c|1,2,3|-,-,-|4,5,6", zero="-").n == 3
    for options in ({"zero": "-9"}, {"zero": ""}, {"zero": "-", "na": "-"}):
        with pytest.raises(robfit.RobfitError, match="`zero`"):
            ReadOptions.of(options)


@pytest.mark.parametrize("stream", [False, True])
def test_a_dash_is_named_and_can_be_read_as_zero(stream):
    data = linear_data(300).round(3)
    data.loc[[5, 290], "x1"] = 0
    data.astype(object).replace({"x1": {0: "-"}}).to_csv("it", index=False)
    (warning,) = robfit.fit("it", "y", "ols", stream=stream).warnings
    assert warning.shell_message.endswith("If '-' means zero there, say --zero='-'.")
    assert robfit.fit("it", "y", "ols", stream=stream, na="-").warnings[0].advice == ""
    result = robfit.fit("it", "y", "ols", stream=stream, zero="-")
    assert estimates(result) == pytest.approx(estimates(robfit.fit(data, "y", "ols")))
    result.save("model.json")
    assert robfit.predict("model.json", "it").rows["fitted"].notna().all()
    assert "missing_rows" in codes(robfit.predict("model.json", "it", na="-").warnings)


@pytest.mark.parametrize(
    ("written", "cell"),
    [
        (r'"said \"hi\", ok"', 'said "hi", ok'),
        (r'"5\""', '5"'),
        (r'"\"C:\dir\""', r'"C:\dir"'),
        (r'"C:\dir\"', "C:\\dir\\"),
        (r'"{""a"": ""\""""}"', r'{"a": "\""}'),
    ],
)
def test_a_backslash_escapes_a_quote_only_where_that_fits(written, cell):
    table = read(f"x,t,y|1,{written},2|3,{written},5|4,plain,4")
    assert table.values(1).tolist() == [cell, cell, "plain"]


@pytest.mark.parametrize("stream", [False, True])
def test_escaped_quotes_may_start_late(stream):
    data = linear_data(1500).round(3)
    notes = ["plain"] * 1200 + ['"5\\", or\nso"'] * 299 + ['"a \\"b\\", c"']
    notes[1200:1499:2] = ['"5\\", or so"'] * 150
    rows = (f"{x},{note},{y}\n" for x, note, y in zip(data.x1, notes, data.y, strict=True))
    Path("it").write_text("x1,note,y\n" + "".join(rows))
    result = robfit.fit("it", "y", "ols", predictors="x1", stream=stream)
    assert estimates(result) == pytest.approx(np.polyfit(data.x1, data.y, 1)[::-1])


@pytest.mark.parametrize(
    ("row", "is_closed"),
    [
        ('7,8,"repeats:|1,2,ok|kept the first"', True),
        ('"repeats:|1,2,ok|kept the first",7,8', True),
        ('7,8,"stray|1,2,ok|NA,NA,5"', False),
        ('"stray,7,8|1,2,ok|5",3,4', False),
        ('7,8,"stray|1,2,ok|The end', False),
    ],
)
def test_a_closed_quote_may_hold_lines_like_rows(row, is_closed):
    text = f"a,b,c|1,2,3|4,5,6|3,3,3|2,5,1|{row}"
    if is_closed:
        assert read(text, ["a"]).n == 5
    else:
        with pytest.raises(robfit.RobfitError, match="quote opened on line 6"):
            read(text, ["a"])


@pytest.mark.parametrize("options", [{}, {"has_header": True}])
def test_a_short_row_in_a_tiny_file_is_ragged(options):
    with pytest.raises(robfit.RobfitError, match="Ragged row: line 3"):
        read("x,y,z|1,2,3|4,5|6,7,8", **options)


@pytest.mark.parametrize(
    ("command", "is_offered"),
    [
        ("fit data.csv -y y", True),
        ("diagnose data.csv --formula y~log(x1+9)", True),
        ("predict model.json data.csv", True),
        ("predict model.json data.json", False),
        ("fit data.csv --formula y~poly(x1,2)", False),
        ("fit data.csv -y y --stream", False),
        ("fit data.csv -y y --cluster x1", False),
        ("diagnose data.csv -y y --by x1", False),
        ("fit data.csv -y y -m lts", False),
        ("check data.csv -y y", False),
        ("fit - -y y", False),
        ("fit wide.csv -y y", False),
    ],
)
def test_a_lack_of_memory_offers_a_stream_only_where_it_works(
    cli, command, is_offered, monkeypatch
):
    text = Path("data.csv").read_text()
    Path("wide.csv").write_text(text, "utf-16")
    linear_data().to_json("data.json")
    robfit.fit("data.csv", "y", "ols").save("model.json")
    monkeypatch.setattr(limits, "_ALWAYS_FREE_BYTES", 0)
    monkeypatch.setattr(limits, "free_bytes", lambda: 9)
    refused = cli(*command.split(), stdin=text.encode())
    assert (refused.code, "--stream" in refused.err) == (2, is_offered)


def test_a_stream_is_no_way_round_a_limit_that_the_user_set(cli):
    assert cli("fit", "data.csv", "-y", "y", "--max-bytes", 9).err.endswith("raise --max-bytes.\n")
