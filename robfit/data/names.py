"""Compare the names of columns and tables as people type them, and make them distinct."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence


def normalize_text(text: str) -> str:
    """Give one spelling to texts that look the same, by composing accents and merging spaces."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def fold_case(name: str) -> str:
    """Lower a name's case and merge its runs of spaces."""
    return " ".join(name.casefold().split())


def fold_separators(name: str) -> str:
    """Fold the case, and treat air_flow, air.flow and air-flow as "air flow"."""
    return re.sub(r"[ _.-]+", " ", fold_case(name))


def unique_names(wanted: Sequence[str]) -> list[str]:
    """Number repeated names as x, x.1, x.2, skipping any name that is already in use."""
    taken = set(wanted)
    next_number: Counter[str] = Counter()
    names = []
    for name in wanted:
        unique = name
        if next_number[name] > 0:
            while f"{name}.{next_number[name]}" in taken:
                next_number[name] += 1
            unique = f"{name}.{next_number[name]}"
        next_number[name] += 1
        taken.add(unique)
        names.append(unique)
    return names
