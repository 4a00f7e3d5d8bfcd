"""Rewrite a formula with backticks around names that need them, for an error to suggest."""

import re
from collections.abc import Iterable
from itertools import groupby

from robfit.design.formulas.expressions import Token, TokenKind, tokenize, written_name
from robfit.messages import flag

_WORDS = (TokenKind.NAME, TokenKind.NUMBER)


def backticks_advice(rewritten: str) -> str:
    """Return the rule, and the flag that gives this formula."""
    rule = "A name that is a number, or has spaces or signs, goes in backticks"
    return f"{rule}: {flag('formula', rewritten)}"


def with_known_names_quoted(text: str, names: Iterable[str]) -> str:
    """Put backticks around those of these names that need them, the longest first."""
    awkward = sorted((name for name in names if written_name(name) != name), key=len, reverse=True)
    if not awkward:
        return text
    pattern = rf"`[^`]*`|(?<![\w.])(?P<name>{'|'.join(map(re.escape, awkward))})(?![\w.])"
    return re.sub(pattern, lambda found: f"`{found[0]}`" if found["name"] else found[0], text)


def with_likely_names_quoted(text: str) -> str:
    """Put backticks around words in a row, and around numbers that stand where a name should.

    This is a guess, since a formula is parsed before the table's names are known.
    """
    runs = [list(run) for _, run in groupby(tokenize(text), lambda token: token.kind in _WORDS)]
    before: list[Token] = []
    pieces, copied = [], 0
    for run in runs:
        first, last = run[0], run[-1]
        end = last.start + len(last.text)
        if first.kind in _WORDS and (len(run) > 1 or _is_name(first, before, text[end:].lstrip())):
            pieces += [text[copied : first.start], f"`{text[first.start : end]}`"]
            copied = end
        before += run
    return "".join(pieces) + text[copied:]


def _is_name(token: Token, before: list[Token], rest: str) -> bool:
    """Return whether a token is a number that is a whole target, term or argument."""
    if token.kind is not TokenKind.NUMBER or token.text in ("0", "1"):
        return False
    signs = [one.text for one in before]
    previous = signs[-1] if signs else ""
    if previous == "(" and rest.startswith(")"):
        return True
    if "~" in rest:
        return not signs and rest.startswith("~")
    depth = signs.count("(") + signs.count("{") - signs.count(")") - signs.count("}")
    return depth == 0 and previous not in ("^", "**")
