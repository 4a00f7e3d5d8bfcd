import csv
import gzip
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robfit.data.columns import Column
from robfit.data.read import read_table
from robfit.options.reading import ReadOptions

NUMBERS = st.one_of(st.floats(-1e15, 1e15), st.integers(-9999, 9999).map(lambda cents: cents / 100))
WORDS = st.text("abé ,;|\t\n\"'#=", max_size=8).map(lambda middle: f"w{middle}w")


@given(
    rows=st.lists(st.tuples(NUMBERS, WORDS, NUMBERS), min_size=3, max_size=12),
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(["", "Export of 3 May"]),
    packed=st.booleans(),
)
def test_a_saved_table_reads_back_equal(
    tmp_path, rows, delimiter, decimal, line_end, encoding, quoting, title, packed
):
    lines = [title] if title else []
    for row in [("x", "name", "y"), *rows]:
        buffer = io.StringIO()
        cells = (
            f"{cell:.17e}".replace(".", decimal) if isinstance(cell, float) else cell
            for cell in row
        )
        csv.writer(buffer, delimiter=delimiter, quoting=quoting).writerow(cells)
        lines.append(buffer.getvalue().removesuffix("\r\n"))
    content, path = line_end.join(lines).encode(encoding), tmp_path / "table"
    path.write_bytes(gzip.compress(content) if packed else content)
    table = read_table(path, ReadOptions.of({"keep_totals": True}), ["y"])
    x, names, y = (Column(table, j) for j in range(3))
    assert table.names == ["x", "name", "y"]
    assert list(zip(x.numbers, names.labels(), y.numbers, strict=True)) == rows


PIECES = [
    *'\n\n\n,,,;\t "#y1205.-e%\r\0',
    "x,y\n",
    "1,2\n",
    "3,7\n",
    "NA",
    "1e308",
    "1/2/24",
    "Total",
]
MAGIC = st.sampled_from(
    [b"", b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\xff\xfe", b"\xd0\xcf\x11\xe0"]
)


@settings(max_examples=400)
@given(
    st.one_of(
        st.tuples(MAGIC, st.binary(max_size=200)).map(b"".join),
        st.lists(st.sampled_from(PIECES), max_size=60).map(lambda parts: "".join(parts).encode()),
        st.lists(st.sampled_from(PIECES), max_size=9).map(
            lambda parts: ("x,y\n1,2\n4,1\n" + "".join(parts) + "\n5,5\n2,8\n").encode()
        ),
    )
)
@pytest.mark.slow
def test_any_bytes_give_a_result_or_exit_code_2(cli, content):
    outcome = cli("diagnose", "-", "-y", "y", "--format", "json", stdin=content)
    assert outcome.code in (0, 2), outcome.err
    assert outcome.json["terms"] if outcome.code == 0 else outcome.err.startswith("error: ")
