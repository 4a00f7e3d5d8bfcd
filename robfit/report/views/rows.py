"""What all lists of rows share."""

from collections.abc import Iterator

import pandas as pd

from robfit.report.blocks import Block, GridColumn, Paragraph
from robfit.report.cells import counts, words

MOST_ROWS = 50


def has_labels(rows: pd.DataFrame) -> bool:
    return bool(rows["label"].notna().any())


def identity(rows: pd.DataFrame) -> list[GridColumn]:
    columns = [counts("row", rows["row"])]
    if has_labels(rows):
        # Only labels give way: the row number beside them still says which row is meant.
        columns.append(words("label", rows["label"], may_shorten=True))
    return columns


def more_rows(hidden: int, how: str = "--all or --format csv") -> Iterator[Block]:
    if hidden > 0:
        yield Paragraph(f"{hidden:,} more not shown; {how} lists every row.", faint=True)
