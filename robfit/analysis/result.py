"""What all results share: notices, plain findings, JSON and display."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from robfit.messages import Notice, printable

SCHEMA = 1
_SHOWN_ROWS = 30


class Result(ABC):
    command: ClassVar[str]

    @property
    @abstractmethod
    def notices(self) -> tuple[Notice, ...]: ...

    @property
    @abstractmethod
    def title(self) -> str: ...

    @property
    @abstractmethod
    def findings(self) -> list[str]:
        """What the result means, in plain sentences."""

    @property
    @abstractmethod
    def main_table(self) -> pd.DataFrame:
        """What CSV output holds."""

    @abstractmethod
    def fields(self) -> dict[str, Any]:
        """The command's own JSON fields, with tables still as DataFrames."""

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return tuple(notice for notice in self.notices if notice.is_warning)

    @property
    def notes(self) -> tuple[Notice, ...]:
        return tuple(notice for notice in self.notices if not notice.is_warning)

    def notice_fields(self) -> dict[str, Any]:
        return {
            "warnings": [notice.to_dict() for notice in self.warnings],
            "notes": [notice.to_dict() for notice in self.notes],
        }

    def document(self) -> dict[str, Any]:
        return {"schema": SCHEMA, "command": self.command, **self.fields(), **self.notice_fields()}

    def to_dict(self) -> dict[str, Any]:
        """The same content as the command's JSON output."""
        content: dict[str, Any] = plain(self.document())
        return content

    def preview(self) -> pd.DataFrame:
        return self.main_table

    def _sentences(self) -> list[str]:
        warnings = [f"Warning: {notice.message}" for notice in self.warnings]
        return [*warnings, *(f"Note: {notice.message}" for notice in self.notes), *self.findings]

    def __repr__(self) -> str:
        table = self.preview()
        text = table.to_string(index=False, max_rows=_SHOWN_ROWS, na_rep="") if len(table) else ""
        lines = [self.title, *text.splitlines(), *self._sentences()]
        return "\n".join(map(printable, lines))

    def _repr_html_(self) -> str:
        # The classes stop notebooks from typesetting dollar signs in names as mathematics.
        table = self.preview().to_html(index=False, max_rows=_SHOWN_ROWS, na_rep="", border=0)
        sentences = "".join(f"<p>{html.escape(text)}</p>" for text in self._sentences())
        body = f"<p><strong>{html.escape(self.title)}</strong></p>{table}{sentences}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def plain(value: Any) -> Any:
    """Built-in types only, with None for whatever is undefined."""
    if isinstance(value, pd.DataFrame):
        columns = [plain_column(value[name]) for name in value.columns]
        names = list(value.columns)
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def plain_column(column: "pd.Series[Any]") -> list[Any]:
    undefined = ~np.isfinite(column) if column.dtype.kind == "f" else column.isna()
    values = column.tolist()
    for place in np.flatnonzero(undefined):
        values[place] = None
    return values
