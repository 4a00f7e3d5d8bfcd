"""Make columns of cells that each have their own type, as those of JSON and SQLite do."""

from collections.abc import Callable, Sequence
from types import NoneType
from typing import Any

import numpy as np
import pandas as pd

_LARGEST_EXACT_INTEGER = 2**53  # As floats, larger IDs would merge.


def typed_column(cells: Sequence[Any], as_text: Callable[[Any], str]) -> "pd.Series[Any]":
    """Return a column of numbers if all its cells are, and otherwise one of text and numbers.

    None is a missing value. `as_text` spells a cell that is no number, text or truth value.
    """
    types = set(map(type, cells))
    if types == {bool}:
        return pd.Series(cells, dtype=bool)
    if types <= {int, float, NoneType} and not (int in types and any(map(_is_long, cells))):
        return pd.Series(np.array(cells, np.int64 if types == {int} else float))

    def plain(cell: Any) -> Any:
        if isinstance(cell, bool) or _is_long(cell):  # Python takes True and 1 for one value.
            return str(cell)
        return cell if isinstance(cell, str | int | float | None) else as_text(cell)

    return pd.Series(cells if types <= {str, NoneType} else list(map(plain, cells)), dtype=object)


def _is_long(cell: object) -> bool:
    return isinstance(cell, int) and abs(cell) > _LARGEST_EXACT_INTEGER
