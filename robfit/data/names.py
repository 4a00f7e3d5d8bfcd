"""The names of columns, as written and as typed."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence


def tidy(text: str) -> str:
    """One spelling for texts that look the same: accents composed, and single spaces."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def fold(name: str) -> str:
    """A name without its case, and with any run of spaces as one."""
    return " ".join(name.casefold().split())


def fold_separators(name: str) -> str:
    """As `fold`, and air_flow, air.flow and air-flow are all air flow."""
    return re.sub(r"[ _.-]+", " ", fold(name))


def unique_names(wanted: Sequence[str]) -> list[str]:
    """Number the repeats: x, x.1, x.2. A name that is wanted elsewhere is passed over."""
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
