import pytest
from helpers import dataset, reference

import robfit

R, MORE = reference("r")["data"], reference("more_r")


def test_wald_test_is_anova_on_lmrob():
    test = robfit.fit("stackloss", test="water_temp,acid_conc", se="sandwich").to_dict()["test"]
    assert test["df"] == 2
    assert test["statistic"] == pytest.approx(MORE["wald"]["statistic"], rel=1e-4)
    assert test["p_value"] == pytest.approx(MORE["wald"]["p_value"], rel=1e-3)


def test_wald_test_of_a_factor_is_the_f_test_for_least_squares():
    data = dataset("education")
    full, reduced = (
        robfit.fit(data, "y", "ols", test="region"),
        robfit.fit(data, "y", "ols", exclude="region"),
    )
    drop = reduced.summary["objective"] - full.summary["objective"]
    test = full.to_dict()["test"]
    assert (test["df"], test["statistic"]) == (3, pytest.approx(drop / full.summary["scale"] ** 2))
    spline = robfit.fit(data, formula="y ~ poly(x2, 2) + x1", test="poly(x2,2),x1")
    assert spline.to_dict()["test"]["df"] == 3
    with pytest.raises(robfit.RobfitError, match="needs standard errors"):
        robfit.fit(data, "y", "campbell2", test="x1")


def test_an_interaction_is_found_in_any_order_and_case():
    result = robfit.fit(dataset("education"), formula="y ~ x1*region", test="Region : X1")
    assert result.to_dict()["test"]["terms"] == [f"x1:region[T.{level}]" for level in "bcd"]


@pytest.mark.parametrize(("term", "words"), [("air_flow", "evidence"), ("acid_conc", "no clear")])
def test_the_sentence_follows_the_p_value(term, words):
    assert f"so there is {words}" in robfit.fit("stackloss", test=term).findings[0]


@pytest.mark.parametrize(("terms", "message"), [(" ,", "names no term"), ("air", "Unknown term")])
def test_bad_terms(terms, message):
    with pytest.raises(robfit.RobfitError, match=message):
        robfit.fit("stackloss", test=terms)
