"""Where a text file is cut into blocks of bytes."""

from itertools import accumulate

import pytest

import robfit
from robfit.data.read import open_files
from robfit.data.text.cutting import cut_into_blocks
from robfit.options.reading import ReadOptions

HEADER, ROW = b"xxx,yyy\n", b"100,7.5\n"


@pytest.fixture
def cut(tmp_path):
    def blocks_of(content, block_bytes=80, **keywords):
        (tmp_path / "it").write_bytes(content)
        options = ReadOptions.of(keywords)
        (file,) = open_files(str(tmp_path / "it"), None, options, [], is_streamed=True)
        spans, blocks = zip(*cut_into_blocks(file.text, block_bytes, options), strict=True)
        assert b"".join(blocks) == content
        starts = [0, *accumulate(map(len, blocks[:-1]))]
        assert list(spans) == [
            (start, len(block), len(content[:start].splitlines()) + 1, start == starts[-1])
            for start, block in zip(starts, blocks, strict=True)
        ]
        return list(map(len, blocks))

    return blocks_of


@pytest.mark.parametrize(("rows", "sizes"), [(11, [96]), (12, [80, 24]), (22, [80, 80, 24])])
def test_a_block_is_cut_off_only_if_a_quarter_of_another_follows(cut, rows, sizes):
    assert cut(HEADER + ROW * rows) == sizes


def test_blank_rows_stay_with_the_last_block_unless_they_fill_sixteen(cut):
    assert cut(HEADER + ROW * 9 + b",\n" * 500) == [1080]
    assert cut(HEADER + ROW * 9 + b",\n" * 700)[0] == 80


def test_each_kind_of_line_end_counts_as_one_line(cut):
    assert cut(HEADER + b"10,7.5\r\n100,7.5\r" + ROW * 10) == [80, 24]


@pytest.mark.parametrize(
    "second_row", [ROW, b'"1",7.5\n', b'"a""",7\n', b'10",7.5\n', b'# a,"b \n', b'"a\\"",7\n']
)
@pytest.mark.parametrize(("last_row", "size"), [(b'"a\nb",7\n', 80), (b'"a\nbc",7\n', 72)])
def test_a_line_break_in_a_quoted_cell_ends_no_block(cut, second_row, last_row, size):
    assert cut(HEADER + second_row + ROW * 7 + last_row + ROW * 3)[0] == size


def test_a_quote_in_a_skipped_line_opens_no_cell(cut):
    assert cut(b'"Survey\n' + HEADER + ROW * 11, skip_rows=1) == [80, 24]


def test_a_row_longer_than_a_block_is_an_error_that_names_its_line(cut):
    with pytest.raises(robfit.RobfitError, match=r"from line 11, no row ends .* within 80 bytes"):
        cut(HEADER + ROW * 9 + b'"' + b"a\n" * 50 + b'",7\n' + ROW * 5)
