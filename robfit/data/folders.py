"""Find the files that a folder or a pattern stands for.

Hidden names and partitions follow the conventions of pyarrow's datasets, Hive and Spark. pyarrow
itself is optional, and a folder must give the same table without it.
"""

import fnmatch
import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from robfit.data.datasets import catalogue
from robfit.data.files import content_suffix
from robfit.data.lakes import refuse_lake_tables
from robfit.data.partitions import written_keys
from robfit.data.source import DATABASE_SUFFIXES
from robfit.messages import (
    LONG_PATH,
    Notice,
    RobfitError,
    listing,
    note,
    plural,
    quoted,
    quoted_part,
    warning,
)

# A folder's tables are its files of the first group that it has. Beside CSV files, those of the
# second group are usually the same data for another program. Beside any table, a .json file usually
# describes it.
_TABLE_SUFFIXES = (
    (".csv", ".tsv", ".txt", ".dat", ".parquet", ".pq", ".xlsx", ".zip", ""),
    (
        *(".dta", ".sav", ".zsav", ".por", ".sas7bdat", ".xpt"),
        *(".xls", ".xlsm", ".ods", ".tab", ".psv", ".data", ".parq", ".tar", ".tgz"),
    ),
    (".jsonl", ".ndjson", *DATABASE_SUFFIXES),
    (".json",),
)
_DOCUMENTATION = re.compile(r"(readme|licen[cs]e|codebook)(\..*)?", re.IGNORECASE)
_HIDDEN_PREFIXES = (".", "_", "~$")  # As in .DS_Store, _SUCCESS and Excel's lock files.
_DATABASE_LOGS = ("-wal", "-shm", "-journal")  # SQLite reads these with their database.
_ANY_DEPTH = "**"
_DIGITS = re.compile(r"([0-9]+)")
_MAX_NAMED_FILES = 3


@dataclass(frozen=True, slots=True)
class Parts:
    """The files to read as one table, and the names of those that were found but are not read."""

    paths: tuple[Path, ...]
    names: tuple[str, ...]  # Relative to the folder that they share.
    left_out: tuple[str, ...]  # They are not named like the tables.
    hidden: tuple[str, ...]  # They start with an underscore, but might hold data.
    links: tuple[str, ...]  # They lead to files that are among the parts.

    def notices(self) -> list[Notice]:
        ends = f"{quoted_part(self.names[0])} to {quoted_part(self.names[-1])}"
        which = ends if len(self.names) > 1 else quoted_part(self.names[0])
        message = (
            f"Read {plural(len(self.names), 'part')} ({which}) as one table, whose rows are "
            "numbered through them all."
        )
        if self.hidden:
            message += f" Passed over {_named(self.hidden)}: a name that starts with _ is hidden."
        if self.links:
            message += f" Passed over {_named(self.links)}: a linked file is read only once."
        doubts = ""
        if self.left_out:
            doubts += f" Left out {_named(self.left_out)}: not named like the tables."
        if twins := _same_but_for_suffix(self.names):
            doubts += f" {_named(twins)} were all read, but may hold the same rows."
        if not doubts:
            return [note("parts", message)]
        return [warning("parts", message + doubts, "Choose the files with a pattern.")]


def _named(names: Iterable[str]) -> str:
    return listing(map(quoted_part, names), _MAX_NAMED_FILES)


def _same_but_for_suffix(names: Sequence[str]) -> list[str]:
    """Return the first files that look like one table in several formats, as a.csv and a.xlsx."""
    by_stem = defaultdict(list)
    for name in names:
        suffix = content_suffix(Path(name))
        if suffix and _has_table_suffix(Path(name)):
            by_stem[name[: name.lower().rindex(suffix)]].append(name)
    return next((twins for twins in by_stem.values() if len(twins) > 1), [])


def _has_table_suffix(path: Path) -> bool:
    return any(content_suffix(path) in suffixes for suffixes in _TABLE_SUFFIXES)


