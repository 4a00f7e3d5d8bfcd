"""Decide whether a column with value labels, as Stata and SPSS have, is a factor or numbers."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from robfit.data.numbers import format_number
from robfit.data.table import Table, ValueLabels, holds_numbers
from robfit.messages import Notice, list_flag, listing, quoted, warning


def apply_value_labels(parts: Sequence[Table]) -> list[Table]:
    """Make a column categorical if its values, in all the parts of the input, have labels.

    The parts must have the same columns. One that lacks a label borrows it from the others.
    """
    tables = list(parts)
    for j in sorted({j for table in parts for j in table.value_labels}):
        tables = _label_column(tables, j)
    return tables


def _label_column(tables: list[Table], j: int) -> list[Table]:
    pairs = [pair for table in tables for pair in table.value_labels.get(j, {}).items()]
    pooled = dict(reversed(pairs))  # The first part's label wins.
    # Any other part, such as a CSV file, has the labels written out.
    coded = [table for table in tables if j in table.value_labels or holds_numbers(table.values(j))]
    present = {value for table in coded for value in table.values(j).dropna().unique()} - {""}
    if present and present <= pooled.keys():
        # Parts that give one code different labels have no codes in common.
        labels_agree = all(pooled[code] == label for code, label in pairs)
        return [
            _as_factor(table, j, pooled, keeps_codes=labels_agree) if table in coded else table
            for table in tables
        ]
    labelled = present & pooled.keys()
    if not (labelled and all(holds_numbers(table.values(j)) for table in coded)):
        return tables
    doubt = _partial_labels_warning(tables[0].names[j], sorted(labelled), pooled)
    return [replace(table, column_notices=table.column_notices | {j: doubt}) for table in tables]


def _as_factor(table: Table, j: int, pooled: ValueLabels, *, keeps_codes: bool) -> Table:
    values, frame = table.values(j), table.frame.copy(deep=False)
    frame[j] = pd.Categorical(values.map({**pooled, **table.value_labels.get(j, {})}))
    codes = {j: values} if keeps_codes and holds_numbers(values) else {}
    return replace(table, frame=frame, codes=table.codes | codes)


def _partial_labels_warning(name: str, values: Sequence[float], labels: ValueLabels) -> Notice:
    """Warn of a numeric column in which some values have labels.

    A survey may label only a code such as "refused", or only the ends of a scale.
    """
    texts = [format_number(float(value)) for value in values]
    meanings = (
        f"{text} is {quoted(labels[value])}" for text, value in zip(texts, values, strict=True)
    )
    message = (
        f"Column {quoted(name)} was read as numbers, though some have labels: {listing(meanings)}."
    )
    advice = f"If they mean missing, say {list_flag('na', texts)}."
    return warning("labelled_values", message, advice)
