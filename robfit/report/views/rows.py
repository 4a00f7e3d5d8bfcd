"""What all lists of rows share."""

from collections.abc import Iterator, Mapping

import pandas as pd

from robfit.analysis.explain.suspects import Suspect, shown_value
from robfit.report.blocks import Block, Grid, GridColumn, Paragraph
from robfit.report.cells import counts, words

MOST_ROWS = 50
_TOLD_IN_FINDINGS = 1


def has_labels(rows: pd.DataFrame) -> bool:
    return bool(rows["label"].notna().any())


def identity(rows: pd.DataFrame) -> list[GridColumn]:
    columns = [counts("row", rows["row"])]
    if has_labels(rows):
        # Only labels give way: the row number beside them still says which row is meant.
        columns.append(words("label", rows["label"], may_shorten=True))
    return columns


def suspect_cells(by_row: Mapping[int, Suspect], shown: pd.DataFrame) -> Iterator[Block]:
    """Those of the rows that are shown. The findings have room for few."""
    suspects = {row: by_row[row] for row in shown["row"] if row in by_row}
    if len(suspects) > _TOLD_IN_FINDINGS:
        cells = suspects.values()
        yield Grid(
            [
                counts("row", suspects),
                words("suspect", (one.column for one in cells), may_shorten=True),
                GridColumn("is", [shown_value(one.value) for one in cells]),
                GridColumn("would fit", [shown_value(one.expected) for one in cells]),
                words("slip", (one.slip for one in cells)),
            ]
        )


def more_rows(hidden: int, how: str = "--all or --format csv") -> Iterator[Block]:
    if hidden > 0:
        yield Paragraph(f"{hidden:,} more not shown; {how} lists every row.", faint=True)
