"""A copy of the input without some of its rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar

from robfit.core.arrays import Ints
from robfit.data.files import content_suffix
from robfit.messages import RobfitError, flag, quoted

_UNWRITABLE_SUFFIXES = (
    *(".zip", ".tar", ".tgz", ".xlsx", ".xls", ".ods"),
    *(".dta", ".sav", ".zsav", ".por", ".sas7bdat", ".xpt"),
)


class Origin(ABC):
    """Where a table's rows stand in its file. It holds no cells, so a result can keep it."""

    is_parquet: ClassVar[bool] = False

    @abstractmethod
    def without(self, rows: Ints) -> Iterator[bytes]:
        """The input read again, less these rows of the table."""


def check_suffix(path: Path, origin: Origin) -> None:
    """The name of the cleaned file must not promise another format than it gets."""
    suffix = content_suffix(path)
    asks_for_parquet = suffix == ".parquet"
    if suffix in _UNWRITABLE_SUFFIXES or asks_for_parquet != origin.is_parquet:
        ending = ".parquet" if origin.is_parquet else ".csv or .csv.gz"
        raise RobfitError(
            f"{flag('clean')} cannot write this input as {quoted(path)}. End it in {ending}."
        )
