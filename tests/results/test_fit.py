"""What a fit says of itself."""

import numpy as np
from helpers import codes, faulty, linear_data, panel

import robfit


def test_a_model_that_was_not_searched_has_no_field_for_a_repair():
    assert "repair" not in robfit.fit(linear_data(30), "y", "ols").to_dict()
    assert robfit.fit(linear_data(30), "y", "ols", auto=True).to_dict()["repair"] is None


def test_clusters_spread_and_absorbed_factors_are_null_unless_given():
    names = ("clusters", "spread", "absorbed")
    plain = robfit.fit(linear_data(30), "y", "ols").to_dict()
    assert [plain[name] for name in names] == [None] * 3
    full = robfit.fit(panel(6, 9), "y", "ols", cluster="unit", absorb="unit", spread="x1").to_dict()
    assert [full[name] for name in names] == [{"unit": 6}, ["x1"], {"unit": 6}]


def test_flagged_places_count_from_zero_among_all_the_rows():
    data = linear_data(30, noise=0.1)
    data.loc[[2, 9], "y"] = [np.nan, 99]
    assert robfit.fit(data, "y", "ols").flagged_places().tolist() == [9]


def test_only_a_pulled_line_or_a_wrong_model_puts_the_flags_in_doubt():
    clean = robfit.fit(faulty("none", 100), "y", "ols")
    curved = robfit.fit(faulty("curvature", 100), "y", "ols")
    pulled = robfit.fit("hbk", method="ols")
    fits = clean, curved, pulled
    assert [(fit.doubts_its_flags, fit.is_pulled) for fit in fits] == [
        (False, False),
        (True, False),
        (False, True),
    ]
    assert ["in doubt" in fit.findings[0] for fit in fits] == [False, True, True]


def test_a_pulled_line_has_one_warning_which_names_a_fill_value_if_there_is_one():
    data = linear_data(40, 1)
    data.loc[0, "x1"] = 60
    assert codes(robfit.fit(data, "y", "ols").notices) == ["not_resistant"]
    data.loc[0, "x1"] = 9999
    found = codes(robfit.fit(data, "y", "ols").notices)
    assert "fill_value" in found
    assert "not_resistant" not in found
