"""Tables as agencies publish them: under prose, over notes, with or without names."""

import re
import textwrap

import numpy as np
import pytest
from helpers import codes, estimates
from hypothesis import given
from hypothesis import strategies as st

import robfit
from robfit.data.columns import Column
from robfit.data.read import read_table
from robfit.data.text.header import NumberRow
from robfit.data.text.layout import find_layout
from robfit.data.text.records import Splitter
from robfit.data.text.shape import Shape
from robfit.options.reading import ReadOptions

YEARS = np.arange(1990, 2020)
LEVELS = 40.25 + 0.5 * (YEARS - 1990)
SPREADS = np.round(0.1 + (YEARS * 7 % 10) / 20, 2)
NAMES = ["year", "level", "spread"]


def rows(delimiter=" "):
    cells = zip(YEARS, LEVELS, SPREADS, strict=True)
    return "".join(delimiter.join(map(str, row)) + "\n" for row in cells)


@pytest.fixture
def fit(tmp_path):
    def run(content, target="2", predictors="1", **options):
        (tmp_path / "table").write_text(content)
        return robfit.diagnose(tmp_path / "table", target, "ols", predictors=predictors, **options)

    return run


def assert_whole(result, predictor):
    assert result.rows.observed.tolist() == LEVELS.tolist()
    assert result.terms.term[1] == predictor


WITHOUT_HEADER = {
    "a comment as wide as the table": "# Readings are provisional\n",
    "a comment of two words": "# Lake gauge\n",
    "a comment above prose": "# Northfield lake gauge\n# It was moved twice in that time\n#\n",
    "a title one word short": "Northfield gauge\n",
    "a position": "Northfield\n12.50 44.10 310 m version 1\n",
    "a tag": "Station: Northfield north\n",
    "an open quote": '# The 5" gauge, or "short stick\n',
    "pages of comments": "% Line 7 of the licence\n" * 3000,
    "pages of prose": textwrap.fill("The office has kept this since 1990, in 2 books. " * 600)
    + "\n",
}


@pytest.mark.parametrize("above", WITHOUT_HEADER)
def test_no_header_is_made_of_prose(fit, above):
    result = fit(WITHOUT_HEADER[above] + rows())
    assert_whole(result, "column1")
    assert codes(result.notes) == ["preamble", "no_header"]


WITH_HEADER = {
    "a tag before the names": "Set 4\n\nData:   year level spread\n",
    "a comment's mark": "# Made by hand\n# year level spread\n#\n",
    "a comment's tag": "#Fields: year level spread\n",
    "commas in a comment": "% year, level, spread\n%\n",
    "commented units": "#year level spread\n#yr m m\n",
    "a comment under the names": "year level spread\n! as corrected in 2020\n",
    "a marker under the names": "year level spread\nBEGIN_DATA\n",
    "a title as wide": "Northfield lake gauge\n\nyear level spread\n",
    "a smaller table": "term estimate\n" + "b 1.5\n" * 12 + "\nyear level spread\n",
    "a table of tags": "lat lon height\n12.5 44.1 310\nyear level spread\n",
    "rows of attributes": "year level spread\n" + "Source ours ours\n" * 5 + "Notes - -\n",
    "keys and values": "".join(f"a{j} b {j}\n" for j in range(9)) + "\nyear level spread\n",
    "units under some names": "year level spread\nm cm\n",
    "formats": "year level spread\n4n 8n 8n\n",
}


@pytest.mark.parametrize("above", WITH_HEADER)
@pytest.mark.parametrize(("target", "predictor"), [("2", "1"), ("level", "year")])
def test_the_header_sits_on_the_rows(fit, above, target, predictor):
    assert_whole(fit(WITH_HEADER[above] + rows(), target, predictor), "year")


def test_a_name_may_start_like_a_comment(fit):
    assert_whole(fit("% urban,level,spread\n" + rows(",")), "% urban")
    ids = "".join(f"#{place},{row}\n" for place, row in enumerate(rows(",").split()))
    assert_whole(fit("id,year,level,spread\n" + ids, "level", "year"), "year")


@pytest.mark.parametrize(
    ("below", "is_noted"),
    [
        ("year level spread\n", True),
        ("lake lake\nlevel year spread\n", True),
        ("// end of 30 rows\n", True),
        ("Source: harbour office\n", False),
        ("Rows: 30\n", False),
        ("\nSummary\n1 2\n3 4\n", False),
        ("-99.9\nLake index\n", False),
        ("\nMean 47.5 0.3\nCount 30 30\n", False),
    ],
)
def test_closing_lines(fit, below, is_noted):
    result = fit("lake lake\nyear level spread\n" + rows() + below, "level", "year")
    assert_whole(result, "year")
    assert ("skipped_lines" in codes(result.notes)) == is_noted
    assert ("footer" in codes(result.warnings)) != is_noted


