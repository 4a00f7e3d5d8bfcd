"""How a fitted table was read, so that new rows can be read in the same way."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from robfit.data.columns import Column
from robfit.data.table import Table
from robfit.options.reading import ReadOptions, Usual


@dataclass(frozen=True, slots=True)
class ReadSettings:
    """The reader's options and guesses for the fitted table."""

    na: tuple[str, ...] = ()
    not_na: tuple[str, ...] = ()
    decimal: str | None = None
    date_order: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    # A formula may call a column by its position, or in another spelling.
    true_names: Mapping[str, str] = field(default_factory=dict)
    unnamed: tuple[str, ...] | None = None  # Those that robfit named; None if that is unknown.
    table: str | None = None
    zero: tuple[str, ...] = ()

    @classmethod
    def of(cls, table: Table, columns: Iterable[Column], typed: Iterable[str]) -> "ReadSettings":
        """Record how these columns were read. `typed` are the model's names for them."""
        options, columns = table.options, list(columns)
        marks = [options.decimal, *(column.decimal for column in columns), table.decimal]
        orders = [options.date_order, *(column.date_order for column in columns)]
        true_names = {name: table.names[table.position_of(name)] for name in typed}
        return cls(
            na=tuple(sorted(options.na)),
            not_na=tuple(sorted(options.not_na)),
            decimal=next(filter(None, marks), None),
            date_order=next(filter(None, orders), None),
            delimiter=options.delimiter,
            encoding=options.encoding,
            sheet=options.sheet,
            true_names={name: true for name, true in true_names.items() if name != true},
            unnamed=tuple(column.name for column in columns if table.is_unnamed(column.position)),
            table=options.table,
            zero=tuple(sorted(options.zero)),
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the settings for a model file.

        Release 0.2 refuses a setting that it does not know, so those are written only if used.
        """
        return {
            name: value
            for name, value in asdict(self).items()
            if value or name not in ("table", "zero")
        }

    def applied_to(self, options: ReadOptions) -> ReadOptions:
        """Return options for a new table. The user's come first, then what that table shows."""
        markers = set(self.na)
        if self.decimal == "," and options.decimal != ",":
            markers |= {marker.replace(",", ".") for marker in self.na}
        return replace(
            options,
            na=options.na | (markers - options.not_na - options.zero),
            not_na=options.not_na | (set(self.not_na) - options.na),
            zero=options.zero | (set(self.zero) - options.na),
            usual=Usual(
                self.decimal, self.date_order, self.delimiter, self.encoding, self.sheet, self.table
            ),
        )
