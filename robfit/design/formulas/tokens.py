"""A formula's text as names, numbers and signs."""

import re
from enum import Enum
from typing import NamedTuple

_LETTER = r"(?:[\w.]|[^\x00-\x7f\s])"  # As in R, a name may hold points.
_TOKEN = re.compile(
    r"(?P<QUOTED>`[^`]+`)"
    rf"|(?P<NUMBER>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?!{_LETTER}))"
    rf"|(?P<NAME>{_LETTER}+)"
    r"""|(?P<SIGN>\*\*|%in%|[<>=!]=|"[^"]*"|'[^']*'|\S)"""  # Text in quotes counts as one.
)


class TokenKind(Enum):
    QUOTED = "QUOTED"
    NUMBER = "NUMBER"
    NAME = "NAME"
    SIGN = "SIGN"
    END = "END"


class Token(NamedTuple):
    kind: TokenKind
    text: str  # As typed, with any backquotes.
    start: int

    @property
    def is_name(self) -> bool:
        return self.kind in (TokenKind.NAME, TokenKind.QUOTED)

    @property
    def name(self) -> str:
        return self.text.strip("`")


def tokens_of(text: str) -> list[Token]:
    """The last one marks the end."""
    found = [Token(TokenKind(one.lastgroup), one[0], one.start()) for one in _TOKEN.finditer(text)]
    return [*found, Token(TokenKind.END, "", len(text))]