@pytest.mark.parametrize("last", ["2020\n", "2020,5\n", "2020,oops,0.1\n"])
def test_a_faulty_last_row_is_no_closing_line(fit, last):
    with pytest.raises(robfit.RobfitError, match="line 32"):
        fit("year,level,spread\n" + rows(",") + last)


@pytest.mark.parametrize(
    ("remark", "code"), [("Provisional", "row_remarks"), ("# read 2 times", "skipped_lines")]
)
@pytest.mark.parametrize("header", ["year level spread", "year   lake m  spread"])
def test_a_remark_after_a_row(fit, header, remark, code):
    lines = rows("   " if "lake" in header else " ").splitlines() * 40
    lines[-1] += f" {remark}"
    result = fit("\n".join([header, *lines]), "3")
    assert result.rows.observed.tolist() == SPREADS.tolist() * 40
    assert codes(result.notices) == [code]


def test_a_faulty_first_row_is_no_title(fit):
    with pytest.raises(robfit.RobfitError, match=r"line 1 .*'oops'"):
        fit("1989,oops,0.1\n" + rows(","))
    assert "preamble" in codes(fit("1989,39.5\n" + rows(",")).warnings)


def test_skipped_lines_need_not_end_in_a_header(fit):
    assert_whole(fit("Northfield\n1 2 3\n" + rows(), skip_rows=2), "column1")
    assert_whole(fit("Northfield\nVersion 2\nyear level spread\n" + rows(), skip_rows=1), "year")
    assert_whole(fit("Northfield\n0 1 2\n" + rows(), "1", "0", skip_rows=1), "0")
    assert_whole(fit("Northfield\n7 41.5 0.3\n" + rows(), skip_rows=1, has_header=True), "7")
    assert "numeric_header" in codes(fit("7 41.5 0.3\n" + rows(), skip_rows=0).warnings)


@pytest.mark.parametrize("names", ["2001,2002,2003", "400,410,420", "id,2001,2002"])
def test_numbers_as_headings(fit, names):
    assert_whole(fit(f"{names}\n" + rows(",")), names.split(",")[0])


def test_headings_that_could_be_positions_are_queried(fit):
    result = fit("0,1,2\n" + rows(","))
    assert len(result.rows) == 31
    assert "no_header" in codes(result.warnings)


def test_the_advice_on_a_second_table_reads_it(cli):
    content = "a,b,c,d\n" + "1,2,3,4\n5,6,7,9\n" * 20 + "year,level,spread\n" + rows(",") * 20
    content = content.replace("a,b,c,d\n", "a,b,c,d\n" + "1,2,3,4\n" * 1500)
    first = cli("fit", "-", "-y", "2", "-m", "ols", stdin=content.encode())
    advice = re.search(r"(--table): (\d+)", first.err).groups()
    result = cli("fit", "-", "-y", "2", "--format", "json", *advice, stdin=content.encode()).json
    assert (result["target"], result["n"]) == ("level", 600)


@pytest.mark.parametrize("cell", ["41.25*", "41.25 †", "*41.25", "41.25 (p)", "41.25[2]"])
def test_footnote_marks(fit, cell):
    result = fit("year,level,spread\n" + rows(",").replace("41.25", cell))
    assert_whole(result, "year")
    assert "footnote_marks" in codes(result.notes)


def test_asterisks_are_missing_among_numbers_and_levels_among_their_like(fit):
    result = fit(rows(",").replace("41.25", "*****"))
    np.testing.assert_allclose(estimates(result), [40.25 - 995, 0.5])
    assert result.to_dict()["n_dropped"] == 1
    for stars in (["*", "**"], ["1*", "2*"]):
        terms = robfit.fit({"stars": stars * 15, "y": LEVELS}, "y", "ols").terms
        assert terms.term[1] == f"stars[T.{stars[1]}]"


def test_quoted_thousands_among_whole_numbers(fit):
    content = 'x,y\n1,500\n2,"1,000"\n3,"1,500"\n4,"2,000"\n'
    result = fit(content)
    assert estimates(result)[1] == pytest.approx(500)
    assert "thousands" in codes(result.notes)
    with pytest.raises(robfit.RobfitError, match="ambiguous"):
        fit("x;y\n1;500\n2;1,000\n3;1,500\n")


