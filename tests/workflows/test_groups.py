import numpy as np
import pytest
from helpers import codes, estimates, linear_data

import robfit


def test_groups_equal_their_own_fits_and_one_may_fail():
    data = linear_data(63).assign(g=["b"] * 30 + ["a"] * 30 + ["tiny"] * 2 + [None])
    result = robfit.diagnose(data, "y", by="g")
    alone = robfit.fit(data[30:60].drop(columns="g"), "y")
    np.testing.assert_allclose(estimates(result.groups["a"]), estimates(alone))
    assert result.groups["a"].rows["row"].tolist() == list(range(31, 61))
    assert "Too few rows" in result.to_dict()["groups"][2]["error"]
    assert codes(result.warnings) == ["missing_rows", "group_failed"]
    assert result.terms["group"].tolist() == ["a"] * 3 + ["b"] * 3


def test_a_group_counts_only_its_own_dropped_rows():
    data = linear_data().assign(g=["a", "b"] * 30)
    data.loc[0, "x1"] = np.nan
    groups = robfit.fit(data, "y", by="g").to_dict()["groups"]
    assert [(group["n"], group["n_dropped"]) for group in groups] == [(29, 1), (30, 0)]


def test_a_group_without_the_tested_term_keeps_its_fit():
    data = linear_data().assign(site=[*"n" * 30, *"w" * 30], g=[*"ab" * 15, *"a" * 30])
    north, west = robfit.fit(data, "y", by="site", test="g").to_dict()["groups"]
    assert north["test"]["df"] == 1
    assert (west["test"], len(west["terms"])) == (None, 3)
    with pytest.raises(robfit.RobfitError, match="Unknown term 'nosuch'"):
        robfit.fit(data, "y", by="site", test="nosuch")


def test_only_the_largest_groups_are_checked(monkeypatch):
    monkeypatch.setattr("robfit.workflows.groups.MAX_CHECKED_GROUPS", 2)
    data = linear_data(90, 1).assign(g=np.repeat([*"abc"], [30, 20, 40]))
    groups = robfit.fit(data, "y", "ols", by="g").groups.values()
    assert [group.deferred.is_wanted for group in groups] == [True, False, True]
