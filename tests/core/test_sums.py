"""Records that add up."""

from dataclasses import dataclass

from robfit.core.sums import Sums


@dataclass(frozen=True, eq=False)
class Tally(Sums):
    counts: dict | None


def test_dictionaries_add_key_by_key_in_the_order_of_first_sight():
    first, second = {"b": 1, "a": [1, 2], "c": {"x": (1,)}}, {"d": 5, "c": {"x": (2,)}, "a": [3, 4]}
    total = (Tally(first) + Tally(second)).counts
    assert list(total.items()) == [("b", 1), ("a", [4, 6]), ("c", {"x": (1, 2)}), ("d", 5)]
    assert first == {"b": 1, "a": [1, 2], "c": {"x": (1,)}}


def test_no_dictionary_and_an_empty_one_add_nothing():
    assert (Tally(None) + Tally({"a": 1}) + Tally({}) + Tally(None)).counts == {"a": 1}