PROSE = st.lists(
    st.sampled_from(
        ["the", "gauge,", "level", "1990", "3.5", "Note:", "it's", "m;", "(see", "A|B"]
    ),
    min_size=1,
    max_size=9,
).map(lambda words: " ".join(["These", *words]))
COMMENT = st.tuples(st.sampled_from(["# ", "## ", "% ", "! ", "// "]), PROSE).map("".join)
AROUND = st.lists(st.one_of(PROSE, COMMENT, st.sampled_from(["", "#", "-----"])), max_size=25)


def splits_in_three(line, delimiter):
    cells = line.split() if delimiter.isspace() else line.split(delimiter)
    return len(cells) == 3 or (len(cells) > 3 and not any(cells[3:]))


@given(
    above=AROUND,
    below=AROUND,
    delimiter=st.sampled_from([",", ";", "\t", " ", "   "]),
    header=st.sampled_from([None, "", "# "]),
    hints=st.sampled_from([["2"], ["spread"]]),
)
def test_the_table_is_found_whatever_surrounds_it(tmp_path, above, below, delimiter, header, hints):
    # A sentence that splits as the rows do could not be told from a header, or a faulty row.
    above, below = (
        [one for one in some if not splits_in_three(one, delimiter)] for some in (above, below)
    )
    names = [] if header is None else [header + delimiter.join(NAMES)]
    (tmp_path / "table").write_text("\n".join([*above, *names, rows(delimiter) + "\n".join(below)]))
    table = read_table(tmp_path / "table", ReadOptions.of({}), hints)
    assert table.names == (NAMES if names else ["column1", "column2", "column3"])
    found = [Column(table, j).numbers for j in range(3)]
    np.testing.assert_array_equal(found, [YEARS, LEVELS, SPREADS])


@pytest.mark.parametrize(
    ("header", "delimiter", "first"),
    [
        ('"is active" "The end" spread', " ", "is active"),
        ("is it  the m  spread", "   ", "is it"),
        ("# of cars,is it,spread", ",", "# of cars"),
        ("!flag,level,spread", ",", "!flag"),
        ("a\tb\tc", "\t", "a"),
    ],
)
def test_a_heading_may_read_like_prose(fit, header, delimiter, first):
    assert_whole(fit(f"{header}\n" + rows(delimiter)), first)


@pytest.mark.parametrize("first", ["", "y,NA,NA\n"])
def test_a_level_that_spells_a_wanted_name_is_no_header(fit, first):
    body = "".join(f"y,{year},{level}\n" for year, level in zip(YEARS, LEVELS, strict=True))
    assert_whole(fit("agreed,year,y\n" + first + body, "y", "2"), "year")


# The tests below call the layout's own functions. Their lines are written between bars.
BLOCK = "|1.5,2.5,3.5|4.5,5.5,6.5|7.5,8.5,9.5" * 3
SPACED_BLOCK = BLOCK.replace(",", " ")


def records(text):
    splitter = Splitter("," if "," in text.split("|")[-1] else " ")
    return list(splitter.records(text.split("|"))), splitter.is_space_delimited


def layout(text, hints=(), **keywords):
    head, is_spaced = records(text)
    return find_layout(head, "it", ReadOptions.of(keywords), hints, is_space_delimited=is_spaced)


