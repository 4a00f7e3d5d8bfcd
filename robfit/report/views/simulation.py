"""The view of a simulation: each method's errors in each setting."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import pandas as pd

from robfit.report.blocks import (
    UNDEFINED,
    Block,
    Grid,
    GridColumn,
    Heading,
    Paragraph,
    counts,
    fixed,
    fixed_number,
    number,
    words,
)

if TYPE_CHECKING:
    from robfit.results.simulation import Simulation


def setting_title(names: Iterable[str], values: Iterable[object]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in zip(names, values, strict=True))


def simulation_body(result: Simulation, all_rows: bool) -> Iterator[Block]:
    for values, rows in result.table.groupby(list(result.settings), sort=False):
        yield Heading(setting_title(result.settings, values))
        if result.is_mixture:
            yield _biases(rows)
            yield _pooled_errors(result.pooled_errors(rows))
        else:
            yield _squared_errors(rows)
    if result.is_mixture:
        shown = "bias (standard deviation)"
    else:
        shown = "mean squared error (Monte Carlo error)"
    yield Paragraph(f"Cells show the {shown}; --format csv has every figure.", faint=True)


def _squared_errors(rows: pd.DataFrame) -> Grid:
    """Tabulate each MSE with its relative Monte Carlo error, by method and term."""

    def cell(mse: float, error: float) -> str:
        share = f"{error / mse:3.0%}" if mse > 0 else UNDEFINED
        return f"{number(mse)} ({share})"

    each_method = rows.drop_duplicates("method")
    columns = [words("method", each_method["method"])]
    for term, of_term in rows.groupby("term", sort=False):
        columns.append(GridColumn(str(term), list(map(cell, of_term["mse"], of_term["mse_se"]))))
    if each_method["failed"].any():
        columns.append(counts("failed", each_method["failed"]))
    return Grid(columns)


def _biases(rows: pd.DataFrame) -> Grid:
    """Tabulate a mixture's biases and standard deviations, by estimate and method."""

    def cell(bias: float, sd: float) -> str:
        return f"{fixed_number(bias, 3)} ({fixed_number(sd, 3)})"

    each_estimate = rows.drop_duplicates(["term", "component"])
    names = each_estimate["term"] + " " + each_estimate["component"].astype(str)
    columns = [words("estimate", names), fixed("truth", each_estimate["truth"], 2)]
    for method, of_method in rows.groupby("method", sort=False):
        columns.append(GridColumn(str(method), list(map(cell, of_method["bias"], of_method["sd"]))))
    return Grid(columns)


def _pooled_errors(by_method: pd.DataFrame) -> Grid:
    return Grid(
        [
            words("method", by_method.index),
            fixed("pooled RMSE", by_method["rmse"], 3),
            fixed("planted flagged", by_method["planted_flagged"], 3),
            fixed("clean flagged", by_method["clean_flagged"], 3),
            counts("failed", by_method["failed"]),
        ]
    )
