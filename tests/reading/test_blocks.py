"""Cutting files into the blocks that --stream reads."""

import gzip
from pathlib import Path

import pandas as pd
import pytest

import robfit
from robfit.data import blocks
from robfit.data.blocks import BlockedInput, CountedSegment
from robfit.data.table import RowNumbering
from robfit.data.text import encoding
from robfit.options.reading import ReadOptions


@pytest.fixture(autouse=True)
def small_blocks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 80)
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 20)


def segments(name, **keywords):
    return [part.segment for part in BlockedInput.of(name, ReadOptions.of(keywords), []).segments]


def text_file(rows):
    """Each line has 8 bytes, and row i holds 100 + i."""
    Path("t.csv").write_text("xxx,yyy\n" + "".join(f"{100 + i},7.5\n" for i in range(rows)))
    return "t.csv"


@pytest.mark.parametrize(
    ("rows", "sizes"), [(11, [11]), (12, [9, 3]), (31, [9, 10, 12]), (32, [9, 10, 10, 3])]
)
def test_text_is_cut_between_rows_and_the_last_block_may_be_longer(rows, sizes):
    (segment,) = segments(text_file(rows))
    assert segment.estimated_rows() == pytest.approx(rows + 1)
    found = list(segment.blocks())
    assert [block.table.n for block in found] == sizes
    assert [block.table.names for block in found] == [["xxx", "yyy"]] * len(sizes)
    last, own_segment = found[-1]
    assert last.describe_row(last.n - 1) == f"line {rows + 1} (row {rows})"
    assert last.numbering.places == range(rows - last.n, rows)
    (again,) = own_segment.blocks()
    assert again.table.values(0).tolist() == list(range(100 + rows - last.n, 100 + rows))


def test_a_counted_segment_numbers_its_rows_and_notices_a_change():
    (segment,) = segments(text_file(12))
    first = next(segment.blocks()).table
    tables = CountedSegment(segment, "", RowNumbering(), range(50, 62)).tables(first, None)
    assert [table.numbering.places for table in tables] == [range(50, 59), range(59, 62)]
    with pytest.raises(robfit.RobfitError, match="changed while"):
        list(CountedSegment(segment, "", RowNumbering(), range(50, 63)).tables(first, None))


@pytest.mark.parametrize(
    ("above", "delimiter", "first"),
    [
        *(("", ",", first) for first in ("plain", '5" pipe', '5"', '"a ""b"""', '"a" b"')),
        ('"open\n', ",", "plain"),
        ("", " ", '5"'),
    ],
)
def test_a_block_ends_outside_quotes(above, delimiter, first):
    cell = "one\ntwo\nthree\nfour"
    text = f"x,y,note\n1,2,{first}\n" + f'1,2,"{cell}"\n' * 20
    Path("t.csv").write_text(above + text.replace(",", delimiter))
    (segment,) = segments("t.csv", skip_rows=above.count("\n"), delimiter=delimiter)
    found = [block.table for block in segment.blocks()]
    assert len(found) > 5
    assert [text for table in found for text in table.values(2)][1:] == [cell] * 20


def test_the_size_limit_counts_all_the_blocks():
    Path("t.gz").write_bytes(gzip.compress(b"x,y\n" + b"1,2\n" * 99))
    assert sum(block.table.n for block in segments("t.gz", max_bytes=400)[0].blocks()) == 99
    with pytest.raises(robfit.RobfitError, match="limit of 399 bytes"):
        list(segments("t.gz", max_bytes=399)[0].blocks())


def test_only_a_stream_unpacks_without_a_limit(monkeypatch):
    monkeypatch.setattr(encoding, "MAX_UNPACKED_BYTES", 399)
    Path("t.gz").write_bytes(gzip.compress(b"x,y\n" + b"1,2\n" * 99))
    assert sum(block.table.n for block in segments("t.gz")[0].blocks()) == 99
    with pytest.raises(robfit.RobfitError, match="limit of 399 bytes"):
        robfit.fit("t.gz", "y")


def test_parquet_is_read_in_runs_of_row_groups_and_only_in_the_wanted_columns():
    pd.DataFrame({"x": range(28), "y": 0.5}).to_parquet("t.parquet", row_group_size=4)
    found = segments("t.parquet")
    assert [segment.groups for segment in found] == [(0, 1, 2), (3, 4, 5), (6,)]
    assert [block.table.frame.shape for block in found[0].blocks()] == [(10, 2), (2, 2)]
    ((table, _),) = found[1].blocks(["y"])
    assert table.frame.to_dict("list") == {1: [0.5] * 12}


def test_an_empty_part_is_skipped():
    Path(text_file(3)).with_name("empty.csv").touch()
    assert [segment.source.stored.name for segment in segments(".")] == ["t.csv"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("-", "standard input or a pipe"),
        ({"x": [1]}, "is for files"),
        ([1], "not a list"),
        ("absent.csv", "File not found"),
    ],
)
def test_what_cannot_be_read_twice(data, message):
    with pytest.raises(robfit.RobfitError, match=message):
        segments(data)


def test_a_totals_row_is_dropped_from_the_last_block_only():
    rows = "".join(f"{100 + i},7.5\n" for i in range(20))
    Path("t.csv").write_text(f"xxx,yyy\n{rows}2190,150\n")
    (segment,) = segments("t.csv")
    assert [block.table.n for block in segment.blocks()] == [9, 11]


def test_parts_with_different_decimal_marks_are_streamed_with_points():
    Path("d").mkdir()
    Path("d/1.csv").write_text("x,y\n1.5,$2.5\n2.5,$3.5\n")
    Path("d/2.csv").write_text("x;y\n3,5;$4,5\n4,5;$5,5\n")
    found = [block.table.values(1).tolist() for one in segments("d") for block in one.blocks()]
    assert found == [["$2.5", "$3.5"], ["$4.5", "$5.5"]]


@pytest.mark.parametrize("position", [1, 2])
def test_a_table_among_several_is_streamed_through_many_blocks_without_its_totals(position):
    def lines(first):
        rows = "".join(f"{first + i},7.5\n" for i in range(30))
        return f"Run {first}\nxxx,yyy\n{rows}Total,225\n\n"

    Path("t.csv").write_text(lines(100) + lines(200) + lines(300))
    (segment,) = segments("t.csv", table=position)
    tables = [block.table for block in segment.blocks() if block.table.n]
    found = [int(cell) for table in tables for cell in table.values(0)]
    assert found == [100 * position + i for i in range(30)]
    assert tables[-1].describe_row(tables[-1].n - 1) == f"line {34 * position - 2} (row 30)"
