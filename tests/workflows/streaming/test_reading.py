"""A stream of small blocks, and a folder of parts, read what one file in memory does."""

import csv
import gzip
import io
import random
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import codes, linear_data
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import robfit
from robfit.data import blocks
from robfit.data.columns import Column
from robfit.data.read import read_table
from robfit.data.text import delimited
from robfit.options.reading import ReadOptions
from robfit.workflows.parallel.runner import Runner
from robfit.workflows.streaming import sample
from robfit.workflows.streaming.stream import survey

ROWS = 90
BLOCK = 1200
NAMES = ["x", "y", "odd", "remark"]
# Shrinking a failure would take minutes, and the tables are small already.
QUICK = settings(max_examples=20, phases=[Phase.generate])


@pytest.fixture(autouse=True)
def small_blocks(cli, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", BLOCK)
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 100)


def day(year, month, number):
    return (pd.Timestamp(year, month, number) - pd.Timestamp(1970, 1, 1)).days


# Columns whose first rows mislead. Each gives a row's cell and its meaning, early and then late.
ODD_COLUMNS = {
    "codes": (lambda i: (f"00{i % 3}",) * 2, lambda i: (f"A{i % 3}",) * 2),
    "gaps": (lambda i: (str(i), i), lambda i: ("-", None) if i % 2 else (str(i), i)),
    "empty": (lambda i: ("", None), lambda i: ("low",) * 2),
    "marks": (lambda i: (str(i), i), lambda i: (f"{i}*", i)),
    "dates": (
        lambda i: (f"0{i % 9 + 1}/02/2024", day(2024, 2, i % 9 + 1)),
        lambda i: ("25/03/2024", day(2024, 3, 25)),
    ),
    "words": (lambda i: ("ab",) * 2, lambda i: (("Да", "Нет")[i % 2],) * 2),
}
REMARKS = [
    "plain",
    "a, b; c",
    'said "hi"',
    "two\nlines",
    "# no comment",
    "Просил перенести встречу",
]


@dataclass
class Written:
    """A made-up table: its lines of text, the reading options, and the values that it holds."""

    above: str
    header: str
    rows: list[str]  # Each with any blank rows or comments that follow it.
    below: str
    encoding: str
    options: dict
    expected: list[list]

    def save(self, path, rows=slice(None), *, is_last=True):
        text = self.above + self.header + "".join(self.rows[rows]) + self.below * is_last
        content = text.encode(self.encoding)
        Path(path).write_bytes(gzip.compress(content) if str(path).endswith(".gz") else content)
        return str(path)


@st.composite
def tables(draw):
    rng = random.Random(draw(st.integers(0, 999)))
    delimiter, decimal = draw(st.sampled_from([",.", ";,", "\t.", "|,"]))
    ending = draw(st.sampled_from(["\n", "\r\n"]))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))

    def line(cells):
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter, quoting=quoting).writerow(cells)
        return text.getvalue().removesuffix("\r\n").replace("INCHES", '5" pipe') + ending

    early, late = ODD_COLUMNS[draw(st.sampled_from(sorted(ODD_COLUMNS)))]
    remarks = [REMARKS[-1], *draw(st.lists(st.sampled_from(REMARKS), max_size=3))]
    remarks += ["INCHES"] * (quoting == csv.QUOTE_MINIMAL and draw(st.booleans()))
    options = draw(st.sampled_from([{}, {"na": "-99"}, {"decimal": decimal}]))
    rows, expected = [], []
    for i in range(ROWS):
        x, y = rng.randint(1, 9999) / 100, -99 if i % 31 == 30 else rng.randint(1, 999)
        (cell, meaning), remark = (early if i < 35 else late)(i), rng.choice(remarks)
        rows.append(line([str(x).replace(".", decimal), y, cell, remark]))
        level = " ".join(remark.replace("INCHES", '5" pipe').split())
        expected.append([x, None if y == -99 and "na" in options else y, meaning, level])

    header, blank = line(NAMES), delimiter * 3 + ending
    padding = blank * (2 * BLOCK // len(blank))
    comment = f'# a comment{delimiter}"left open{ending}'
    between = [ending, blank, padding, header, comment, "# a line of comment\n" * 110]
    for extra in draw(st.lists(st.sampled_from(between), max_size=3)):
        rows[rng.randrange(5, ROWS - 1)] += extra
    title = f'A survey{ending}of "things{ending}'
    above = draw(
        st.sampled_from(["", f"A survey{ending}{ending}", "# a line of comment\n" * 80, title])
    )
    options = options | ({"skip_rows": 2} if above == title else {})
    sums = [f"{sum(row[0] for row in expected):.2f}".replace(".", decimal), "", "", ""]
    ends = ["", line(sums), line(["Total", 1, "", ""]), f"Source: a survey{ending}"]
    below = draw(st.sampled_from(ends)) + draw(st.sampled_from(["", padding]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "cp1251"]))
    return Written(above, header, rows, below, encoding, options, expected)


