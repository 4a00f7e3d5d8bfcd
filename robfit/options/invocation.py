"""A request written out again, as flags to paste or as a Python call."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from robfit.messages import (
    either,
    flag,
    flag_name,
    flags,
    for_python,
    for_shell,
    list_flag,
    shell_quoted,
)
from robfit.options.analysis import SEED
from robfit.options.model import ModelOptions
from robfit.options.reading import ReadOptions

_VISIBLE_DELIMITERS = {"\t": "tab", " ": "space"}


@dataclass(frozen=True, slots=True)
class Invocation:
    """The data and options of a call."""

    data: str | None  # As it was typed. A DataFrame has no name.
    reading: ReadOptions
    model: ModelOptions
    seed: int
    by: str | None = None
    is_serial: bool = False  # The errors are to allow for serial correlation.

    def with_model(self, model: ModelOptions) -> "Invocation":
        return replace(self, model=model)

    def keywords(self, others: Mapping[str, Any]) -> dict[str, Any]:
        """Return the keywords that differ from their defaults, with `others` after the model's."""
        keywords = changes(self.model, ModelOptions.of(None, {})) | dict(others)
        if self.by is not None:
            keywords["by"] = self.by
        if self.seed != SEED.default:
            keywords["seed"] = self.seed
        keywords |= changes(self.reading, ReadOptions.of({}))
        if keywords.get("delimiter") in _VISIBLE_DELIMITERS:
            keywords["delimiter"] = _VISIBLE_DELIMITERS[keywords["delimiter"]]
        return keywords

    def arguments(self, others: Mapping[str, Any]) -> list[str]:
        """Return the same as flags, split as a shell would pass them on."""
        arguments = []
        for name, value in self.keywords(others).items():
            if value is True:
                arguments.append(flag_name(name))
                continue
            for item in value if isinstance(value, list) else [value]:
                arguments += [flag_name(name), str(item)]
        return arguments

    def command(self, name: str, others: Mapping[str, Any]) -> str:
        """Return the wording of the whole command."""
        options = worded(self.keywords(others))
        data = self.data or "DATA"
        if data.startswith("-") and data != "-":
            data = f"./{data}"
        in_shell = ["robfit", name, shell_quoted(data), for_shell(options)]
        in_python = ["data" if self.data is None else repr(self.data), for_python(options)]
        return either(
            " ".join(filter(None, in_shell)), f"robfit.{name}({', '.join(filter(None, in_python))})"
        )


def changes(options: Any, before: Any) -> dict[str, Any]:
    """Return the fields of a dataclass of options that differ, with lists for several values."""
    changed = {}
    for field in fields(options):
        value = getattr(options, field.name)
        if value != getattr(before, field.name) and value is not None:
            if isinstance(value, frozenset):
                value = sorted(value)
            changed[field.name] = list(value) if isinstance(value, tuple) else value
    return changed


def worded_changes(options: ModelOptions, before: ModelOptions) -> str:
    """Return the wording of the flags that turn one model into the other."""
    changed = changes(options, before)
    for name in ("auto", "exclude"):  # They can only have been turned off, which no flag does.
        changed.pop(name, None)
    in_place = (
        f", in place of {flag('predictors')}" if options.predictors != before.predictors else ""
    )
    return worded(changed) + in_place


def worded(keywords: Mapping[str, Any]) -> str:
    return flags(
        *(
            list_flag(name, value or [""]) if isinstance(value, list) else flag(name, value)
            for name, value in keywords.items()
        )
    )
