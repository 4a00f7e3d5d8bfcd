"""What is said of the levels of absorbed factors."""

from types import SimpleNamespace as Stub

import numpy as np
import pytest
from helpers import codes, linear_data

import robfit
from robfit.core.factors import Factor
from robfit.diagnostics import level_cautions

ROWS = np.arange(60)


def cautions(method="ols", **factors):
    result = robfit.fit(linear_data(k=1).assign(**factors), "y", method, absorb=list(factors))
    return list(level_cautions.absorbed_cautions(result.regression))


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (ROWS % 3, None),
        (ROWS // 20, "Each level of 'a' lies within one of 'b'"),
        (ROWS % 2 + 2 * (ROWS >= 30), "fall into 2 disconnected groups"),
    ],
)
def test_two_factors_may_be_crossed_nested_or_disconnected(second, words):
    found = cautions(a=ROWS // 10, b=second)
    assert [words in one.message for one in found] == ([True] if words else [])


def test_singletons_are_named():
    (caution,) = cautions(a=np.minimum(ROWS, 2))
    assert "only one row in 2 levels of 'a' ('0' and '1')" in caution.message


def test_a_level_with_half_its_rows_flagged_is_named():
    x, variable = Stub(factors=[Factor(np.arange(12) // 4, 3)]), Stub(name="g", levels="abc")
    regression = Stub(outliers=np.isin(np.arange(12), [0, 4, 5]))
    (caution,) = level_cautions._outlying_levels(regression, x, [variable])
    assert "outliers in 1 level of 'g' ('b')" in caution.message


def test_under_five_rows_for_each_effect_shrink_a_scale_from_the_median():
    (caution,) = cautions("huber", a=ROWS // 4)
    assert caution.message.startswith("With only 3.8 rows for each effect")
    assert "few_rows" not in codes(cautions("huber", a=ROWS // 6) + cautions("mm", a=ROWS // 4))
