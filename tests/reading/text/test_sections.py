"""Which of a text file's several tables is read. Lines are written between bars."""

import re
from pathlib import Path

import pandas as pd
import pytest
from helpers import codes, linear_data, messages

import robfit
from robfit.data import blocks
from robfit.data.read import read_table
from robfit.data.text import delimited
from robfit.options.reading import ReadOptions
from robfit.workflows.streaming import sample

FIRST = "x,y|1,2|3,5|4,4"
WIDER = "a,b,c|7,8,9|6,5,3"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, hints=(), **options):
    Path("it").write_text(text.replace("|", "\n") + "\n")
    return read_table("it", ReadOptions.of(options), hints)


def written(table):
    rows = [table.names, *table.frame.astype(str).to_numpy().tolist()]
    return "|".join(map(",".join, rows))


@pytest.mark.parametrize(
    ("between", "second"),
    [
        ("|", WIDER),
        ("||", WIDER),
        ("||[More]|", WIDER),
        ("|[More]|", WIDER),
        ("||More||", WIDER),
        ("||# More|", WIDER),
        ("|,|More,|", "x,y|7,8|6,5"),
        ("||Run 2|", "x,y|7,8|6,5"),
        ("||Run 2|", "x,y|7,8"),
        ("||Plate,2|", "x,y|7,8|6,5"),
        ("||", "y,x|7,8|6,5"),
        ("||", "g,2001,2002|p,7,8|q,6,5"),
    ],
)
def test_the_first_table_is_read_unless_another_is_named(between, second):
    text = FIRST + between + second
    table = read(text, ["x", "y"])
    assert (written(table), codes(table.notices)) == (FIRST, ["table"])
    assert not table.notices[0].is_warning
    assert (written(chosen := read(text, ["y"], table=1)), chosen.notices) == (FIRST, ())
    assert written(read(text, ["y"], table=2)) == second


def test_a_table_is_chosen_by_its_columns_or_its_title():
    text = f"[One]|{FIRST}||[Two]|{WIDER}||[Three]|x,c|0,1|1,0||The end"
    assert written(read(text, ["b"])) == written(read(text, table="two")) == WIDER
    assert written(read(text, ["x", "c"])) == "x,c|0,1|1,0"
    (notice,) = read(text, ["b"]).notices
    assert notice.shell_message == (
        "Read table 2 ('Two') of 3, on lines 7 to 10. "
        "Choose another with --table: 1 ('One') or 3 ('Three')."
    )
    with pytest.raises(robfit.RobfitError, match="Choose another with"):
        read(text, ["x"]).find("b")
    with pytest.raises(robfit.RobfitError, match=r"Unknown table '4'.*Choose 1 \('One'\), 2"):
        read(text, table=4)
    with pytest.raises(robfit.RobfitError, match="only one table"):
        read(FIRST, table=2)


@pytest.mark.parametrize(
    "more",
    ["|7,8|6,5", "|x,y|7,8|6,5", "|# Run 2|x,y|7,8|6,5", "|Survey|x,y|7,8|6,5", "|NA,-|7,8"],
)
def test_a_table_goes_on_after_a_blank_line_or_its_own_heading(more):
    table = read(f"Survey|{FIRST}|{more}", ["y"])
    assert (table.n, "table" in codes(table.notices)) == (5, False)


def test_a_row_of_words_is_not_taken_for_a_header_in_silence():
    assert read(f"{FIRST}|late,lost|7,8|6,5", ["y"]).n == 6
    (notice,) = read("g,y|p,1|q,2|r,4||s,absent|t,8|u,5", ["y"]).notices
    assert notice.is_warning
    assert "Line 6 was taken for a header" in notice.message
    with pytest.raises(robfit.RobfitError, match="Ragged row"):
        read(f"{FIRST}||Page 2|x,y|7,8|6,5", ["y"])


def test_the_main_block_wins_a_tie_if_it_reads_on_its_own():
    main = "x,y,z|" + "|".join(f"{row},{row % 3},{row % 4}" for row in range(20))
    assert written(read(f"{FIRST}||{main}", ["y"])) == main
    assert written(read(f"{FIRST}||{main}||Notes|p,y|1,2|3,4", ["y"])) == main
    assert written(read(f"{FIRST}||{main}||Again|{main}", ["y"])) == FIRST


