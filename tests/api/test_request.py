"""Options about dependent rows that cannot go together."""

import numpy as np
import pytest
from helpers import estimates, linear_data

import robfit

DATA = linear_data(24, 1).assign(site=np.arange(24) // 3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"order": "site"}, "only sets the order"),
        ({"cluster": "site", "se": "hac"}, "Give only one"),
        ({"cluster": "site", "se": "classic"}, "takes the rows as independent"),
        ({"cluster": "site", "method": "theil-sen"}, "no standard errors for `cluster`"),
        ({"se": "hac", "method": "theil-sen"}, "no standard errors for se='hac'"),
    ],
)
def test_clashing_errors_are_refused(options, words):
    with pytest.raises(robfit.RobfitError, match=words):
        robfit.fit(DATA, "y", predictors="x1", **options)


@pytest.mark.parametrize(
    "options", [{"cluster": "site"}, {"se": "hac"}, {"se": "hac", "order": "site"}], ids=str
)
def test_either_kind_of_dependence_alone_leaves_the_line_as_it_is(options):
    result = robfit.fit(DATA, "y", "ols", predictors="x1", **options)
    np.testing.assert_allclose(estimates(result), np.polyfit(DATA.x1, DATA.y, 1)[::-1])
