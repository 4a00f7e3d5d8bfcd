"""Choose one of a file's several tables, by `--table` or by the columns that were asked for."""

from collections.abc import Iterable, Sequence

from robfit.data.names import fold_case, fold_separators
from robfit.messages import (
    MANY_CHOICES,
    Notice,
    RobfitError,
    flag,
    listing,
    note,
    quoted,
    suggestion,
)


def match_table(wanted: str | None, names: Sequence[str]) -> int | None:
    """Return the position of the first table with this name in any case, or this number from 1.

    Failing those, it is the only table whose name starts so.
    """
    if not wanted:
        return None
    if wanted in names:
        return names.index(wanted)
    numbers = [str(number) for number in range(1, len(names) + 1)]
    for spellings in (list(map(fold_case, names)), numbers):
        if fold_case(wanted) in spellings:
            return spellings.index(fold_case(wanted))
    found = [position for position, name in enumerate(names) if _starts_with(name, wanted)]
    return found[0] if len(found) == 1 else None


def _starts_with(name: str, start: str) -> bool:
    """Return whether a name starts so in any case. Sheet10 does not start with Sheet1."""
    name, start = fold_case(name), fold_case(start)
    splits_a_number = start[-1:].isdigit() and name[len(start) :][:1].isdigit()
    return bool(start) and name.startswith(start) and not splits_a_number


def find_table(wanted: str, names: Sequence[str], file: str) -> int:
    """Find a table as `match_table` does, but raise an error if there is none."""
    found = match_table(wanted, names)
    if found is not None:
        return found
    if not any(names) and len(names) <= 1:
        raise RobfitError(
            f"{file} holds only one table, so there is no table {quoted(wanted)}. "
            f"Drop {flag('table')}."
        )
    raise RobfitError(
        f"Unknown table {quoted(wanted)} in {file}.{suggestion(wanted, names)} "
        f"Choose {list_tables(names)}."
    )


def count_wanted(columns: Iterable[str], hints: Iterable[str]) -> int:
    """Count the wanted names that are among a table's columns."""
    return len(set(map(fold_separators, hints)).intersection(map(fold_separators, columns)))


def likeliest_table(scores: Sequence[tuple[int, ...]], usual: int | None) -> int:
    """Return the position of the best score. Ties go to the `usual` table, or else the first."""
    return max(range(len(scores)), key=lambda position: (scores[position], position == usual))


def list_tables(names: Sequence[str], without: int | None = None) -> str:
    """List tables by their numbers, and by their names if they have any."""
    others = (_described(names, position) for position in range(len(names)) if position != without)
    return listing(others, MANY_CHOICES, last="or")


def _described(names: Sequence[str], position: int) -> str:
    name = names[position]
    return f"{position + 1} ({quoted(name)})" if name else str(position + 1)


def choice_note(
    names: Sequence[str], chosen: int, where: str = "", option: str = flag("table")
) -> Notice:
    """Return the note that says which table was read. `where` gives its place in the file.

    `option` is the wording of what chooses another.
    """
    return note(
        "table",
        f"Read table {_described(names, chosen)} of {len(names):,}{where}.",
        f"Choose another with {option}: {list_tables(names, without=chosen)}.",
    )