@pytest.mark.parametrize(
    ("text", "hints", "names", "data_line"),
    [
        ("a,b,c|d,e,f" + BLOCK, [], "a,b,c", 3),
        ("a,a,c|d,e,f" + BLOCK, [], "d,e,f", 3),
        ("a,b,c||d,e,f" + BLOCK, [], "d,e,f", 4),
        ("a,b,c|||d,e,f" + BLOCK, [], "d,e,f", 5),
        ("title|a,b,c|d,e,f||g,h,i" + BLOCK, [], "g,h,i", 6),
        ("a,b,c||kg,m,s" + BLOCK, [], "a,b,c", 4),
        ("a,b,c|title|d,e,f" + BLOCK, [], "d,e,f", 4),
        ("# a,b,c|d,e,f" + BLOCK, [], "d,e,f", 3),
        ("# a,b,c|# d,e,f" + BLOCK, [], "a,b,c", 2),
        ("Sales by town,b,c|d,e,f" + BLOCK, [], "d,e,f", 3),
        ("Sales by town,b,c|d,d,f" + BLOCK, [], "Sales by town,b,c", 3),
        ("# a=1,b,c" + BLOCK, [], ",,", 2),
        ("# a is b,c,d" + BLOCK, [], ",,", 2),
        ("# a is b,c,d" + BLOCK, ["c"], "a is b,c,d", 2),
        ("a=1,b,c" + BLOCK, [], "a=1,b,c", 2),
        ("a,b,c," + BLOCK, [], "a,b,c,", 2),
        ("a,b,c,d" + BLOCK, [], ",,", 2),
        ("a,b" + BLOCK, [], ",,", 2),
        ("a,b|1.5,2.5,|3.5,4.5,|5.5,6.5,", [], "a,b", 2),
        ("Data: a,b,c" + BLOCK, [], "Data: a,b,c", 2),
        ("#Data: a,b,c" + BLOCK, [], "a,b,c", 2),
        ("Column names: a b c" + SPACED_BLOCK, [], "a,b,c", 2),
        ("Data: a b c" + SPACED_BLOCK, [], "a,b,c", 2),
        ('"Data: a" b, c' + SPACED_BLOCK, [], "a,b,,c", 2),
        ("a b c|kg m" + SPACED_BLOCK, [], "a,b,c", 3),
        ("a b c|kg x" + SPACED_BLOCK, [], ",,", 3),
        ("a b c|BEGIN" + SPACED_BLOCK, [], "a,b,c", 3),
        ('"it is" b c|' + SPACED_BLOCK, [], ",,", 3),
        ('"it is" b c' + SPACED_BLOCK, [], "it is,b,c", 2),
        # Wanted names.
        ("a,b,c|d,e,f" + BLOCK, ["e"], "d,e,f", 3),
        ("a,b,c||a,e,f" + BLOCK, ["a", "b"], "a,b,c", 4),
        ("a,b,c||a,e,f" + BLOCK, ["a"], "a,e,f", 4),
        ("# a,b,c|d,e,f" + BLOCK, ["b"], "a,b,c", 3),
        ("# a=1,b,c|d,e,f" + BLOCK, ["b"], "d,e,f", 3),
        ("# a,b|d,e,f" + BLOCK, ["b"], "d,e,f", 3),
        ("b|d,e,f" + BLOCK, ["b"], "d,e,f", 3),
        ("d,e,f|b" + BLOCK, ["b"], "b", 3),
        ("title|7,9,8" + BLOCK, ["9"], "7,9,8", 3),
        ("title|a,b,c|d,e,f|g,h,i", [], "a,b,c", 3),
        ("title|a,b,c|d,e,f|g,h,i", ["e"], "d,e,f", 4),
        # Row names.
        ("a,b|p,1.5,2.5|q,3.5,4.5", [], ",a,b", 2),
        ("a,b|1,1.5,2.5|2,3.5,4.5|10,3.5,4.5", [], ",a,b", 2),
        ("a,b|2,1.5,2.5|1,3.5,4.5", [], ",,", 2),
        ("a,b|1,1.5,2.5|1.5,3.5,4.5", [], ",,", 2),
        ("a,b|p,1.5,2.5|p,3.5,4.5", [], ",,", 2),
        ("a,b|p,1.5,2.5|2,3.5,4.5|r,3.5,4.5", [], ",,", 2),
        ("a,b|p,1.5,|q,3.5,", [], "a,b", 2),
        ("a,b|p,1.5,|q,3.5,4.5", [], ",a,b", 2),
        ("a,b|p,1.5,2.5|q,3.5,4.5|7|r,3.5,4.5", [], ",,", 2),
        # Rows under the header.
        ("a,b,c|oops,," + BLOCK, [], "a,b,c", 2),
        ("a,b,c|kg,m,s|oops,," + BLOCK, [], "a,b,c", 3),
        ("a,b,c|kg,m,s|kg,m,s|note,," + BLOCK, [], "a,b,c", 5),
        ("a,b,c|7,8" + BLOCK, [], "a,b,c", 2),
        ("a,b,c|kg,m,s|1.5,2.5,3.5", [], "a,b,c", 3),
        ("a,b,c|,2001,2002" + BLOCK, [], "a,b,c", 3),
        ("a,b,c|2000,2001,2002" + BLOCK, [], "a,b,c", 2),
        ("title|" * 15 + "a,b,c" + "|kg,m,s" * 21 + BLOCK * 5, [], "a,b,c", 37),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_the_header_and_the_first_line_of_data(text, hints, names, data_line):
    found = layout(text, hints)
    assert (",".join(found.names), found.data_line) == (names, data_line)


@pytest.mark.parametrize(
    ("text", "options", "data_line"),
    [
        ("title|a,b,c|d,e,f", {"no_header": True}, 2),
        ("title|a,b,c" + BLOCK, {"no_header": True}, 2),
        ("This is it" + SPACED_BLOCK, {"no_header": True}, 2),
        ("a,b,c|d,e,f" + BLOCK, {"skip_rows": 1, "has_header": True}, 3),
        ("a,b|p,1.5,2.5|q,3.5,4.5", {"skip_rows": 1}, 2),
        ("1.5,oops,3.5" + BLOCK, {}, 1),
    ],
)
def test_options_and_malformed_rows_set_the_first_line_of_data(text, options, data_line):
    assert layout(text, **options).data_line == data_line


def test_the_line_that_was_skipped_to_is_the_header_unless_it_is_a_title():
    assert layout("a,a,c|d,e,f" + BLOCK, skip_rows=1).names == ["a", "a", "c"]
    assert layout("x,y|a,b,c|p,1.5,2.5|q,3.5,4.5", skip_rows=1).names == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("text", "options", "code", "is_warning", "words"),
    [
        ("10,20,30" + BLOCK, {}, "numeric_header", False, "Line 1 holds numbers"),
        ("2.5,3.5,4.5" + BLOCK, {"skip_rows": 1}, "numeric_header", True, "Line 1 holds numbers"),
        (BLOCK[1:], {}, "no_header", False, "say has_header=True."),
        ("title|more" + BLOCK, {}, "no_header", False, "say skip_rows=2, has_header=True."),
        ("title|a,b,c|kg,m,s|kg,m,s" + BLOCK, {}, "units_row", False, "Lines 3 and 4 were"),
        ("1,2,3|" * 2 + "|a,b,c" + BLOCK, {}, "preamble", False, "Skipped 2 rows"),
        ("1,2,3|" * 3 + "|a,b,c" + BLOCK, {}, "preamble", True, "Skipped 3 rows"),
        ("1,2,|" * 3 + "|a,b,c" + BLOCK, {}, "preamble", False, "Skipped 3 rows"),
        ("1,2,3|title" + BLOCK, {}, "preamble", True, "Skipped 2 rows"),
        ("7,8" + BLOCK, {}, "preamble", True, "Skipped 1 row"),
        ("Version,8" + BLOCK, {}, "preamble", False, "Skipped 1 row"),
    ],
    ids=range(11),
)
def test_notices_about_the_layout(text, options, code, is_warning, words):
    (found,) = (notice for notice in layout(text, **options).notices if notice.code == code)
    assert found.is_warning == is_warning
    assert words in found.message


def test_the_words_that_may_recur_are_those_of_the_header_and_the_lines_beside_it():
    found = layout("one|two|three|four|a,b,c|kg,m,s" + BLOCK)
    assert found.heading_words == {"two", "three", "four", "a", "b", "c", "kg", "m", "s"}
    assert layout("a,b,c,|p,1,2|q,3,4|r,5,6").numeric == [False, True, True, False]


@pytest.mark.parametrize(
    ("text", "is_series", "stands_apart", "are_headings"),
    [
        ("10,20,30" + BLOCK, True, True, True),
        ("30,20,10" + BLOCK, True, True, True),
        ("3,4,5" + BLOCK, True, True, False),  # Whole among fractions, but 3 could be a position.
        ("10,20,40" + BLOCK, False, True, False),
        ("10,10,10" + BLOCK, False, True, False),
        ("2001,2002,2010" + BLOCK, True, True, True),
        ("2001,2010,2002" + BLOCK, False, True, False),
        ("x,10,20" + BLOCK, False, True, False),
        ("4.5,5.5,6.5" + BLOCK, True, False, False),
        ("4.5,5.5,99" + BLOCK, False, False, False),
        ("5,6,7|1,1,1|9,9,9|2.5,2.5,2.5", True, False, False),
        ("0.5,0.6,0.7" + BLOCK, True, True, False),
    ],
    ids=lambda value: value[:14] if isinstance(value, str) else "",
)
def test_a_first_row_of_numbers(text, is_series, stands_apart, are_headings):
    (first, *below), _ = records(text)
    row = NumberRow.of(first, below, Shape(below, 3, frozenset()))
    assert (row.is_series, row.stands_apart, row.are_headings(3)) == (
        is_series,
        stands_apart,
        are_headings,
    )


@pytest.mark.parametrize(("max_columns", "limit"), [(10, 10_000), (401, 10_025)])
def test_a_file_far_wider_than_any_model_is_refused(max_columns, limit):
    with pytest.raises(robfit.RobfitError, match=f"has {limit + 1:,} columns"):
        layout("title|" + "," * limit + "x", max_columns=max_columns)
    assert layout("," * (limit - 1) + "x|a|1,2|3,4|5,6", max_columns=max_columns).data_line == 3
