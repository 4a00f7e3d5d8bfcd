"""The files that a folder or a pattern stands for."""

import glob
import os
import re
from dataclasses import dataclass
from pathlib import Path

from robfit.data.datasets import catalogue
from robfit.data.files import content_suffix
from robfit.messages import LONG_PATH, Notice, RobfitError, listing, note, plural, quoted, warning

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".parquet", ".pq", ".xlsx", ".zip", "")
_NO_DATA = (".", "_")  # As in .DS_Store and _SUCCESS.
_DIGITS = re.compile(r"([0-9]+)")
_MOST_NAMED = 3


@dataclass(frozen=True, slots=True)
class Parts:
    paths: tuple[Path, ...]
    names: tuple[str, ...]  # Within the folder that they share.
    left_out: tuple[str, ...]

    def notices(self) -> list[Notice]:
        ends = f"{quoted(self.names[0])} to {quoted(self.names[-1])}"
        which = ends if len(self.names) > 1 else quoted(self.names[0])
        message = (
            f"Read {plural(len(self.names), 'part')} ({which}) as one table, whose rows are "
            "numbered through them all."
        )
        if not self.left_out:
            return [note("parts", message)]
        others = listing(map(quoted, self.left_out), _MOST_NAMED)
        return [
            warning(
                "parts",
                f"{message} Left out {others}: no table has such a name. A pattern takes any file.",
            )
        ]


def find_parts(location: str) -> Parts | None:
    """None if the location is neither a folder nor a pattern."""
    text, others = os.path.expanduser(location), []
    if os.path.isfile(text) or location.lower() in catalogue():
        return None
    if os.path.isdir(text):
        found = glob.glob("**", root_dir=text, recursive=True)
        files = [
            Path(text, one) for one in found if _may_be_data(one) and Path(text, one).is_file()
        ]
        paths = [path for path in files if content_suffix(path) in _TABLE_SUFFIXES]
        others = [path.name for path in files if content_suffix(path) not in _TABLE_SUFFIXES]
        if not paths:
            raise RobfitError(
                f"{quoted(location, LONG_PATH)} is a folder with no table in it. Name a file, or a "
                "folder of CSV or Parquet files."
            )
    elif not os.path.exists(text) and glob.escape(text) != text:
        paths = [Path(one) for one in glob.glob(text, recursive=True) if os.path.isfile(one)]
        if not paths:
            raise RobfitError(
                f"File not found: none matches {quoted(location, LONG_PATH)}. Check the pattern."
            )
    else:
        return None
    paths = sorted((path.absolute() for path in paths), key=_natural_order)
    shared = os.path.commonpath([path.parent for path in paths])
    names = (path.relative_to(shared).as_posix() for path in paths)
    return Parts(tuple(paths), tuple(names), tuple(sorted(others)))


def _may_be_data(relative: str) -> bool:
    return not any(name.startswith(_NO_DATA) for name in Path(relative).parts)


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    """So that part2 comes before part10."""
    pieces = _DIGITS.split(path.as_posix())
    return [int(one) if place % 2 else one for place, one in enumerate(pieces)], str(path)