def test_each_table_has_its_own_layout():
    table = read("x;y|1.5;2|2.5;3|3.5;3||Two|a;b|m;kg|1,5;2|2,5;3", table=2)
    assert (written(table), codes(table.notices)) == ("a,b|1.5,2|2.5,3", ["units_row"])
    assert written(read(f"{FIRST}||Two|{WIDER}".replace(",", "   "), ["b"])) == WIDER
    assert written(read(f"Title|{FIRST}||Two|{WIDER}", table=2, skip_rows=1)) == WIDER
    assert read("a,b,c,d|1,2,3,4|5,6,7,8|,,,|g,y,,|p,1,,|q,2,,|r,2,,", table=2).n == 3
    assert read(f"{'1.5,2.5,3,4|' * 70}|Two|{WIDER}", table=1).n == 70


@pytest.mark.parametrize(
    ("comment", "n"), [("x z", 3), ("x y", 5), ("second run", 5), ("x 2", 5), ("x is up", 5)]
)
def test_a_commented_header_starts_a_table_if_it_renames_a_column(comment, n):
    assert read(f"# x y|1 2|3 5|4 4||# {comment}|7 8|6 5", ["y"]).n == n


def count_tables(text):
    notices = [one for one in read(text, ["y"]).notices if one.code == "table"]
    return int(re.search(r" of (\d+),", notices[0].message)[1]) if notices else 1


@pytest.mark.parametrize(
    ("below", "is_table"),
    [
        ("a b c|7 8 9|6 5 3", True),
        ("a b|p 8 9|q 5 3", True),
        ("these are all|7 8 9|6 5 3", False),
        ("a b c d|7 8 9|6 5 3", False),
        ("a b c d|b1 = 8 9|b2 = 5 3", False),
        ("a b c|p q 9|r s 3", False),
    ],
)
def test_prose_is_no_table_where_spaces_separate(below, is_table):
    assert count_tables(f"x y|{'1 2|3 5|' * 9}|{below}") == 1 + is_table


@pytest.mark.parametrize(
    ("more", "count"),
    [
        ("|s,2001,2005|t,1,2|u,3,4", 1),
        ("|s,1,2|t,1,2|u,3,4", 1),
        ("|s,late,2|t,1,2|u,3,4", 1),
        ("|s,late,late|t,1,2|u,3,4", 1),
        ("|s,NA,-|t,1,2|u,3,4", 1),
        ("|a,b|1,2", 1),
        ("|Place:,Denver|North:,39.7|West:,105.2", 1),
        ("|g,NA,z|t,1*,2*|u,3*,4*", 2),
        (",,|Plate 2,,|g,x,y|t,1,2|u,3,4", 2),
    ],
)
def test_what_heads_a_table(more, count):
    assert count_tables(f"g,x,y|p,1,2|q,3,5|r,4,4|{more}") == count


def test_rows_of_years_are_not_headers_nor_is_a_padded_title_a_row():
    assert count_tables("g,x,y|p,2001,2002|q,2003,2004||r,2001,2002|s,1990,2005|t,1990,2007") == 1
    table = "g,a,b,y|p,1,2,3|q,4,5,7"
    assert read(f"{table}|,,,|Plate,2,,|{table}", ["y"]).n == 2


def test_a_sheet_may_hold_several_tables():
    rows = [[*line.split(","), "", ""][:3] for line in f"{FIRST}||Two|{WIDER}".split("|")]
    with pd.ExcelWriter("it.xlsx") as book:
        pd.DataFrame([["Cover"]]).to_excel(book, sheet_name="A", header=False, index=False)
        pd.DataFrame(rows).to_excel(book, sheet_name="B", header=False, index=False)
    first = read_table("it.xlsx", ReadOptions.of({"table": "b"}), ["y"])
    assert (first.n, first.names[:2]) == (3, ["x", "y"])
    assert "--sheet B --table: 2 ('Two')" in first.notices[0].shell_message
    assert written(read_table("it.xlsx", ReadOptions.of({"sheet": "B", "table": 2}))) == WIDER


