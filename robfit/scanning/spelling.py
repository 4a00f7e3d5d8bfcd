"""Find the levels that differ from a common one only by case, spacing or one letter."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import takewhile
from operator import eq
from typing import NamedTuple

_MIN_COMMON = 5  # A level needs so many rows to be the right spelling of another.
# A misspelling has at most this share of the right spelling's rows.
_OTHER_CASE = 0.5
_OTHER_LETTER = 0.1
_SHORT_CODE = 2  # In codes of so few characters, case may carry a meaning.
_MIN_WORD = 3  # Shorter words, as in "type A" or "grade AA", are codes that differ by design.
_MAX_RARE_LEVELS = 0.3  # Where a larger share of the levels are rare, Iraq is no typo for Iran.

_SPACING = re.compile(r"[\s_]+|(?<=[^\W\d])-(?=[^\W\d])")
_WORDS = re.compile(r"\w+")
_NUMERAL = re.compile(r"[ivx]+")


class Misspelling(NamedTuple):
    right: str
    difference: str  # What they differ by, for a sentence.
    is_sure: bool


class Spelling:
    """The spellings that a column's common levels have.

    `counts` gives each level's rows. `more` adds those of a new table, in which a new level that
    fills many rows is no typo.
    """

    def __init__(self, counts: Mapping[str, int], more: Mapping[str, int]) -> None:
        self._counts, self._more = counts, more
        self._common = sorted((one for one in counts if counts[one] >= _MIN_COMMON), key=self._rows)

    def misspelling(self, level: str) -> Misspelling | None:
        """Return what the level is a misspelling of, if it seems to be one."""
        folded = _folded(level)
        right = self._by_folded.get(folded, level)
        most = _OTHER_CASE if len(folded) > _SHORT_CODE else _OTHER_LETTER
        if right != level and self._counts.get(level, 0) <= most * self._counts[right]:
            return Misspelling(right, _difference(level, right), is_sure=True)
        near = {one for key in _shortened(level) for one in self._by_shortened.get(key, ())}
        typos = [one for one in near if _is_typo(level.casefold(), one.casefold())]
        # One that is near several, as FuseP is near FuseA and FuseF, is another of their family.
        if len(typos) == 1 and self._rows(level) <= _OTHER_LETTER * self._rows(typos[0]):
            return Misspelling(typos[0], "a letter", is_sure=self._has_few_rare_levels)
        return None

    def _rows(self, level: str) -> int:
        return max(self._counts.get(level, 0) + self._more.get(level, 0), 1)

    @cached_property
    def _by_folded(self) -> dict[str, str]:
        return {_folded(level): level for level in self._common}  # The commonest comes last.

    @cached_property
    def _by_shortened(self) -> dict[str, list[str]]:
        """The common levels by what is left without one letter, which any typo shares."""
        levels = defaultdict(list)
        for level in self._common:
            for key in _shortened(level):
                levels[key].append(level)
        return levels

    @cached_property
    def _has_few_rare_levels(self) -> bool:
        """Whether few levels are rare, apart from those that look like misspellings."""
        rare = [level for level, count in self._counts.items() if count < _MIN_COMMON]
        unlike = [one for one in rare if self._by_shortened.keys().isdisjoint(_shortened(one))]
        return len(unlike) <= _MAX_RARE_LEVELS * len(self._counts)


def _folded(level: str) -> str:
    """Drop case and spacing, but keep numbers apart: 1 10 is not 11 0."""
    return _SPACING.sub("", re.sub(r"(?<=\d)[\s_]+(?=\d)", "/", level.casefold()))


def _difference(level: str, right: str) -> str:
    if level.casefold() == right.casefold():
        return "case"
    return "spacing" if _SPACING.sub("", level) == _SPACING.sub("", right) else "case and spacing"


def _shortened(level: str) -> Iterator[str]:
    text = level.casefold()
    yield text
    yield from (text[:place] + text[place + 1 :] for place in range(len(text)))


def _is_typo(text: str, right: str) -> bool:
    """Return whether one word has a letter added, dropped, replaced, or swapped with the next."""
    if _WORDS.sub("", text) != _WORDS.sub("", right):
        return False
    words, right_words = _WORDS.findall(text), _WORDS.findall(right)
    differing = [pair for pair in zip(words, right_words, strict=False) if pair[0] != pair[1]]
    if len(words) != len(right_words) or len(differing) != 1:
        return False
    word, right_word = (one.rpartition("_")[2] for one in differing[0])
    is_word = (word + right_word).isalpha() and not _NUMERAL.fullmatch(right_word)
    if not is_word or len(right_word) < _MIN_WORD or word == right_word:
        return False
    same = sum(takewhile(bool, map(eq, word, right_word)))  # The letters that they start with.
    rest, right_rest = word[same:], right_word[same:]
    is_swapped = rest == right_rest[:2][::-1] + right_rest[2:]
    # Replacing a letter of a short word, as in cat and rat, too often gives another word.
    is_replaced = rest[1:] == right_rest[1:] and len(word) > _MIN_WORD
    return is_swapped or is_replaced or rest[1:] == right_rest or rest == right_rest[1:]
