"""The lists of methods and of bundled data sets."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from robfit.analysis.result import SCHEMA
from robfit.core.methods.registry import METHODS, MIXTURE_METHODS, Method, find_method
from robfit.data.datasets import catalogue, dataset_path
from robfit.messages import flag, listing
from robfit.options.kinds import Choice, Number, Option
from robfit.report.blocks import Block, Heading, Table, Text, fixed, words


@dataclass(frozen=True, slots=True, eq=False)
class Listing:
    command: str
    table: pd.DataFrame
    blocks: list[Block]
    entries: list[dict[str, Any]]

    def document(self) -> dict[str, Any]:
        head = {"schema": SCHEMA, "command": self.command}
        return head | {self.command: self.entries, "warnings": [], "notes": []}


def list_datasets() -> Listing:
    entries = []
    for name, facts in catalogue().items():
        header, *rows = dataset_path(name).read_text("utf-8").splitlines()
        entries.append({"name": name, "rows": len(rows), "target": header.split(",")[-1], **facts})
    table = pd.DataFrame(entries)
    names, sizes = words("name", table["name"]), fixed("rows", table["rows"], 0)
    blocks: list[Block] = [
        Table([names, sizes, words("target", table["target"]), words("about", table["about"])]),
        Table([names, words("credit", table["credit"])]),
        Text("Use a name as DATA, or print its CSV with: robfit datasets NAME"),
    ]
    return Listing("datasets", table, blocks, entries)


def list_methods(name: str | None) -> Listing:
    methods = list(METHODS.values()) if name is None else [find_method(name)]
    entries = [
        {
            "name": method.name,
            "summary": method.summary,
            "resists": _resists(method),
            "options": {key: option.default for key, option in method.options.items()},
        }
        for method in methods
    ]
    table = pd.DataFrame(entries).assign(options=[" ".join(map(flag, m.options)) for m in methods])
    overview = Table([words(key, table[key]) for key in ("name", "resists", "summary")])
    blocks: list[Block] = [overview]
    if name is None:
        blocks += [
            Text(
                "A method resists outliers in the target (y), the predictors too (x, y), or none."
            ),
            Text("For its options: robfit methods NAME"),
            Text(f"For several lines, 'robfit mixture' has {listing(MIXTURE_METHODS)}."),
        ]
    elif options := methods[0].options:
        blocks += [
            Heading("Options"),
            *(Text(f"{flag(key)}: {_allowed(option)}") for key, option in options.items()),
        ]
    return Listing("methods", table, blocks, entries)


def _resists(method: Method) -> str:
    return "x, y" if method.leverage_breakdown else "y" if method.vertical_breakdown else "none"


def _allowed(option: Option) -> str:
    if isinstance(option, Number):
        return option.describe() + f" (default {option.default})" * (option.default is not None)
    if isinstance(option, Choice):
        return f"{', '.join(option.choices)} (default {option.default})"
    return "a switch"