def test_a_long_stream_asks_which_table(monkeypatch):
    monkeypatch.setattr(delimited, "_SEARCHED_STREAM_BYTES", 0)
    one = linear_data().to_csv(index=False)
    Path("it").write_text(f"{one}\nAgain\n{one}")
    with pytest.raises(robfit.RobfitError, match=r"several tables.*table=1"):
        robfit.fit("it", "y", stream=True)
    assert robfit.fit("it", "y", "ols", stream=True, table=1).to_dict()["n"] == 60


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize("position", [0, 1, 2])
def test_a_large_file_is_read_and_cleaned_by_its_table(position, stream, monkeypatch):
    monkeypatch.setattr(delimited, "_SMALL_FILE_BYTES", 100)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 2000)
    monkeypatch.setattr(sample, "SAMPLED_ROWS", 250)
    tables = [linear_data(300, seed=seed).round(3) for seed in range(3)]
    tables[position].loc[7, "y"] = 999

    def text():
        return "\n".join(f"Run {j}\n{one.to_csv(index=False)}" for j, one in enumerate(tables))

    Path("it").write_text(text())
    result = robfit.diagnose(
        "it", "y", "ols", stream=stream, cutoff=9, table=position + 1 if position else None
    )
    expected = robfit.fit(tables[position], "y", "ols")
    assert result.terms["estimate"].tolist() == pytest.approx(expected.terms["estimate"].tolist())
    assert codes(result.notices).count("table") == (position == 0)
    tables[position] = tables[position].drop(7)
    assert b"".join(result.cleaned_input()).decode() == text()


@pytest.mark.parametrize(
    ("header", "count"), [("a,b", 1), ("a,b,c", 2), ("a,b,c,d,e", 2), ("a,b,c,d,e,f", 1)]
)
def test_a_header_is_within_one_cell_of_its_rows_width(header, count):
    assert count_tables(f"x,y|{'1,2|3,5|' * 9}|{header}|1,2,3,4|5,6,7,8") == count


@pytest.mark.parametrize(
    ("more", "count"),
    [
        ("g,2001,2002,2003|t,1,2,3|u,3,4,5", 2),
        ("g,2001,2002,2005|t,1,2,3|u,3,4,5", 1),
        ("g,a,b,c|t,1,2,3|u,3,4,5", 2),
        ("g,a,b,7|t,1,2,3|u,3,4,5", 1),
        ("g:,a,b,c|t,1,2,3|u,3,4,5", 1),
        ("g,a,b,c|t:,1,2,3|u:,3,4,5", 1),
    ],
)
def test_a_header_has_no_setting_and_no_numbers_but_a_run_of_years(more, count):
    assert count_tables(f"g,x,y,z|p,1,2,3|q,3,5,1|r,4,4,2||{more}") == count


def test_the_note_ends_the_last_table_at_its_last_row():
    table = read(f"{FIRST}||Two|{WIDER}||The end", ["b"])
    assert messages(table, "table")[0].startswith("Read table 2 ('Two') of 2, on lines 6 to 9.")


@pytest.mark.parametrize(
    ("second", "is_doubtful"),
    [("h,z|t,8|u,5", True), ("g,z|t,8|u,5", False), ("h,z|7,8|6,5", False)],
)
def test_a_header_is_in_doubt_only_if_it_shares_no_name_and_heads_one_number(second, is_doubtful):
    (notice,) = read(f"g,y|p,1|q,2|r,4||{second}", ["y"]).notices
    assert (notice.code, notice.is_warning) == ("table", is_doubtful)


def test_the_same_names_over_other_units_start_another_table():
    first = "x,y|m,kg|1,2|3,5|4,4"
    assert count_tables(f"{first}||x,y|cm,g|7,8|6,5") == 2


def test_a_lone_table_can_be_named_by_its_title():
    assert written(read(f"[One]|{FIRST}", table="one")) == FIRST


@pytest.mark.parametrize("label", ["5", "NA"])
def test_a_row_after_a_blank_line_is_no_title_if_it_starts_with_a_value(label):
    assert read(f"{FIRST}||{label},6||Two|{WIDER}", table=1).n == 4
    (notice,) = read(f"{FIRST}||{label},6||{WIDER}", ["y"]).notices
    assert notice.shell_message.endswith("--table: 2.")


def test_a_declared_delimiter_holds_for_later_tables():
    table = read("sep=:|x:y|1:2|3:5|4:4||Two|a:b|7:8|6:5", table=2)
    assert written(table) == "a,b|7,8|6,5"