def kinds_of(table):
    kinds = (Column(table, j).kind for j in range(len(table.names)))
    return ["category" if kind == "text" else kind for kind in kinds]


def values_of(table, kinds):
    """Return the rows as a model would read them, with None for a missing value."""
    columns = []
    for j, kind in enumerate(kinds):
        read = Column(table, j).read(kind)
        if kind == "category":
            columns.append([read.levels[code] if code >= 0 else None for code in read.codes])
        else:
            columns.append([None if np.isnan(value) else value for value in read])
    return [list(row) for row in zip(*columns, strict=True)]


def in_memory(name, options):
    table = read_table(name, ReadOptions.of(options), ["y"])
    return table, values_of(table, kinds_of(table))


def assert_streams_alike(name, options, table, values):
    found = survey(name, ReadOptions.of(options), ["y"], (), Runner.of({"jobs": 1}), 0)
    sampled = found.stream.table_of(found.sample)
    kinds, streamed = kinds_of(sampled), list(found.stream.tables("Reading"))
    assert sampled.names == table.names
    assert values_of(sampled, kinds) == [values[place] for place in found.sample.places]
    assert [row for block in streamed for row in values_of(block, kinds)] == values
    places = [block.describe_row(row) for block in streamed for row in range(block.n)]
    assert places == [table.describe_row(row) for row in range(table.n)]
    assert set(codes(found.stream.notices)) == set(codes(table.notices))
    assert {one.finding for one in found.stream.notices if one.is_warning} == {
        one.finding for one in table.notices if one.is_warning
    }


@QUICK
@given(tables(), st.sampled_from(["t.csv", "t.csv.gz"]), st.sampled_from([0, 10**6]))
def test_a_stream_reads_what_memory_does(monkeypatch, written, name, direct_from):
    monkeypatch.setattr(delimited, "_SMALL_FILE_BYTES", direct_from)
    table, values = in_memory(written.save(name), written.options)
    assert values == written.expected
    assert_streams_alike(name, written.options, table, values)


@QUICK
@given(tables(), st.lists(st.integers(0, ROWS - 1), min_size=1, max_size=3))
def test_a_folder_is_its_concatenation(tmp_path_factory, written, cuts):
    folder, bounds = tmp_path_factory.mktemp("parts"), [0, *sorted(cuts), ROWS]
    written.below = "Source: a survey\n" * ("Source" in written.below)  # Totals are each part's.
    for number in range(len(bounds) - 1):
        rows = slice(*bounds[number : number + 2])
        written.save(folder / f"p{number}.csv", rows, is_last=rows.stop == ROWS)
    table, values = in_memory(str(folder), written.options)
    whole, _ = in_memory(written.save("t.csv"), written.options)
    assert values == written.expected
    assert {one.code for one in table.notices if one.is_warning} == {
        one.code for one in whole.notices if one.is_warning
    }
    assert_streams_alike(str(folder), written.options, table, values)


