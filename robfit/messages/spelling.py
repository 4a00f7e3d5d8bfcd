"""Advice in the reader's own terms: `--method mm` in a shell, and `method='mm'` in Python.

One result can reach both readers, as when a notebook shows it and then saves its JSON. So a
message is written once, as a *wording*: a string in which each option stands in both spellings.
Errors and notices take a wording, and keep one finished message for each reader.
"""

import re
import shlex
from collections.abc import Sequence

# Unicode reserves these characters for a program's own use, so real text never holds them.
_OPEN, _BETWEEN, _CLOSE = "\ufdd0", "\ufdd1", "\ufdd2"
_SPELLING = f"([^{_OPEN}{_BETWEEN}{_CLOSE}]*)"
_BOTH_SPELLINGS = re.compile(f"{_OPEN}{_SPELLING}{_BETWEEN}{_SPELLING}{_CLOSE}")


def either(shell: str, python: str) -> str:
    """A wording that reads one way in a shell and another in Python."""
    return f"{_OPEN}{shell}{_BETWEEN}{python}{_CLOSE}"


def for_shell(wording: str) -> str:
    return _BOTH_SPELLINGS.sub(r"\1", wording)


def for_python(wording: str) -> str:
    return _BOTH_SPELLINGS.sub(r"\2", wording)


def dashed(option: str) -> str:
    return "--" + option.replace("_", "-")


def flag(
    option: str, value: str | float | None = None, *, attached: bool = False, short: str = ""
) -> str:
    """The wording of an option, alone or with a value. The value of a switch is True.

    `attached` writes `--na=-1`, for a value that a shell could take for another flag.
    `short` is a flag such as -x, to show before a value in place of the long one.
    """
    if value is None:
        return either(dashed(option), f"`{option}`")
    if value is True:
        return either(dashed(option), f"{option}=True")
    is_punctuation = not any(letter.isalnum() for letter in str(value))
    typed = shlex.quote(str(value))
    if is_punctuation and not typed.startswith("'"):  # It must not pass for the sentence's own.
        typed = f"'{typed}'"
    separator = "=" if attached or str(value).startswith("-") else " "
    shown = short if short and separator == " " else dashed(option)
    return either(f"{shown}{separator}{typed}", f"{option}={value!r}")


def list_flag(option: str, values: Sequence[str]) -> str:
    """The wording of an option that takes several values, ready to paste."""
    if len(values) == 1:
        return flag(option, values[0])
    has_commas = any("," in value for value in values)
    items = values if has_commas else [",".join(values)]
    shell = " ".join(for_shell(flag(option, item)) for item in items)
    return either(shell, f"{option}={list(values)!r}")


def flags(*wordings: str) -> str:
    """Several options, to be typed together."""
    return either(" ".join(map(for_shell, wordings)), ", ".join(map(for_python, wordings)))


def command(name: str, function: str | None = None) -> str:
    """The wording of a command; `function` is its name in Python, if that differs."""
    return either(f"'robfit {name}'", f"robfit.{function or name}()")
