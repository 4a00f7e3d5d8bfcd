"""A table's shape, by which its data are told from its titles, header and units."""

import re
from collections.abc import Sequence

from robfit.data.formats.text.records import Record, common_width
from robfit.data.numbers import is_missing, is_number, proven_decimal, read_number

_JUDGED_CELLS = 800
_LEAST_JUDGED_ROWS = 5
_UNIT = re.compile(
    r"[(\[].*[)\]]|[%°$€£].{0,3}|[kcmµun]?(m|g|s|l|V|A|W|J|N|Pa|Hz|mol)[23²³]?(/\S+)?"
    r"|K|C|F|h|min|sec|deg\w*|ppm|lbs?|ft|in|years?|days?|units?|USD|EUR|bar|psi|count"
)


class Shape:
    """The width, the numeric columns and the decimal mark of the last of some records."""

    def __init__(self, records: Sequence[Record], markers: frozenset[str]) -> None:
        self._markers = markers
        self.width = common_width(records)
        even = [record.cells for record in records if len(record.cells) == self.width]
        below_any_header = even[len(even) // 3 :]
        judged = below_any_header[-max(_JUDGED_CELLS // self.width, _LEAST_JUDGED_ROWS) :]
        self.numeric: list[bool] = []
        in_numeric_columns = []
        for cells in zip(*judged, strict=True):
            known = [read_number(cell) for cell in cells if not is_missing(cell, markers)]
            numbers = [number for number in known if number is not None]
            is_numeric = bool(numbers) and len(numbers) >= len(known) / 2
            self.numeric.append(is_numeric)
            if is_numeric:
                in_numeric_columns += numbers
        self.decimal = proven_decimal(in_numeric_columns)

    def numbers_and_words(self, record: Record) -> tuple[int, int]:
        """How many of each stand in the numeric columns."""
        cells = record.cells
        if len(cells) == self.width - 1:  # As a header over row names is.
            cells = ["", *cells]
        known = [
            cell
            for cell, is_numeric in zip(cells, self.numeric, strict=False)
            if is_numeric and not is_missing(cell, self._markers)
        ]
        numbers = sum(map(is_number, known))
        return numbers, len(known) - numbers

    def is_data(self, record: Record) -> bool:
        numbers, words = self.numbers_and_words(record)
        return numbers > 0 and words == 0 and len(record.cells) >= self.width

    def is_as_wide(self, record: Record) -> bool:
        """Whether the record is about as wide as the table, unlike a title."""
        is_one_phrase = record.filled <= 1 and self.width > 2
        is_too_narrow = len(record.cells) < self.width - 1
        is_too_wide = record.filled > self.width + 1
        return not (is_one_phrase or is_too_narrow or is_too_wide)

    def is_title(self, record: Record) -> bool:
        starts_at_the_left = bool(record.cells[0])
        has_numbers = any(map(is_number, record.cells))
        return record.filled < self.width and starts_at_the_left and not has_numbers

    def is_units(self, record: Record) -> bool:
        numbers, words = self.numbers_and_words(record)
        if len(record.cells) < self.width - 1 or words == 0:
            return False
        units = sum(_UNIT.fullmatch(cell) is not None for cell in record.cells)
        # One word that is no unit could be a typing error in the first row of data.
        is_all_words = numbers == 0 and (words > 1 or units > 0)
        return is_all_words or units > numbers + 1
