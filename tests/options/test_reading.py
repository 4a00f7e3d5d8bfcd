"""Options about reading that contradict each other."""

import pytest

import robfit
from robfit.options.reading import ReadOptions


@pytest.mark.parametrize(
    ("one", "other", "words"),
    [
        ({"has_header": True}, {"no_header": True}, "not both"),
        ({"na": "a,b"}, {"not_na": "b,a"}, "'a' is in both"),
    ],
)
def test_each_is_accepted_only_alone(one, other, words):
    assert ReadOptions.of(one) != ReadOptions.of(other)
    with pytest.raises(robfit.RobfitError, match=words):
        ReadOptions.of(one | other)
