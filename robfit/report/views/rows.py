"""What all lists of rows share."""

from collections.abc import Iterator, Mapping

import pandas as pd

from robfit.analysis.explain.suspects import Suspect, shown_value
from robfit.analysis.result import Result, RowBlocks
from robfit.report.blocks import Block, Grid, GridColumn, Paragraph
from robfit.report.cells import counts, words

MOST_ROWS = 50
_TOLD_IN_FINDINGS = 1
_ALL_OR_CSV = "--all or --format csv"


def has_labels(rows: pd.DataFrame) -> bool:
    return bool(rows["label"].notna().any())


def identity(rows: pd.DataFrame) -> list[GridColumn]:
    columns = [counts("row", rows["row"])]
    if has_labels(rows):
        # Only labels give way: the row number beside them still says which row is meant.
        columns.append(words("label", rows["label"], may_shorten=True))
    if "part" in rows:
        columns += [
            words("part", rows["part"], may_shorten=True),
            counts("its row", rows["part_row"]),
        ]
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


def how_to_list(result: Result) -> str:
    return "--format csv" if isinstance(result.main_rows, RowBlocks) else _ALL_OR_CSV


def more_rows(hidden: int, how: str = _ALL_OR_CSV) -> Iterator[Block]:
    if hidden > 0:
        yield Paragraph(f"{hidden:,} more not shown; {how} lists every row.", faint=True)
