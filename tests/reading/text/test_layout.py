"""Tables as agencies publish them: under prose, over notes, with or without names."""

import re
import shlex
import textwrap

import numpy as np
import pytest
from helpers import codes, estimates
from hypothesis import given
from hypothesis import strategies as st

import robfit
from robfit.data.columns import Column
from robfit.data.read import read_table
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
    refusal = cli("fit", "-", "-y", "2", stdin=content.encode())
    advice = shlex.split(re.search(r"--skip-rows \d+", refusal.err)[0])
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
