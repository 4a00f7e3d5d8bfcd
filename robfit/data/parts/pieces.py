"""A stretch of a file that can be read on its own, a block of rows at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from robfit.data.source import Source
from robfit.data.table import Table
from robfit.options.reading import ReadOptions


class TableBlock(NamedTuple):
    table: Table
    alone: "Piece | None"  # What reads just this block, if the file allows that.


@dataclass(frozen=True, eq=False)
class Piece(ABC):
    """It holds no data, so a worker that is sent one reads the file itself."""

    source: Source
    options: ReadOptions

    @abstractmethod
    def blocks(self, names: Sequence[str] | None = None) -> Iterator[TableBlock]:
        """The tables may lack the cells of columns that are not among `names`."""

    @abstractmethod
    def least_rows(self) -> float:
        """About as many as it has, or fewer."""
