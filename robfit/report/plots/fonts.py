"""Fonts for the letters that matplotlib's own font lacks, such as Japanese ones."""

from typing import NamedTuple

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_BOXES_FOR_ALL = "Last Resort"  # This font has a box for every letter.


class Fallback(NamedTuple):
    families: list[str]
    missing: str  # The letters that no installed font has.


def fallback_for(figure: Figure) -> Fallback:
    letters = {letter for text in figure.findobj(Text) for letter in text.get_text()}
    missing = {letter for letter in letters if not letter.isascii()}
    missing -= _letters_in(font_manager.findfont(font_manager.FontProperties()), missing)
    families = []
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.fname):
        if not missing:
            break
        if font.style == "normal" and not font.name.startswith(_BOXES_FOR_ALL):
            found = _letters_in(font.fname, missing)
            if found:
                families.append(font.name)
                missing -= found
    return Fallback(families, "".join(sorted(missing)))


def _letters_in(path: str, letters: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # It was removed after matplotlib had listed it.
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}
