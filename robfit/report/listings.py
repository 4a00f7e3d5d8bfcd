"""The lists of methods and of bundled data sets."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from robfit.core.methods.registry import METHODS
from robfit.core.methods.traits import Method
from robfit.core.mixtures.registry import MIXTURE_METHODS
from robfit.data.datasets import catalogue, dataset_path
from robfit.messages import listing
from robfit.options.declaration import Option
from robfit.options.kinds import Choice, Switch
from robfit.report.blocks import Block, Grid, Heading, Paragraph, counts, words
from robfit.results.result import SCHEMA


@dataclass(frozen=True, slots=True, eq=False)
class Listing:
    """A list in each output format: JSON (`document`), CSV (`table`) and text (`blocks`)."""

    document: dict[str, Any]
    table: pd.DataFrame
    blocks: list[Block]


def _document(command: str, entries: list[dict[str, Any]]) -> dict[str, Any]:
    return {"schema": SCHEMA, "command": command, command: entries, "warnings": [], "notes": []}


def list_datasets() -> Listing:
    entries = []
    for name, details in catalogue().items():
        header, *rows = dataset_path(name).read_text("utf-8").splitlines()
        entries.append(
            {"name": name, "rows": len(rows), "target": header.split(",")[-1], **details}
        )
    table = pd.DataFrame(entries)
    names, sizes = words("name", table["name"]), counts("rows", table["rows"])
    blocks: list[Block] = [
        Grid([names, sizes, words("target", table["target"]), words("about", table["about"])]),
        Grid([names, words("credit", table["credit"])]),
        Paragraph("Use a name as DATA, or print its CSV with: robfit datasets NAME"),
    ]
    return Listing(_document("datasets", entries), table, blocks)


def list_methods() -> Listing:
    remarks = [
        "A method resists outliers in the target (y), the predictors too (x, y), or none.",
        "For its options: robfit methods NAME",
        f"For several lines, 'robfit mixture' has {listing(MIXTURE_METHODS)}.",
    ]
    return _method_listing(list(METHODS.values()), [Paragraph(text) for text in remarks])


def describe_method(method: Method) -> Listing:
    details: list[Block] = [Heading("Options")] if method.options else []
    for option in method.options.values():
        details.append(Paragraph(f"{option.flag}: {_describe_values(option)}"))
    return _method_listing([method], details)


def _method_listing(methods: list[Method], details: list[Block]) -> Listing:
    entries = [
        {
            "name": method.name,
            "summary": method.summary,
            "resists": _resists(method),
            "options": {name: option.default for name, option in method.options.items()},
        }
        for method in methods
    ]
    flags = [" ".join(option.flag for option in method.options.values()) for method in methods]
    table = pd.DataFrame(entries).assign(options=flags)
    overview = Grid([words(key, table[key]) for key in ("name", "resists", "summary")])
    return Listing(_document("methods", entries), table, [overview, *details])


def _resists(method: Method) -> str:
    if method.resists_leverage:
        return "x, y"
    return "y" if method.resists_vertical_outliers else "none"


def _describe_values(option: Option) -> str:
    kind = option.kind
    if isinstance(kind, Switch):
        return "a switch"
    values = ", ".join(kind.choices) if isinstance(kind, Choice) else kind.describe()
    return f"{values} (default {option.default})" if option.has_telling_default else values