def find_parts(location: str) -> Parts | None:
    """List the files of a folder or a pattern. Return None if the location is neither."""
    text, name = os.path.expanduser(location), quoted(location, LONG_PATH)
    is_folder = os.path.isdir(text)
    is_pattern = not os.path.exists(text) and glob.escape(text) != text
    if location.lower() in catalogue() or not (is_folder or is_pattern):
        return None
    search, path = _Search(), Path(text).absolute()
    steps = [_ANY_DEPTH] if is_folder else path.parts[1:]
    found = set(search.files(path if is_folder else Path(path.anchor), steps))
    found -= {Path(f"{path}{ending}") for path in found for ending in _DATABASE_LOGS}
    refuse_lake_tables(found)
    tables = _tables_among(found) if is_folder else found
    if not tables and is_folder:
        raise RobfitError(
            f"{name} is a folder with no table in it. Name a file, or a pattern, which takes files "
            "with any suffix."
        )
    if not tables:
        raise RobfitError(f"File not found: none matches {name}. Check the pattern.")
    paths = sorted(_distinct_files(tables), key=_natural_order)
    shared = os.path.commonpath([path.parent for path in paths])

    def names(files: Iterable[Path]) -> tuple[str, ...]:
        in_order = sorted(files, key=_natural_order)
        return tuple(Path(os.path.relpath(file, shared)).as_posix() for file in in_order)

    links = tables.difference(paths)
    return Parts(
        tuple(paths), names(paths), names(found - tables), names(search.hidden), names(links)
    )


class _Search:
    """Matches a pattern as `glob` does, but passes over hidden names and circles of links."""

    def __init__(self) -> None:
        self.hidden: set[Path] = set()  # Those that a user may have meant as data.

    def files(self, path: Path, steps: Sequence[str]) -> Iterator[Path]:
        """Yield the files that these steps of a pattern lead to from `path`."""
        if not steps:
            if os.path.isfile(path):
                yield path
            return
        step, *rest = steps
        if step == _ANY_DEPTH:
            for folder in self._folders(path):
                yield from self.files(folder, rest or ["*"])
        elif glob.escape(step) == step or os.path.lexists(path / step):  # As "sales [2024]" may.
            yield from self.files(path / step, rest)
        else:
            for entry in self._entries(path, step):
                if self._is_visible(entry, step, is_last=not rest):
                    yield from self.files(entry, rest)

    def _folders(self, folder: Path, above: frozenset[str] = frozenset()) -> Iterator[Path]:
        """Yield a folder and all below it. `above` are the real paths that led to it."""
        real_path = os.path.realpath(folder)
        if real_path in above:
            return
        yield folder
        for entry in self._entries(folder, "*"):
            if os.path.isdir(entry) and self._is_visible(entry, "*", is_last=False):
                yield from self._folders(entry, above | {real_path})

    @staticmethod
    def _entries(folder: Path, step: str) -> list[Path]:
        """List what matches. If nothing does, square brackets are taken as part of the name."""
        if not os.path.isdir(folder):
            return []
        try:
            names = os.listdir(folder)
        except OSError as error:  # To go on would leave its rows out in silence.
            raise RobfitError(
                f"Cannot read {quoted(folder, LONG_PATH)}: {error.strerror}. Check its "
                "permissions, or choose the files with a pattern that avoids it."
            ) from error
        matches = fnmatch.filter(names, step) or fnmatch.filter(names, step.replace("[", "[[]"))
        return [folder / name for name in matches]

    def _is_visible(self, entry: Path, step: str, *, is_last: bool) -> bool:
        """Return whether a wildcard may match. A hidden name needs its first letter typed."""
        name = entry.name
        if not name.startswith(_HIDDEN_PREFIXES) or step[0] == name[0]:
            return True
        if not name.startswith("_"):
            return False
        if os.path.isdir(entry):
            if "=" in name:  # A partition, whose column starts with an underscore.
                return True
            may_be_data = not is_last
        else:
            may_be_data = is_last and bool(entry.suffix) and _has_table_suffix(entry)
        if may_be_data:
            self.hidden.add(entry)
        return False


def _tables_among(files: set[Path]) -> set[Path]:
    candidates = {path for path in files if not _DOCUMENTATION.fullmatch(path.name)}
    for suffixes in _TABLE_SUFFIXES:
        if tables := {path for path in candidates if content_suffix(path) in suffixes}:
            return tables
    return set()


def _distinct_files(paths: Iterable[Path]) -> list[Path]:
    """Keep one path to each file, and prefer a path that passes through no symbolic link."""
    kept: list[Path] = []
    seen: set[object] = set()
    for path in sorted(paths, key=lambda path: (_links_in(path), _natural_order(path))):
        status = path.stat()
        identities: set[object] = {os.path.realpath(path)}
        if status.st_nlink > 1:  # Equal files of two partitions may be hard links, to save space.
            identities.add((status.st_dev, status.st_ino, *written_keys(path).items()))
        if seen.isdisjoint(identities):
            kept.append(path)
        seen |= identities
    return kept


def _links_in(path: Path) -> int:
    return sum(map(os.path.islink, (path, *path.parents)))


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    """Return a sort key under which part2 comes before part10."""
    text = path.as_posix()
    pieces = enumerate(_DIGITS.split(text))
    return [int(piece) if position % 2 else piece for position, piece in pieces], text