def save(lines, name="t.csv"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("".join(f"{line}\n" for line in lines))
    return name


@pytest.mark.parametrize("proof_row", [0, 399])
def test_one_cell_settles_a_whole_columns_decimal_mark(proof_row):
    cells = ["1,5" if row == proof_row else "1.234" for row in range(400)]
    name = save(["x;w;y", *(f"0.25;0.75;{cell}" for cell in cells)])
    table, values = in_memory(name, {})
    assert Counter(row[2] for row in values) == {1234: 399, 1.5: 1}
    assert_streams_alike(name, {}, table, values)


def test_a_level_that_looks_missing_is_sampled_as_written():
    save(["x,g", "0,a", *(f"{row},{'NA' if row % 2 else 1}" for row in range(1, 20))], "p/1.csv")
    save(["x,g", *(f"{row},{'abc'[row % 3]}" for row in range(40))], "p/2.csv")
    table, values = in_memory("p", {"not_na": "NA"})
    assert values[1] == [1, "NA"]
    assert_streams_alike("p", {"not_na": "NA"}, table, values)


def test_a_late_date_settles_the_order_among_other_spellings():
    cells = [*["2024-01-05", "01/02/2024"] * 150, "25/02/2024"]
    name = save(["y,t", *(f"1,{cell}" for cell in cells)])
    table, values = in_memory(name, {})
    assert values[1] == [1, day(2024, 2, 1)]
    assert_streams_alike(name, {}, table, values)


def test_parts_keep_their_own_decimal_marks_and_lend_them():
    save(["x;y;pair", "0,5;1.250;a", "1,5;-;1,2", "2,25;2,5;b"], "parts/1.csv")
    save(["x,y,pair", '0.5,"4,500",a', "1.5,7,a"], "parts/2.csv")
    save(["x;y;pair", "1;1.250;a", "2;3;a"], "parts/3.csv")
    table, values = in_memory("parts", {})
    assert [row[1] for row in values] == [1250, None, 2.5, 4500, 7, 1250, 3]
    assert (values[1][2], table.column_notices) == ("1,2", {})
    assert_streams_alike("parts", {}, table, values)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_partitions_in_a_stream_and_in_predictions(monkeypatch, suffix):
    monkeypatch.setattr(sample, "SAMPLED_ROWS", 50)
    data = linear_data(300).round(4).assign(site=np.repeat(["A", "B", "C"], 100))
    for site, part in data.groupby("site"):
        Path(f"all/site={site}").mkdir(parents=True)
        write = getattr(part.drop(columns="site"), f"to_{suffix}")
        write(f"all/site={site}/0.{suffix}", index=False)
    held, streamed = robfit.fit(data, "y", "ols"), robfit.fit("all", "y", "ols", stream=True)
    assert "streamed" in codes(streamed.notes)
    pd.testing.assert_frame_equal(streamed.terms, held.terms)
    fitted = held.predict(data).rows["fitted"].to_numpy()
    np.testing.assert_allclose(held.predict("all", stream=True).rows["fitted"], fitted)
    np.testing.assert_allclose(held.predict("all/site=B").rows["fitted"], fitted[100:200])


def test_a_cleaned_copy_keeps_the_blocks_that_have_no_rows(monkeypatch):
    monkeypatch.setattr(sample, "SAMPLED_ROWS", 50)
    rows = [f"{i},{2 * i + i % 7 - 3 + 500 * (i == 150)}" for i in range(200)]
    lines = ["x,y", *rows[:100], *["# nothing here"] * 300, *rows[100:]]
    cleaned = b"".join(robfit.diagnose(save(lines), "y", stream=True).cleaned_input())
    assert cleaned.decode().splitlines() == [one for one in lines if one != rows[150]]


@pytest.mark.parametrize("cell", ["4A", "True"])
def test_a_stream_does_not_count_cells_from_a_sample(monkeypatch, cell):
    monkeypatch.setattr(sample, "SAMPLED_ROWS", 50)
    name = save(["x,y", *(f"{i},{i % 7 if i < 1100 else cell}" for i in range(1400))])
    with pytest.raises(robfit.RobfitError, match=r"not a number \(and 299 more cells like it"):
        robfit.fit(name, "y")
    with pytest.raises(robfit.RobfitError, match=r"not a number \(and more cells like it"):
        robfit.fit(name, "y", stream=True)


def test_comments_in_several_blocks_are_all_owned_up_to():
    name = save(["x,y", "1,2", "# one", *["1,2"] * 500, "# two", "3,4"])
    found = survey(name, ReadOptions.of({}), [], (), Runner.of({"jobs": 1}), 0)
    assert len(found.stream.segments) == 2  # So that workers can read them side by side.
    assert found.stream.notices[0].message.endswith("at line 3 (and likewise in 1 more place).")


def test_a_quote_that_is_never_closed_is_named():
    name = save(["x,y,note", *["1,2,a"] * 1100, '1,2,"open', *["1,2,a"] * 900])
    with pytest.raises(robfit.RobfitError, match="from line 1102, no row ends"):
        robfit.fit(name, "y", stream=True)
