"""What the user can say about reading a table and about the model."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, Self

from robfit.messages import RobfitError, choose, flag, listing, quoted
from robfit.options.kinds import COUNT, Number

MAX_COLUMNS = 2_000
MAX_LINE_BYTES = 10_000_000
MAX_UNPACKED_BYTES = 2_000_000_000

Names = str | Iterable[object]
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}
_DELIMITER_NAMES |= {"space": " ", "spaces": " ", "whitespace": " "}
_DECIMAL_NAMES = {"point": ".", "dot": ".", "comma": ","}


@dataclass
class _Options:
    @classmethod
    def take(cls, given: dict[str, Any]) -> Self:
        """Build from the entries of `given` that are ours, and remove them from it."""
        ours = {field.name: given.pop(field.name, None) for field in fields(cls)}
        return cls(**{name: value for name, value in ours.items() if value is not None})

    def refuse(self, names: Iterable[str], reason: str) -> None:
        defaults = type(self)()
        used = [flag(name) for name in names if getattr(self, name) != getattr(defaults, name)]
        if used:
            raise RobfitError(f"{listing(used)} cannot be used {reason}.")


@dataclass
class ReadOptions(_Options):
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    no_header: bool = False
    na: Names = ()
    missing: str = "drop"
    sheet: str | int | None = None
    date_order: str | None = None
    keep_totals: bool = False
    max_columns: int = MAX_COLUMNS
    max_line_bytes: int = MAX_LINE_BYTES
    max_bytes: int | None = None

    def __post_init__(self) -> None:
        if self.delimiter is not None:
            self.delimiter = _DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            if len(self.delimiter) != 1 or self.delimiter in '"\r\n':
                raise RobfitError(
                    f"--delimiter must be a character, tab or space, not {quoted(self.delimiter)}."
                )
        if self.decimal is not None:
            self.decimal = _DECIMAL_NAMES.get(self.decimal.lower(), self.decimal)
            if self.decimal not in (".", ","):
                raise RobfitError(f"--decimal must be '.' or ',', not {quoted(self.decimal)}.")
        if self.date_order is not None:
            self.date_order = choose("--date-order", self.date_order, ("dmy", "mdy"))
        if self.skip_rows is not None:
            self.skip_rows = Number(None, 0, 1e12, whole=True).check("skip_rows", self.skip_rows)
        self.missing = choose("--missing", self.missing, ("drop", "error"))
        for limit in ("max_columns", "max_line_bytes", "max_bytes"):
            if getattr(self, limit) is not None:
                setattr(self, limit, COUNT.check(limit, getattr(self, limit)))
        given = items(self.na)
        parts = [] if self.decimal == "," else [p for item in given for p in item.split(",")]
        self.na = tuple(dict.fromkeys(item.strip().casefold() for item in given + parts))

    @property
    def markers(self) -> frozenset[str]:
        return frozenset(items(self.na))


@dataclass
class ModelOptions(_Options):
    target: str | None = None
    predictors: Names | None = None
    exclude: Names = ()
    formula: str | None = None
    categorical: Names = ()
    label: str | None = None
    no_intercept: bool = False
    weights: str | None = None

    def __post_init__(self) -> None:
        if self.formula is not None:
            self.refuse(["predictors"], "with --formula, which already names the predictors")
        for name in ("target", "label", "weights"):
            value = getattr(self, name)
            if not isinstance(value, str | int | None):
                raise RobfitError(f"{name} must be a column's name, not a {type(value).__name__}.")
            setattr(self, name, None if value is None else str(value))


def refuse_leftovers(options: dict[str, Any], command: str) -> None:
    for name in (name for name, value in options.items() if value is not None):
        raise RobfitError(f"{command} has no option {flag(name)}.")


def items(names: Names | None) -> list[str]:
    if names is None:
        return []
    return [str(name) for name in names] if _is_list(names) else [str(names)]


def _is_list(names: object) -> bool:
    return isinstance(names, Iterable) and not isinstance(names, str)
