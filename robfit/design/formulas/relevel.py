"""The level that a factor's others are measured from, as a formula names it."""

import re
from typing import NamedTuple

from robfit.messages import RobfitError, quoted

_COLUMN = r"(?P<column>`[^`]+`|[^\s(),`]+)"
_TEXT = r"""(?:"(?P<double>[^"]*)"|'(?P<single>[^']*)')"""
_LEVEL = rf"(?:{_TEXT}|(?P<number>-?[0-9.]+))"
_TREATMENT = re.compile(
    rf"C\s*\(\s*{_COLUMN}\s*,\s*Treatment\s*\(\s*(?:reference\s*=\s*)?{_LEVEL}\s*\)\s*\)"
)
# R takes a bare number here for a position among the levels, which is too easily mistaken.
_RELEVEL = re.compile(
    rf"relevel\s*\(\s*(?P<wrapped>(?:as\.)?factor\s*\(\s*)?{_COLUMN}\s*(?(wrapped)\)\s*)"
    rf",\s*(?:ref\s*=\s*)?{_TEXT}\s*\)"
)
_EITHER = re.compile(r"relevel\s*\(|C\s*\(.*Treatment\s*\(", re.DOTALL)


class Releveled(NamedTuple):
    factor: str  # The code for the same factor, without its baseline.
    level: str
    text: str  # With regular spacing.


def releveled(code: str) -> Releveled | None:
    """None unless the code is a factor with a chosen baseline."""
    code = code.strip()
    found = _TREATMENT.fullmatch(code) or _RELEVEL.fullmatch(code)
    if found is None:
        if _EITHER.match(code):
            raise RobfitError(
                f"The formula cannot use {quoted(code)}: write relevel(g, ref='level') or "
                "C(g, Treatment('level')), with the level in quotes."
            )
        return None
    spellings = (found.groupdict().get(name) for name in ("double", "single", "number"))
    level = next(text for text in spellings if text is not None)
    column, shown = found["column"], f'"{level}"' if "'" in level else f"'{level}'"
    if found.re is _TREATMENT:
        return Releveled(f"C({column})", level, f"C({column}, Treatment({shown}))")
    return Releveled(f"C({column})", level, f"relevel({column}, ref={shown})")
