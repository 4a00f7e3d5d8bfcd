"""Advice in the reader's own terms: `--method mm` in a shell, and `method='mm'` in Python.

One result can reach both readers, as when a notebook shows it and then saves its JSON. So a
message is written once, as a *wording*: a string in which each option stands in both spellings.
Errors and notices take a wording, and keep one finished message for each reader.
"""

import re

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


def flag(option: str, value: str | float | None = None, *, attached: bool = False) -> str:
    """The wording of an option, alone or with a value. The value of a switch is True.

    `attached` writes `--na=-1`, for a value that a shell could take for another flag.
    """
    if value is None:
        return either(dashed(option), f"`{option}`")
    if value is True:
        return either(dashed(option), f"{option}=True")
    is_punctuation = not any(letter.isalnum() for letter in str(value))
    typed = f"'{value}'" if is_punctuation else str(value)
    separator = "=" if attached else " "
    return either(f"{dashed(option)}{separator}{typed}", f"{option}={value!r}")


def command(name: str, function: str | None = None) -> str:
    """The wording of a command; `function` is its name in Python, if that differs."""
    return either(f"'robfit {name}'", f"robfit.{function or name}()")
