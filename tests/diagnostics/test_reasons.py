"""Which patterns and wrong cells the findings tell of."""

from types import SimpleNamespace as Stub

import numpy as np
import pandas as pd
import pytest

from robfit.cells.suspect import Candidates, Suspect
from robfit.diagnostics.patterns import Pattern
from robfit.diagnostics.reasons import leverage_sentences, reason_sentences
from robfit.diagnostics.suspects import Suspects

CHECK = "Check row 4 first: y is 9 where the line gives 2."
CHANCE = "No row lies further out than chance could put it."


def pattern(kind, places=(90, 91, 92), is_sharp=False, is_first=True):
    return Pattern(kind, None, np.array(places), kind, is_sharp, is_first)


def reasons(
    patterns=(), cells=(), in_doubt=False, count=30, worst=9, cutoff=2.5, alpha=None, undecided=()
):
    """The sentences on 725 rows, of which chance alone would flag 9.0."""
    method, rule = Stub(finds_exact_fits=False), Stub(alpha=alpha)
    estimate = Stub(method=method, rule=rule, cutoff=cutoff, outlier_count=count)
    estimate.informative_size = 725, 2
    found = tuple(Suspect(place, name, 5, 1, None, None) for place, name in cells)
    diagnostics = Stub(
        encoded=Stub(target="y", row_numbers=[2, 4], label_rows=lambda places: f"row {places[0]}"),
        suspects=Suspects(found, undecided=undecided),
        assessed=Stub(flagged=np.ones(99, bool), sizes=np.array([1, np.nan, worst])),
        flagged=pd.DataFrame({"row": [4], "label": [None], "observed": [9.0], "fitted": [2.0]}),
    )
    sentences = reason_sentences(estimate, diagnostics, patterns, in_doubt=in_doubt)
    return [one.replace(" is 5 where about 1 would fit.", "") for one in sentences]


def test_under_a_doubtful_model_only_levels_and_sharp_runs_are_told():
    patterns = [pattern("range", is_sharp=True), pattern("level"), pattern("run")]
    assert reasons([pattern("ratio", is_first=False), *patterns]) == ["range", "level", "run"]
    assert reasons([*patterns, pattern("run", is_sharp=True)], in_doubt=True) == ["level", "run"]


def test_there_are_three_reasons_at_most_and_one_is_kept_for_a_cell():
    cells = [(1, "a"), (2, "b"), (3, "c"), (4, "d")]
    more = " A suspect cell is named in"
    assert reasons([pattern("run")] * 3, cells) == ["run", "run", f"Row 1: a{more} 3 more rows."]
    assert reasons([], cells) == ["Row 1: a", "Row 2: b", f"Row 3: c{more} 1 more row."]
    assert reasons([pattern("run")], cells[:2]) == ["run", "Row 1: a", "Row 2: b"]


@pytest.mark.parametrize(
    ("names", "has_example"), [("aaab", True), ("abaa", True), ("aabb", False)]
)
def test_a_group_gets_one_example_if_most_of_its_rows_have_the_like(names, has_example):
    found = reasons([pattern("level", range(4))], enumerate(names))
    assert found == ["level", "Row 0: a A suspect cell is named in 3 more rows."][: 1 + has_example]


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ({"count": 16, "worst": 3.9}, [CHANCE]),  # Just within 9 + 2 * 3 + 1.
        ({"count": 17, "worst": 3.9}, [CHECK]),
        ({"count": 9, "worst": 4.1}, [CHECK]),  # Under 5% of clean files have such a row.
        ({"count": 9, "worst": 3, "alpha": 0.05}, [CHECK]),
        ({"count": 9, "worst": 3, "cutoff": None}, [CHECK]),
        ({"count": 0}, []),
        ({"in_doubt": True}, []),
    ],
)
def test_without_a_reason_the_worst_row_is_named_unless_chance_explains_it(case, expected):
    assert reasons(**case) == expected


def test_only_the_worst_rows_candidates_are_named():
    undecided = Candidates(0, ("a", "b")), Candidates(1, ("y", "c"))
    assert reasons(undecided=undecided) == [f"{CHECK} The wrong cell may be y or c."]


def test_leverage_points_are_counted_the_bad_ones_first():
    classes = ["good_leverage", "regular", "bad_leverage", "good_leverage"]
    rows = pd.DataFrame({"row": [1, 2, 3, 4], "class": classes})
    assert leverage_sentences(Stub(rows=rows)) == [
        "Unusual predictors make 1 bad leverage point, off the line (row 3), and 2 good leverage "
        "points, on the line (rows 1 and 4)."
    ]
    assert leverage_sentences(Stub(rows=rows[1:2])) == []
