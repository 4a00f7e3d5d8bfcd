"""Find the several tables of one text file or sheet, and choose which of them to read.

Another table starts at a header that a blank line, a title or another width sets apart from the
rows above it. The same header again, under no new title, only continues its table.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile

from robfit.data.choice import choice_note, find_table, likeliest_table, match_table
from robfit.data.numbers import is_missing, is_number, is_year, read_marked_number
from robfit.data.text.body import NUMBER_START, Body
from robfit.data.text.layout import Layout
from robfit.data.text.records import COMMENT_MARK, SENTENCE_WORDS, Record, count_wanted_names
from robfit.messages import Notice, RobfitError
from robfit.options.reading import ReadOptions

_MAX_LINES_ABOVE = 40  # A table's title, header and units are sought in these.
_MIN_ROWS = 2  # A header over a single row of numbers is more likely to be metadata.
_TITLE_MARKS = "[]#*=:- "
_NEW_PAGE = re.compile(r"\bpage \d|\bcontinued\b", re.IGNORECASE)


@dataclass(slots=True)
class Section:
    """The lines of one table, with its title and anything below it."""

    first_line: int
    title: str
    header: Record | None
    above: list[Record]  # Its title, header and units.
    first_row: Record
    is_certain: bool = True  # Otherwise its header could be a row with a typing error.
    rows: int = 0
    last_row_line: int = 0
    last_line: int | None = None  # None if it runs to the end.

    def holds(self, line: int) -> bool:
        return self.first_line <= line and (self.last_line is None or line <= self.last_line)

    def count_wanted(self, hints: Sequence[str]) -> int:
        return max((count_wanted_names(record, hints) for record in self.above), default=0)


def _used_width(record: Record) -> int:
    """Return a record's width without the empty cells with which a spreadsheet pads it."""
    return max((j + 1 for j, cell in enumerate(record.cells) if cell), default=0)


def _is_value(cell: str) -> bool:
    return is_number(cell) or read_marked_number(cell) is not None


def _is_prose(header: Record, row: Record) -> bool:
    """Return whether two lines that are split at spaces are sentences or settings, not a table."""
    if row.width - header.width not in (0, 1) or not SENTENCE_WORDS.isdisjoint(header.words):
        return True
    has_setting = any(cell.endswith((":", "=")) for cell in (*header.cells, *row.cells))
    return has_setting or sum(map(_is_value, row.cells)) < row.width / 2


def _names_years(record: Record) -> bool:
    """Return whether a record's numbers are all years, each the one after the last."""
    numbers = [cell for cell in record.cells if is_number(cell)]
    if len(numbers) < 2 or is_number(record.cells[0]) or not all(map(is_year, numbers)):
        return False
    return all(int(later) == int(earlier) + 1 for earlier, later in pairwise(numbers))


