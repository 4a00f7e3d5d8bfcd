"""Tests of terms that cannot be made."""

import pytest
from helpers import linear_data

import robfit

DATA = linear_data(24, 1).assign(site=[*"n" * 12, *"w" * 12], g=[*"ab" * 6, *"a" * 12])


def test_a_test_is_an_error_only_if_no_group_can_make_it():
    groups = robfit.fit(DATA, "y", "ols", by="site", test="g").groups
    assert [group.test is None for group in groups.values()] == [False, True]
    with pytest.raises(robfit.RobfitError, match="No group of 'site' could be tested"):
        robfit.fit(DATA.assign(g="a"), "y", "ols", by="site", test="g")


def test_the_terms_that_selection_leaves_are_tested():
    result = robfit.fit(linear_data(24), "y", "ols", select=True, anova=True)
    assert result.anova["term"].tolist() == ["x1", "x2"]
