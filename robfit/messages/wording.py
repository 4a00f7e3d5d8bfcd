"""Helpers that word messages: options, counts, lists and the user's own text.

An option reads `--method mm` in a shell and `method='mm'` in Python. One result can reach both
readers, as when a notebook shows it and then saves its JSON. So a message is written once, as a
*wording*: a string that holds each option in both spellings. `for_shell` and `for_python` turn a
wording into a finished message.
"""

import difflib
import re
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from robfit.messages.quoting import shell_quoted

# Unicode reserves these characters for a program's own use, so real text never holds them.
_OPEN, _BETWEEN, _CLOSE = "\ufdd0", "\ufdd1", "\ufdd2"
_SPELLING = f"([^{_OPEN}{_BETWEEN}{_CLOSE}]*)"
_BOTH_SPELLINGS = re.compile(f"{_OPEN}{_SPELLING}{_BETWEEN}{_SPELLING}{_CLOSE}")
_OPTION = re.compile(r"`?(?P<name>\w+)(`|='(?P<word>[\w-]+)'|=)")  # In Python's spelling.


def either(shell: str, python: str) -> str:
    """Return a wording that reads one way in a shell and another in Python."""
    return f"{_OPEN}{shell}{_BETWEEN}{python}{_CLOSE}"


def for_shell(wording: str) -> str:
    return _BOTH_SPELLINGS.sub(r"\1", wording)


def for_python(wording: str) -> str:
    return _BOTH_SPELLINGS.sub(r"\2", wording)


def offered_options(wording: str) -> dict[str, str | None]:
    """Return the options that a wording names, each with its value if that is one plain word."""
    spellings = (python for _, python in _BOTH_SPELLINGS.findall(wording))
    matches = (_OPTION.match(python) for python in spellings)
    return {match["name"]: match["word"] for match in matches if match}


def flag_name(option: str) -> str:
    return "--" + option.replace("_", "-")


def flag(
    option: str, value: str | float | None = None, *, attached: bool = False, short: str = ""
) -> str:
    """Return the wording of an option, alone or with a value. The value of a switch is True.

    `attached` writes `--na=-1`, for a value that a shell could take for another flag.
    `short` is a flag such as -x, to show before a value in place of the long one.
    """
    if value is None:
        return either(flag_name(option), f"`{option}`")
    if value is True:
        return either(flag_name(option), f"{option}=True")
    is_punctuation = not any(letter.isalnum() for letter in str(value))
    typed = shell_quoted(str(value), always=is_punctuation)  # Or it reads as the sentence's own.
    separator = "=" if attached or str(value).startswith("-") else " "
    shown = short if short and separator == " " else flag_name(option)
    return either(f"{shown}{separator}{typed}", f"{option}={value!r}")


def list_flag(option: str, values: Sequence[str]) -> str:
    """Return the wording of an option that takes several values, ready to paste."""
    if len(values) == 1:
        return flag(option, values[0])
    has_commas = any("," in value for value in values)
    items = values if has_commas else [",".join(values)]
    shell = " ".join(for_shell(flag(option, item)) for item in items)
    return either(shell, f"{option}={list(values)!r}")


def flags(*wordings: str) -> str:
    """Return the wording of several options that are to be typed together."""
    return either(" ".join(map(for_shell, wordings)), ", ".join(map(for_python, wordings)))


def command(name: str, function: str | None = None) -> str:
    """Return the wording of a command. `function` is its name in Python, if that differs."""
    return either(f"'robfit {name}'", f"robfit.{function or name}()")


LONG_PATH = 200  # Characters of a file's name to show: its end matters most.
MANY_CHOICES = 24  # Items to show of a list that the user must choose from.
MAX_NAMED_ROWS = 8
MAX_LABELLED_ROWS = 4
_MAX_LABEL_LENGTH = 30
_PATH_END_LENGTH = 28  # Characters to show of each end of a part's name.
_MAX_COMPARED_LENGTH = 200  # The search for a near name costs the square of its length.
# Control characters, marks that reorder or break lines, and halves of surrogate pairs.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_RUNS_AS_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def plural(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listing(
    items: Iterable[object], most: int = 8, last: str = "and", count: int | None = None
) -> str:
    """Join items for a sentence, counting those beyond `most` as "and 3 more".

    If `items` are only the first of a longer list, give its length as `count`.
    """
    every = list(items)
    shown = [str(item) for item in every[:most]]
    if (more := (count or len(every)) - len(shown)) > 0:
        return f"{', '.join(shown)} and {more:,} more"
    if len(shown) < 2:
        return "".join(shown)
    return f"{', '.join(shown[:-1])} {last} {shown[-1]}"


def rows_phrase(
    numbers: Iterable[object], most: int = MAX_NAMED_ROWS, count: int | None = None
) -> str:
    rows = list(numbers)
    noun = "row" if len(rows) == 1 else "rows"
    return f"{noun} {listing(rows, most, count=count)}"


def named_rows(
    numbers: Iterable[object],
    labels: Sequence[str | None] = (),
    most: int = MAX_NAMED_ROWS,
    count: int | None = None,
    places: Sequence[str] = (),
) -> str:
    """List row numbers, with the `labels` of the first few. Labels leave room for fewer rows.

    A row without a label is shown with its entry of `places`, which is never cut.
    """
    rows = list(numbers)
    if any(labels) or places:
        most = min(most, MAX_LABELLED_ROWS)
    for position, (label, place) in enumerate(zip_longest(labels[:most], places[:most])):
        if label and len(label) > _MAX_LABEL_LENGTH:
            label = f"{label[:_MAX_LABEL_LENGTH]}..."
        if label or place:
            rows[position] = f"{rows[position]} ({label or place})"
    return rows_phrase(rows, most, count)


def shortened_path(path: str) -> str:
    """Cut out the middle of a part's long name, since parts differ at one end or the other."""
    if len(path) <= 2 * _PATH_END_LENGTH + len("..."):
        return path
    return f"{path[:_PATH_END_LENGTH]}...{path[-_PATH_END_LENGTH:]}"


def quoted_part(path: str) -> str:
    return f"'{shortened_path(path)}'"


def quoted(text: object, most: int = 60) -> str:
    shown = str(text)
    return f"'{shown}'" if len(shown) <= most else f"'{shown[:most]}...'"


def suggestion(name: str, valid: Iterable[str], least_likeness: float = 0.6) -> str:
    """Return " Did you mean ...?" with the nearest valid name, or "" if none is near."""
    by_folded = {choice.casefold(): choice for choice in valid}
    near = difflib.get_close_matches(
        name.casefold()[:_MAX_COMPARED_LENGTH], by_folded, n=1, cutoff=least_likeness
    )
    return f" Did you mean {quoted(by_folded[near[0]])}?" if near else ""


def escape_for_spreadsheet(cell: str) -> str:
    """Mark a CSV cell as text if a spreadsheet would otherwise run it as a formula."""
    if _RUNS_AS_FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def printable(text: str) -> str:
    """Escape control characters, so that no text can control a terminal."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
