"""What all results share: notices, plain findings, JSON and display."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from robfit.messages import Notice, for_python, printable

SCHEMA = 1
_SHOWN_ROWS = 30


@dataclass(frozen=True, slots=True)
class RowBlocks:
    """A table that is too long to hold. It is worked out anew each time that it is read."""

    blocks: Iterable[pd.DataFrame]

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return iter(self.blocks)

    def whole(self) -> pd.DataFrame:
        return pd.concat(self, ignore_index=True)


class Result(ABC):
    """The base of all results, which are frozen and can be pickled."""

    @property
    @abstractmethod
    def command(self) -> str: ...

    @property
    @abstractmethod
    def notices(self) -> tuple[Notice, ...]: ...

    @property
    @abstractmethod
    def title(self) -> str: ...

    @property
    @abstractmethod
    def main_table(self) -> pd.DataFrame:
        """What CSV output holds. It may be the result's own, so it must not be changed."""

    @property
    def main_rows(self) -> pd.DataFrame | RowBlocks:
        """The same table, in blocks if it is too long to hold."""
        return self.main_table

    @abstractmethod
    def worded_findings(self) -> list[str]:
        """Return the findings, with options still in their neutral spelling."""

    @abstractmethod
    def fields(self) -> dict[str, Any]:
        """Return the command's own JSON fields, with tables still as DataFrames."""

    @property
    def findings(self) -> list[str]:
        """What the result means, in plain sentences."""
        closing = [] if self.closing_command is None else [self.closing_command]
        return [for_python(wording) for wording in (*self.worded_findings(), *closing)]

    @property
    def closing_command(self) -> str | None:
        """The wording of a command to paste, which follows the findings."""
        return None

    @property
    def doubts_its_flags(self) -> bool:
        """Whether the model may be at fault, rather than the flagged rows."""
        return False

    @property
    def is_quiet(self) -> bool:
        """Whether its findings say it all, with no need of a title or a table."""
        return False

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Reasons to doubt the result. Each has a `code` and a `message`."""
        return tuple(notice for notice in self.notices if notice.is_warning)

    @property
    def notes(self) -> tuple[Notice, ...]:
        """Remarks that only explain the result."""
        return tuple(notice for notice in self.notices if not notice.is_warning)

    def notice_fields(self) -> dict[str, Any]:
        return {
            "warnings": [notice.to_dict() for notice in self.warnings],
            "notes": [notice.to_dict() for notice in self.notes],
        }

    def document(self) -> dict[str, Any]:
        return {"schema": SCHEMA, "command": self.command, **self.fields(), **self.notice_fields()}

    def to_dict(self) -> dict[str, Any]:
        """Return the same content as the command's JSON output."""
        content: dict[str, Any] = plain(self.document())
        return content

    def preview(self) -> pd.DataFrame:
        """Return the table that printing the result shows."""
        return self.main_table

    def _sentences(self) -> list[str]:
        warnings = [f"Warning: {notice.message}" for notice in self.warnings]
        notes = [f"Note: {notice.message}" for notice in self.notes]
        return [*warnings, *notes, *self.findings]

    def __repr__(self) -> str:
        table = self.preview()
        text = table.to_string(index=False, max_rows=_SHOWN_ROWS, na_rep="") if len(table) else ""
        lines = [self.title, *text.splitlines(), *self._sentences()]
        return "\n".join(map(printable, lines))

    def _repr_html_(self) -> str:
        table = self.preview().to_html(index=False, max_rows=_SHOWN_ROWS, na_rep="", border=0)
        sentences = "".join(f"<p>{html.escape(text)}</p>" for text in self._sentences())
        body = f"<p><strong>{html.escape(self.title)}</strong></p>{table}{sentences}"
        # The classes stop notebooks from typesetting dollar signs in names as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def python_reasons(wordings: Mapping[str, str]) -> Mapping[str, str]:
    """Word for Python why some groups or methods failed."""
    return MappingProxyType({key: for_python(wording) for key, wording in wordings.items()})


def stacked(tables: Mapping[str, pd.DataFrame], heading: str) -> pd.DataFrame:
    """Stack the tables, after a column of their keys."""
    return pd.concat(tables, names=[heading]).reset_index(level=0).reset_index(drop=True)


def plain(value: Any) -> Any:
    """Convert to built-in types, with None for whatever is undefined."""
    if isinstance(value, RowBlocks):
        return [row for block in value for row in plain(block)]
    if isinstance(value, pd.DataFrame):
        names = list(value.columns)
        columns = [plain_column(value[name]) for name in names]
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def plain_column(column: "pd.Series[Any]") -> list[Any]:
    undefined = ~np.isfinite(column) if column.dtype.kind == "f" else column.isna()
    values = column.tolist()
    for place in np.flatnonzero(undefined):
        values[place] = None
    return values
