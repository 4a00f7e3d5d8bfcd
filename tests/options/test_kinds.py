import math

import pytest

from robfit import RobfitError
from robfit.options.kinds import Number
from robfit.options.reading import ReadOptions


@pytest.mark.parametrize(
    ("kind", "allowed", "refused", "described"),
    [
        (Number(at_least=0, below=1), [0, "0.5"], [1, -0.1], "of at least 0 and below 1"),
        (Number(above=0, at_most=1), [1, 1e-9], [0, 1.1], "above 0 and at most 1"),
        (Number(above=0), [1e300], [math.inf, math.nan, 10**400, True, "x", [1]], "above 0"),
        (Number(at_least=1, whole=True), [2.0, "1e3"], [2.5], "whole number of at least 1"),
    ],
)
def test_ranges(kind, allowed, refused, described):
    assert [kind.check("x", value) for value in allowed] == [float(value) for value in allowed]
    for value in refused:
        with pytest.raises(RobfitError, match=f"`x` must be .*{described}, not "):
            kind.check("x", value)


def test_a_large_seed_keeps_its_digits():
    assert Number(at_least=0, whole=True).check("seed", 2**63 + 1) == 2**63 + 1


@pytest.mark.parametrize(
    ("word", "delimiter"),
    [
        *[("tab", "\t"), ("\\t", "\t"), ("Comma", ","), ("semicolon", ";"), ("pipe", "|")],
        *[("space", " "), ("spaces", " "), ("whitespace", " "), (":", ":")],
    ],
)
def test_delimiters_by_name(word, delimiter):
    assert ReadOptions.of({"delimiter": word}).delimiter == delimiter


@pytest.mark.parametrize(("word", "mark"), [("point", "."), ("dot", "."), ("COMMA", ",")])
def test_decimal_marks_by_name(word, mark):
    assert ReadOptions.of({"decimal": word}).decimal == mark


def test_commas_separate_markers_unless_they_mark_decimals():
    assert ReadOptions.of({"na": "-9, Gone"}).na >= {"-9", "gone"}
    assert ReadOptions.of({"na": "-9,9", "decimal": ","}).na == {"-9,9"}
