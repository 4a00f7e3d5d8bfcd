"""The block of records that agree with each other. It is found first, and its header after."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice, pairwise

from robfit.data.formats.text.records import JUDGED_CELLS_PER_RECORD, PROSE_WORDS, Record, mentions
from robfit.data.formats.text.shape import Shape
from robfit.data.numbers import is_number

_VOTES_PER_NUMBER = 2
_MOST_VOTING_NUMBERS = 4
_HEADER_REACH = 5  # The data start within this many records of their header.
# So few rows of numbers can be tags, such as a station's position, above the real table.
_MOST_TAG_ROWS = 2
_MOST_TAG_ROWS_WITHOUT_HEADER = 5
_MOST_TAGS = 60  # If a blank line and a header follow them.


def table_width(records: Sequence[Record], wanted: Sequence[str] = ()) -> int:
    """The width of the block with the most numbers; under a wanted name, if any block is."""
    without_prose = [one for one in records if PROSE_WORDS.isdisjoint(one.cells)]
    records = [record for record in without_prose if not record.is_remark] or records
    if len({record.width for record in records}) == 1:
        return records[0].width
    agreeing = [lower for upper, lower in pairwise(records) if upper.width == lower.width]
    votes: Counter[int] = Counter()
    for record in agreeing or records:
        numbers = filter(is_number, record.cells[:JUDGED_CELLS_PER_RECORD])
        voting = list(islice(numbers, _MOST_VOTING_NUMBERS))
        votes[record.width] += 1 + _VOTES_PER_NUMBER * len(voting)
    named = _widths_under_wanted_names(records, wanted)
    return max(votes, key=lambda width: (width in named, votes[width]))


def _widths_under_wanted_names(records: Sequence[Record], wanted: Sequence[str]) -> set[int]:
    widths = set()
    for place, header in enumerate(records):
        if wanted and mentions(header, wanted):
            below = records[place + 1 : place + 1 + _HEADER_REACH]
            widths |= {row.width for row in below if abs(row.width - header.width) <= 1}
    return widths


def block_start(records: Sequence[Record], shape: Shape, wanted: Sequence[str]) -> int | None:
    """The place of the table's first row of numbers; None if no row fits its shape.

    Rows are given up only for a later header, or if they are few and cut off by text. Any other
    line among them is a fault, which the careful pass reports.
    """
    start = None
    rows = 0  # In the run that began at `start`.
    headings: list[Record] = []
    has_wanted_header = False
    for place, record in enumerate(records):
        if shape.is_data(record):
            start = place if start is None else start
            rows += 0 if shape.is_padded_tag(record) else 1
            is_settled = has_wanted_header or (not wanted and headings and rows > _MOST_TAG_ROWS)
            if is_settled or (not wanted and rows > _MOST_TAGS):
                break
            continue
        if any(record.cells == heading.cells for heading in headings):
            continue
        _, words = shape.numbers_and_words(record)
        is_wanted_header = words > 0 and shape.is_as_wide(record) and mentions(record, wanted) > 0
        is_set_apart = place > 0 and record.first_line > records[place - 1].last_line + 1
        is_first_header = is_set_apart and not headings and _is_all_words(record, shape)
        ends_tags = _ends_tags(record, shape, rows, has_header=bool(headings))
        if is_wanted_header or is_first_header or ends_tags:
            has_rows_below = any(map(shape.is_data, records[place + 1 :]))
            if not has_rows_below:
                break
            start, rows = None, 0
        if start is None and (is_wanted_header or shape.is_heading(record)):
            headings.append(record)
            has_wanted_header = has_wanted_header or is_wanted_header
    return start


def _is_all_words(record: Record, shape: Shape) -> bool:
    is_full = record.filled >= shape.width - 1
    return (
        is_full
        and shape.is_heading(record)
        and shape.is_text(record)
        and not shape.is_comment(record)
    )


def _ends_tags(record: Record, shape: Shape, rows: int, *, has_header: bool) -> bool:
    """Whether this record shows that the rows of numbers so far were not the table's."""
    if shape.is_comment(record):
        return False
    if shape.is_heading(record):
        return rows < _MOST_TAG_ROWS if has_header else rows <= _MOST_TAG_ROWS
    is_text = record.width != shape.width and not is_number(record.cells[0])
    return is_text and not has_header and rows <= _MOST_TAG_ROWS_WITHOUT_HEADER