@dataclass(slots=True)
class _Search:
    """Goes through the records once, keeping those that have come since the last row."""

    layout: Layout
    markers: frozenset[str]
    sections: list[Section] = field(default_factory=list)
    between: list[Record] = field(default_factory=list)
    last_row: Record | None = None
    numeric_column: int = 0  # One in which the last table's first row has a number.

    def add(self, record: Record) -> None:
        # Nearly every record passes this quick test, and is spared the slower ones.
        is_next_row = (
            self._follows_last_row(record)
            and self._continues(record)
            and NUMBER_START.match(record.cells[self.numeric_column]) is not None
        )
        if is_next_row or self._is_row(record):
            self.sections[-1].rows += 1
            self.sections[-1].last_row_line = record.last_line
            self.between, self.last_row = [], record
        else:
            self.between = [*self.between[-_MAX_LINES_ABOVE:], record]

    def _is_row(self, record: Record) -> bool:
        """Return whether a record is a row of the last table, or of a new one, which is added."""
        has_numbers = record.width > 1 and any(map(_is_value, record.cells))
        is_row = has_numbers and not (record.starts_like_comment or self._may_head_a_table(record))
        if is_row and (section := self._section_from(record)):
            self.sections.append(section)
            self.numeric_column = list(map(_is_value, record.cells)).index(True)
        return is_row and bool(self.sections) and self._continues(record)

    def _section_from(self, row: Record) -> Section | None:
        """Return the table that starts with this row, or None if none does."""
        section = self._headed_section(row) if self.between else None
        is_first_of_layout = row.first_line >= self.layout.data_line and (
            self.last_row is None or self.last_row.first_line < self.layout.data_line
        )
        if section is not None or not is_first_of_layout:
            return section
        # It has no header, or one that only the search for a layout could tell.
        above = self._last_paragraph(self.between)
        return Section((above or [row])[0].first_line, "", None, above, row)

    def _follows_last_row(self, record: Record) -> bool:
        return self.last_row is not None and record.first_line == self.last_row.last_line + 1

    def _may_head_a_table(self, record: Record) -> bool:
        """Return whether a record's numbers are a header's years, or a title's, as in Plate,2."""
        if self._follows_last_row(record):
            return False
        if _names_years(record):
            return not any(_names_years(other) for other in (self.last_row, *self.between) if other)
        if _is_value(record.cells[0]) or is_missing(record.cells[0], self.markers):
            return False
        if self.between and self._is_header(self.between[-1], record):
            return False
        is_among_numbers = self.last_row is not None and is_number(self.last_row.cells[0])
        return is_among_numbers or _used_width(record) <= record.width / 2

    def _continues(self, record: Record) -> bool:
        return record.width == self.sections[-1].first_row.width

    def _is_header(self, record: Record, row: Record) -> bool:
        """Return whether a record has names, some of them where the row has numbers."""
        names = [cell for cell in record.cells if cell]
        is_as_wide = _used_width(row) - 1 <= _used_width(record) <= row.width + 1
        if record.starts_like_comment:
            return self._is_commented_header(record, row)
        is_setting = row.cells[0].endswith(":") or record.cells[0].endswith(":")
        if len(names) < 2 or is_setting or not is_as_wide:
            return False
        if self.layout.is_space_delimited and _is_prose(record, row):
            return False
        if any(map(_is_value, names)):
            return _names_years(record)
        over_numbers = [
            name for name, cell in zip(record.cells, row.cells, strict=False) if _is_value(cell)
        ]
        words = [name for name in over_numbers if not is_missing(name, self.markers)]
        is_one_remark = len(words) > 1 and len(set(words)) == 1  # As in "Ann,absent,absent".
        return bool(words) and not is_one_remark

    def _is_commented_header(self, comment: Record, row: Record) -> bool:
        """Return whether a comment names the columns, partly as one over the last table did."""
        above = self.sections[-1].above if self.sections else []
        if not (above and above[-1].starts_like_comment):
            return False
        earlier, names = (
            COMMENT_MARK.sub("", " ".join(one.cells)).split() for one in (above[-1], comment)
        )
        is_as_wide = len(names) == row.width and len(earlier) == self.sections[-1].first_row.width
        has_numbers = any(map(is_number, names))
        return is_as_wide and not has_numbers and names != earlier and names[0] == earlier[0]

    def _headed_section(self, row: Record) -> Section | None:
        """Return the table that starts with this row, if the records above it head one."""
        paragraph = self._last_paragraph(self.between)
        headers = list(takewhile(lambda one: self._is_header(one, row), reversed(paragraph)))
        if not headers:
            return None
        header = headers[-1]
        titles = paragraph[: -len(headers)]
        if self._follows_last_row(paragraph[0]):  # Those of the table's width are its last rows.
            narrow = takewhile(lambda one: one.filled == 1 or one.starts_like_comment, titles[::-1])
            titles = list(narrow)[::-1]
            if not titles and self._continues(row):
                return None
        elif not titles:
            before = self._last_paragraph(self.between[: -len(paragraph)])
            titles = before if len(before) == 1 and not self._follows_last_row(before[0]) else []
        if self._repeats_heading(titles, headers):
            return None
        above = [*titles, *reversed(headers)]
        title = " ".join(titles[-1].words).strip(_TITLE_MARKS) if titles else ""
        is_certain = bool(titles) or not self._may_be_a_row(header, row)
        return Section(above[0].first_line, title, header, above, row, is_certain)

    @staticmethod
    def _last_paragraph(records: Sequence[Record]) -> list[Record]:
        """Return the records that follow the last blank line."""
        start = max(len(records) - 1, 0)
        while start and records[start - 1].last_line + 1 == records[start].first_line:
            start -= 1
        return list(records[start:])

    def _repeats_heading(self, titles: Sequence[Record], headers: Sequence[Record]) -> bool:
        """Return whether these lines say nothing new, as at the top of another page."""
        if not self.sections:
            return False
        said = {word for record in self.sections[-1].above for word in record.words}
        if not all(said.issuperset(record.words) for record in headers):
            return False
        if all(record.cells != headers[-1].cells for record in self.sections[-1].above):
            return False
        return all(
            title.starts_like_comment
            or said.issuperset(title.words)
            or _NEW_PAGE.search(" ".join(title.words))
            for title in titles
        )

    def _may_be_a_row(self, header: Record, row: Record) -> bool:
        if not (self.sections and self._continues(row)):
            return False
        earlier = self.sections[-1].header
        shares_a_name = earlier is not None and bool({*earlier.cells} & {*header.cells} - {""})
        return not shares_a_name and sum(map(_is_value, row.cells)) == 1


