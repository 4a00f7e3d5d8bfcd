"""The result of `scan`."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robfit.data.files import FilePath, as_path, write_atomically
from robfit.data.table import Origin
from robfit.messages import Notice, RobfitError, flag, for_python, for_shell, listing, plural
from robfit.results.result import Result
from robfit.scanning.baseline import Baseline
from robfit.scanning.baseline_file import baseline_bytes
from robfit.scanning.findings import Cell, ColumnFinding, Relation
from robfit.scanning.folding import KINDS
from robfit.scanning.run import Scanned

MAX_SHOWN_CELLS = 20
_CELL_TYPES = {
    "row": int,
    "label": object,
    "column": object,
    "value": object,
    "expected": object,
    "slip": object,
    "score": float,
    "alarm": bool,
    "message": object,
}


@dataclass(frozen=True, eq=False, repr=False)
class Scan(Result):
    """The suspicious cells of a table, its broken columns, and the relations among its columns."""

    found: Scanned

    @property
    def command(self) -> str:
        return "scan"

    @property
    def n(self) -> int:
        return self.found.n

    @property
    def n_alarms(self) -> int:
        """The number of cells and of column findings that are alarms."""
        return len(self.cell_alarms()) + len(self.column_alarms())

    @property
    def summary(self) -> dict[str, Any]:
        return {"n_alarms": self.n_alarms, "threshold": self.found.threshold}

    @property
    def cells(self) -> pd.DataFrame:
        """The most suspicious cells first: every alarm, then runners-up, to at least 20 in all."""
        cells = self.found.cells
        columns = {
            name: pd.Series([getattr(cell, name) for cell in cells], dtype=dtype)
            for name, dtype in _CELL_TYPES.items()
        }
        places = np.array([cell.row - 1 for cell in cells], int)
        return pd.DataFrame(columns | self.found.numbering.part_columns(places))

    @property
    def columns(self) -> pd.DataFrame:
        """The findings about whole columns, the alarms first."""
        findings = [one._replace(message=for_python(one.message)) for one in self.found.columns]
        return pd.DataFrame(findings, columns=ColumnFinding._fields, dtype=object).astype(
            {"alarm": bool}
        )

    @property
    def relations(self) -> pd.DataFrame:
        """The sums, products and determinations that were found, and then the regressions."""
        relations = [(kind, list(columns), text) for kind, columns, text in self.found.relations]
        return pd.DataFrame(relations, columns=Relation._fields, dtype=object)

    def cell_alarms(self, allowed: Collection[str] = ()) -> list[Cell]:
        """Return the cells that are alarms, except those of the allowed kinds."""
        return [
            one for one in self.found.cells if one.alarm and KINDS.get(one.fault) not in allowed
        ]

    def column_alarms(self, allowed: Collection[str] = ()) -> list[ColumnFinding]:
        return [one for one in self.found.columns if one.alarm and one.kind not in allowed]

    @property
    def baseline(self) -> Baseline:
        if self.found.learned is None:
            raise RobfitError(
                f"A scan with {flag('against')} learns nothing, so it has no baseline of its own. "
                "Scan the table without that to make one."
            )
        return self.found.learned

    def save(self, path: FilePath) -> None:
        """Write what was learned as JSON, to judge later tables by with `against`."""
        write_atomically(as_path(path, "path"), [self.saved_bytes()])

    def saved_bytes(self) -> bytes:
        return baseline_bytes(self.baseline)

    @property
    def origin(self) -> Origin | None:
        return self.found.origin

    def cleaned_input(self, allowed: Collection[str] = ()) -> Iterator[bytes]:
        """Yield the input file without the rows of the cells that are alarms."""
        assert self.origin is not None
        rows = np.array([cell.row - 1 for cell in self.cell_alarms(allowed)], int)
        return self.origin.copy_without(np.unique(rows))

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self.found.notices

    @property
    def title(self) -> str:
        against = " against a baseline" if self.found.learned is None else ""
        return f"Scan of {self._size}{against}"

    @property
    def _size(self) -> str:
        return f"{plural(self.n, 'row')} and {plural(len(self.found.names), 'column')}"

    @property
    def main_table(self) -> pd.DataFrame:
        return self.cells

    def preview(self) -> pd.DataFrame:
        return pd.DataFrame()  # The findings say it all.

    @property
    def rules(self) -> list[Relation]:
        """The relations that are more than regressions."""
        return [one for one in self.found.relations if one.kind != "regression"]

    @property
    def is_quiet(self) -> bool:
        """Whether there is nothing to list."""
        return not (self.n_alarms or self.found.columns)

    def verdict(self) -> str:
        """Count the alarms, and name the columns whose values were not judged."""
        counts = {
            "suspicious cell": len(self.cell_alarms()),
            "column alarm": len(self.column_alarms()),
        }
        lead = listing(plural(count, noun) for noun, count in counts.items() if count)
        if not lead:
            lead = f"No suspicious values in {self._size}" if self.is_quiet else "No alarms"
        if not self.found.left_alone:
            return f"{lead}."
        return f"{lead}. Left alone as IDs or text: {listing(self.found.left_alone)}."

    def worded_findings(self) -> list[str]:
        rules = [f"Rule: {one.message}" for one in self.rules]
        if self.is_quiet:
            more = [f"Other rules: {len(rules) - 1}."] if len(rules) > 1 else []
            return [" ".join([self.verdict(), *rules[:1], *more])]
        columns = [one.message for one in self.found.columns]
        cells = [one.message for one in self.cell_alarms()[:MAX_SHOWN_CELLS]]
        return [self.verdict(), *columns, *cells, *rules]

    def fields(self) -> dict[str, Any]:
        return {
            "n": self.n,
            "summary": self.summary,
            "cells": self.cells,
            "columns": [
                one._asdict() | {"message": for_shell(one.message)} for one in self.found.columns
            ],
            "relations": [one._asdict() for one in self.found.relations],
            "left_alone": self.found.left_alone,
        }
