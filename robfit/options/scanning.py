"""What the user can say about a scan."""

import os
from typing import Annotated, Any

from typing_extensions import TypedDict

from robfit.options.declaration import Option, options_of
from robfit.options.kinds import FileName, Items, Names, Number


class _FileOrResult(FileName):
    def check(self, name: str, value: object) -> Any:
        return super().check(name, value) if isinstance(value, str) else value


class AgainstKeyword(TypedDict, total=False):
    against: Annotated[str | os.PathLike[str] | object, Option(_FileOrResult(), metavar="FILE")]
    """Judge the table by this saved baseline, and not by its own rows."""


class TripKeyword(TypedDict, total=False):
    alpha: Annotated[float, Option(Number(at_least=1e-6, at_most=0.5), default=0.05, metavar="P")]
    """The chance that a sound table has any alarm."""


class ScanColumnKeywords(TypedDict, total=False):
    exclude: Annotated[Names | None, Option(Items(), default=(), metavar="A,B")]
    """Columns to leave out."""
    categorical: Annotated[Names | None, Option(Items(), default=(), metavar="A,B")]
    """Columns whose values are levels, not amounts or IDs."""


AGAINST = options_of(AgainstKeyword)["against"]
