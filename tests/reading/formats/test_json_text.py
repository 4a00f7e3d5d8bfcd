"""JSON is parsed and written again without loss, and its errors name their line."""

from decimal import Decimal

import pytest

import robfit
from robfit.data.formats.json_text import parse_values, to_json


@pytest.mark.parametrize("end", ["\n", "\r"])
def test_each_value_knows_its_line_and_its_place(end):
    text = '|{"a": 1}||[2,|3]|4'.replace("|", end)
    assert list(parse_values(text, "it")) == [
        ((("a", 1),), 2, 1, 11),
        ([2, 3], 4, 11, 18),
        (4, 6, 18, 19),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{}\n{"a": "b', "starts on line 2 never ends"),
        ('{}\n{"a": 1,\n', "starts on line 2 never ends"),
        ('{}\n{"a": ?}', r"at line 2, character 7 \("),
        ('{}\n{"a":\n?}', "at line 3, character 1, in what starts on line 2"),
    ],
)
def test_an_error_says_where_the_json_breaks(text, message):
    with pytest.raises(robfit.RobfitError, match=message):
        list(parse_values(text, "it"))


def test_repeated_keys_and_all_digits_are_written_again():
    text = '{"é": [0.10000000000000000001, null], "é": {"b": 12345678901234567890123}}'
    (value,) = parse_values(text, "it", Decimal)
    assert to_json(value.content, "it") == text


@pytest.mark.parametrize(("start", "end"), [("[", "]"), ('{"a": ', "}")])
def test_a_hundred_levels_are_written_but_no_more(start, end):
    text = start * 100 + "1" + end * 100
    (value,) = parse_values(text, "it")
    assert to_json(value.content, "it") == text
    with pytest.raises(robfit.RobfitError, match="limit of 100 levels"):
        to_json([value.content], "it")
