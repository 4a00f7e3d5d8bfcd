from types import SimpleNamespace as Stub

import numpy as np
import pytest
from helpers import linear_data
from scipy import stats

import robfit
from robfit.core.methods.registry import METHODS
from robfit.core.problem import prepare
from robfit.diagnostics.findings import (
    _reference_errors,
    expected_beyond,
    flagged_sentence,
    least_squares_sentences,
)


@pytest.mark.parametrize(
    ("errors_apart", "phrase"), [(0.5, "much the same"), (1.5, "would differ")]
)
def test_least_squares_differs_past_one_standard_error(errors_apart, phrase):
    """One row is raised until the mean is so many standard errors from the robust centre."""
    data = linear_data(400, k=0)
    data.loc[0, "y"] = 20
    centre, error = robfit.fit(data, "y").terms.loc[0, ["estimate", "std_error"]]
    data.loc[0, "y"] += 400 * (centre + errors_apart * error - np.mean(data.y))
    assert phrase in robfit.fit(data, "y").findings[-1]


def estimate(count=2, n=100, cutoff=2.5, alpha=None, method="ols"):
    rule = Stub(alpha=alpha)
    return Stub(
        outlier_count=count,
        n=n,
        informative_size=(n, 5),
        cutoff=cutoff,
        rule=rule,
        method=METHODS[method],
        named_outliers="those",
    )


def test_the_count_expected_by_chance_is_normal_or_for_a_resistant_fit_students():
    assert expected_beyond(estimate(), 2.5) == pytest.approx(200 * stats.norm.sf(2.5))
    shrunk = 2.5 * (1 - 0.6 * 4 / 100)
    expected = 200 * stats.t.sf(shrunk, 0.54 * 95)
    assert expected_beyond(estimate(method="mm"), 2.5) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("case", "in_doubt", "sentence"),
    [
        ({"count": 0}, False, "No outliers: all 100 rows follow the fitted line."),
        (
            {"count": 0},
            True,
            "No row is flagged, but that says little while the model is in doubt.",
        ),
        ({"n": 41}, False, "2 of 41 rows are outliers: those. Chance alone would flag about 1."),
        ({"n": 40}, False, "2 of 40 rows are outliers: those. Chance alone would seldom flag any."),
        ({"count": 1, "alpha": 0.05}, False, "1 of 100 rows is an outlier: those."),
        ({"cutoff": None}, True, "2 of 100 rows are flagged, by a model that is in doubt: those."),
    ],
)
def test_the_sentence_on_flagged_rows(case, in_doubt, sentence):
    assert flagged_sentence(estimate(**case), in_doubt=in_doubt) == sentence


@pytest.mark.parametrize(
    ("theirs", "intercept", "changes"),
    [
        ([90, 13, 11.9], True, "13 instead of 10 for a and 90 instead of 10 for c"),
        ([90, 13, 11.9], False, "90 instead of 10 for c and 13 instead of 10 for a"),
        ([10, 13, 5], True, "5 instead of 10 for b and 13 instead of 10 for a"),
    ],
)
def test_the_largest_differences_come_first_but_an_intercept_last(theirs, intercept, changes):
    given = Stub(
        method=METHODS["mm"],
        coef=np.full(3, 10),
        least_squares_coef=np.array(theirs),
        uncertainty=Stub(std_errors=np.full(3, 2.0)),
        recipe=Stub(intercept=intercept, terms="cab"),
    )
    assert least_squares_sentences(given, None) == [
        f"Least squares would differ, giving {changes}."
    ]


@pytest.mark.parametrize(("scale", "expected"), [(3.0, 3.0), (0.0, 1e-10)])
def test_without_errors_the_reference_is_that_of_least_squares_or_of_rounding(scale, expected):
    problem = prepare(np.empty((16, 0)), np.tile([-5.0, 5], 8))
    regression = Stub(problem=problem, fit=Stub(scale=scale, coef=np.zeros(1), rounded_by=0))
    found = _reference_errors(Stub(uncertainty=Stub(std_errors=np.array([np.nan]))), regression)
    assert found / problem.unit == pytest.approx([expected / 4])


def test_numbers_that_print_alike_are_not_said_to_differ():
    data = linear_data(noise=1e-9)
    data.loc[:5, "y"] += 1e-7
    assert robfit.fit(data, "y").findings[-1].endswith("the same line, to four digits.")
