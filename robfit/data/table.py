"""A table of named columns, whatever it was read from."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from robfit.core.arrays import Bools, Ints
from robfit.data.formats.text.records import fold
from robfit.messages import Notice, RobfitError, listing, quoted, unknown
from robfit.options.reading import Names, ReadOptions, items

_UNNAMED = re.compile(r"|Unnamed: \d+|__index_level_\d+__")


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    headings: Sequence[str]  # As written: they may be empty or repeat.
    frame: pd.DataFrame
    options: ReadOptions
    notices: tuple[Notice, ...] = ()
    decimal: str | None = None  # The decimal mark that the file's first rows prove.
    lines: Ints | range | None = None  # The line on which each row starts.
    read_text: Callable[[int], "pd.Series[Any]"] | None = None  # A column as it was written.
    without: Callable[[Bools], Iterator[bytes]] | None = None  # The input less the marked rows.
    column_notices: dict[int, Notice] = field(default_factory=dict)  # Shown if the column is used.
    bundled: bool = False

    @property
    def n(self) -> int:
        return len(self.frame)

    @cached_property
    def _headings(self) -> list[str]:
        cleaned = (" ".join(unicodedata.normalize("NFC", text).split()) for text in self.headings)
        return ["" if _UNNAMED.fullmatch(text) else text for text in cleaned]

    @cached_property
    def names(self) -> list[str]:
        wanted = [text or f"column{j + 1}" for j, text in enumerate(self._headings)]
        return unique_names(wanted)

    @cached_property
    def _counts(self) -> Counter[str]:
        return Counter(filter(None, self._headings))

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.names)}

    def is_unnamed(self, j: int) -> bool:
        return not self._headings[j]

    @property
    def has_header(self) -> bool:
        return bool(self._counts)

    def is_repeated(self, j: int) -> bool:
        return self._counts[self._headings[j]] > 1

    def values(self, j: int) -> "pd.Series[Any]":
        return self.frame[j]

    def text(self, j: int) -> "pd.Series[Any]":
        values = self.values(j)
        written = pd.api.types.infer_dtype(values) == "string" and not values.hasnans
        return values if written or self.read_text is None else self.read_text(j).iloc[: self.n]

    def where(self, row: int) -> str:
        line = "" if self.lines is None else f"line {self.lines[row]}"
        return f"{line} (row {row + 1})" if line else f"row {row + 1}"

    def place(self, name: str) -> int:
        """Like `find`, but a name that robfit gave a column is never ambiguous."""
        return self._places[name] if name in self._places else self.find(name)

    def has(self, name: str) -> bool:
        return name in self._places or self.match(name) is not None

    def match(self, name: str) -> int | None:
        """The column that `name` means: exactly, in another case or spacing, or by position."""
        text = " ".join(unicodedata.normalize("NFC", name).split())
        if text in self._places and self._counts[text] < 2:
            return self._places[text]
        for key in (str, fold, lambda name: re.sub(r"[ _.-]+", " ", fold(name))):
            found = [j for j, heading in enumerate(self._headings) if key(heading) == key(text)]
            if len(found) > 1 and text:
                raise RobfitError(
                    f"Column name {quoted(name)} is ambiguous: it fits duplicate names in columns "
                    f"{listing(j + 1 for j in found)}. Give the position, as in --target "
                    f"{found[0] + 1}, or rename one."
                )
            if found and text:
                return found[0]
        position = re.fullmatch(r"(?:column ?)?(\d{1,9})", text, re.IGNORECASE)
        if position and 1 <= int(position[1]) <= len(self.names):
            return int(position[1]) - 1
        return None

    def find(self, name: str) -> int:
        found = self.match(name)
        if found is not None:
            return found
        mend = ""
        if not self.has_header:
            mend = " No header row was found (see --no-header and --skip-rows)."
        elif len(self.names) == 1:
            mend = " If the file has more columns, set --delimiter."
        raise RobfitError(f"{unknown('column', name, self.names)}{mend}")

    def find_all(self, names: Names | None) -> list[int]:
        """Columns from a list, whose items may themselves be comma-separated."""
        found: list[int] = []
        for item in items(names):
            whole = self.match(item) if "," in item else None
            parts = [part for part in item.split(",") if part.strip()]
            found += map(self.find, parts) if whole is None else [whole]
        return list(dict.fromkeys(found))


def unique_names(wanted: Sequence[str]) -> list[str]:
    """Number the repeats: x, x.1, x.2."""
    taken, names = set(wanted), []
    seen: Counter[str] = Counter()
    for name in wanted:
        unique = name
        while seen[name] and (unique := f"{name}.{seen[name]}") in taken:
            seen[name] += 1
        seen[name] += 1
        taken.add(unique)
        names.append(unique)
    return names


def from_frame(frame: pd.DataFrame, name: str, options: ReadOptions) -> Table:
    headings = [str(heading) for heading in frame.columns.tolist()]
    numbered = frame.copy(deep=False)
    numbered.columns = pd.RangeIndex(len(headings))
    return Table(name, headings, numbered, options)
