"""All that a scan learns from a table. It holds no rows, so it can be saved to judge later ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robfit.cells.placeholders import Placeholder, zeros_go_with
from robfit.cells.slips import slipped_groups
from robfit.cells.usual_values import MIN_ROWS, UsualValues
from robfit.core.arrays import Bools
from robfit.data.columns import Column
from robfit.data.table import Table
from robfit.design.read_settings import ReadSettings
from robfit.scanning.blame import RowScores
from robfit.scanning.determinations import Determination, find_determinations
from robfit.scanning.numbers import NumberModel
from robfit.scanning.reading import ColumnReader, TypedRows
from robfit.scanning.summary import ColumnSummary

_HIDDEN_ABOVE = 4.0  # The second fit leaves out the cells with a higher score.
_EXTREME = 1e100  # Larger numbers and their inverses would overflow a fit, so are only judged.


@dataclass(frozen=True, slots=True, eq=False)
class Baseline:
    n: int
    columns: Mapping[str, ColumnSummary]
    numbers: NumberModel
    determinations: tuple[Determination, ...]
    read_settings: ReadSettings
    excluded: tuple[str, ...]  # The columns that the user left out.
    label: str | None  # The column that the user chose to name the rows.
    duplicate_share: float = 0.0

    @classmethod
    def learn(
        cls, sample: Table, readers: Sequence[ColumnReader], n: int, label: str | None
    ) -> "Baseline":
        """Learn from a random sample of a table of n rows, or from all of them."""
        rows = TypedRows.of(sample, readers)
        summaries = (ColumnSummary.of(Column(sample, one.place), one, rows, n) for one in readers)
        columns = _with_zeros_that_go_together({one.name: one for one in summaries}, rows)
        rows = without_placeholders(rows, columns)
        numeric = [one.name for one in readers if one.kind == "number"]
        factors = [one.name for one in readers if one.kind == "category"]
        return cls(
            n=n,
            columns=columns,
            numbers=_learn_numbers(rows, numeric, factors),
            determinations=tuple(find_determinations({one: rows.levels(one) for one in factors})),
            read_settings=_read_settings(sample, readers),
            excluded=tuple(name for name in sample.names if name not in columns),
            label=None if label is None else sample.names[sample.find(label)],
        )

    def with_totals(self, levels: Mapping[str, dict[str, int]], duplicates: int) -> "Baseline":
        """Add what only all the rows show: the rarest levels, and the share of repeated rows."""
        counted = {name: replace(self.columns[name], levels=own) for name, own in levels.items()}
        columns = {**self.columns, **counted}
        return replace(self, columns=columns, duplicate_share=duplicates / self.n)


def without_placeholders(rows: TypedRows, columns: Mapping[str, ColumnSummary]) -> TypedRows:
    return rows.without(
        {
            name: one.is_placeholder(rows.numbers(name))
            for name, one in columns.items()
            if one.placeholders
        }
    )


def _read_settings(sample: Table, readers: Sequence[ColumnReader]) -> ReadSettings:
    settings = ReadSettings.of(sample, [], [])
    has_commas = any(one.decimal == "," for one in readers)
    orders = (one.date_order for one in readers)
    return replace(
        settings,
        decimal="," if has_commas else settings.decimal,
        date_order=next(filter(None, orders), settings.date_order),
    )


def _with_zeros_that_go_together(
    columns: dict[str, ColumnSummary], rows: TypedRows
) -> dict[str, ColumnSummary]:
    """Point out frequent zeros too, if they fill the rows of another column's placeholder."""
    elsewhere = [
        rows.numbers(name) == one.value
        for name, column in columns.items()
        for one in column.placeholders
        if one.is_sure
    ]
    changed = {}
    for name, column in columns.items():
        may_have_them = column.kind == "number" and not column.placeholders
        if may_have_them and any(zeros_go_with(rows.numbers(name), one) for one in elsewhere):
            share = float(np.mean(rows.numbers(name) == 0))
            changed[name] = replace(column, placeholders=(Placeholder(0.0, False, share),))
    return columns | changed


def _learn_numbers(rows: TypedRows, names: list[str], factors: list[str]) -> NumberModel:
    """Fit the columns, and fit them again without the cells that then look wrong."""
    usual, unfit = {}, {}
    for name in names:
        values = rows.numbers(name)
        is_extreme = (np.abs(values) > _EXTREME) | ((values != 0) & (np.abs(values) < 1 / _EXTREME))
        known = np.flatnonzero(~(np.isnan(values) | is_extreme))
        if len(known) >= max(MIN_ROWS, is_extreme.sum()):
            unfit[name] = is_extreme
            unfit[name][known] = slipped_groups(
                values[known], (rows.levels(one)[known] for one in factors)
            )
            usual[name] = UsualValues.of(name, name, values[known][~unfit[name][known]])
    rows = rows.without(unfit)
    model = NumberModel.learn(usual, rows, factors, judged=rows)
    scored = RowScores(model, rows)
    hidden: dict[str, Bools] = {name: np.zeros(rows.n, bool) for name in usual}
    for is_hidden, scores in zip(hidden.values(), scored.scores.T, strict=True):
        is_hidden[scored.places] = scores > _HIDDEN_ABOVE
    if not any(one.any() for one in hidden.values()):
        return model
    return NumberModel.learn(usual, rows.without(hidden), factors, judged=rows)