def find_sections(records: Iterable[Record], layout: Layout, options: ReadOptions) -> list[Section]:
    """Find the tables among the records. `layout` is theirs when they are taken for one table."""
    search = _Search(layout, options.marks)
    line_before = {}  # The last line with text before each line that follows a blank one.
    last_line = 0
    for record in records:
        if not record.is_blank:
            if record.first_line > last_line + 1:
                line_before[record.first_line] = last_line
            last_line = record.last_line
            search.add(record)
    sections: list[Section] = []
    for section in search.sections:
        if section.rows >= _MIN_ROWS or (sections and section.title):
            sections.append(section)
    for upper, lower in pairwise(sections):
        upper.last_line = line_before.get(lower.first_line, lower.first_line - 1)
    return sections


@dataclass(frozen=True, slots=True)
class ChosenSection:
    """Where the table to read lies among a file's several."""

    sections: Sequence[Section]
    position: int

    @property
    def skipped(self) -> int | None:
        """The number of lines above it, or None if it is the first."""
        return self.sections[self.position].first_line - 1 if self.position else None

    @property
    def last_line(self) -> int | None:
        return self.sections[self.position].last_line

    def notice(self, option: str) -> Notice:
        """Say which table was read, and that the `option` chooses another."""
        section, titles = self.sections[self.position], [one.title for one in self.sections]
        where = f", on lines {section.first_line} to {section.last_line or section.last_row_line}"
        notice = choice_note(titles, self.position, where, option)
        doubtful = next((one for one in self.sections if not one.is_certain), None)
        if doubtful is None:
            return notice
        finding = f"{notice.finding} Line {doubtful.first_line} was taken for a header, not a row."
        return replace(notice, finding=finding, is_warning=True)

    def options_for(self, options: ReadOptions) -> ReadOptions:
        """Drop the options that point to the first table's header, if this is a later table."""
        if self.skipped is None:
            return options
        return replace(options, skip_rows=None, has_header=False)

    def without_title_note(self, layout: Layout) -> Layout:
        """Drop the note on the lines above a later table, which are only its title."""
        if self.skipped is None:
            return layout
        kept = (one for one in layout.notices if one.is_warning or one.code != "preamble")
        return replace(layout, notices=tuple(kept))


def choose_section(
    records: Callable[[], Iterable[Record]],
    layout: Layout,
    name: str,
    wanted: str | None,
    options: ReadOptions,
    hints: Sequence[str],
) -> ChosenSection | None:
    """Choose the `wanted` table, or else the first with the most hints. Return None if alone.

    A tie goes to the table of the `layout`, if the whole file can be read as that table with lines
    above and below it.
    """
    sections = find_sections(records(), layout, options)
    titles = [section.title for section in sections]
    if len(sections) < 2:
        if wanted is not None:
            find_table(wanted, titles or [""], name)
        return None
    if wanted is not None:
        chosen = find_table(wanted, titles, name)
    else:
        scores = [(section.count_wanted(hints),) for section in sections]
        usual = match_table(options.usual.table, titles)
        found = next((j for j, one in enumerate(sections) if one.holds(layout.data_line)), 0)
        if usual is None and found and _reads_as_one_table(records(), layout, sections[found]):
            usual = found
        chosen = likeliest_table(scores, usual)
    return ChosenSection(sections, chosen)


def _reads_as_one_table(records: Iterable[Record], layout: Layout, section: Section) -> bool:
    if section.last_line is None:
        return True
    try:
        return all(section.holds(row.first_line) for row in Body(records, layout))
    except RobfitError:
        return False
