import numpy as np
import pytest
from helpers import (
    dataset,
    inverse_root,
    linear_data,
    reference,
)

import robfit
from robfit.inference.wald import Anova, WaldTest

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


@pytest.mark.parametrize(("p_value", "words"), [(0.0312, "p = 0.0312,"), (0.0, "p < 1e-300,")])
def test_a_p_value_too_small_to_hold_is_given_as_a_bound(p_value, words):
    assert words in WaldTest(("x",), 4.0, 1, p_value).sentence(0.95)


def test_terms_are_sorted_by_their_evidence_at_the_level():
    tests = {name: WaldTest((name,), 1.0, 1, p) for name, p in {"a": 0.09, "b": 0.11}.items()}
    assert Anova(tests, ()).sentence(0.9) == "There is evidence of an effect of a, but not of b."


def test_a_term_without_an_error_cannot_be_tested_though_the_others_can():
    data = linear_data(40, 1).assign(g=["z"] * 2 + ["m"] * 38)
    data.loc[:1, "y"] += [200, -200]
    assert robfit.fit(data, "y", "tukey", anova=True).anova["p_value"].isna().tolist() == [
        False,
        True,
    ]


def test_more_coefficients_than_clusters_cannot_be_tested():
    data = linear_data(30, 3).assign(site=np.arange(30) % 3)
    with pytest.raises(robfit.RobfitError, match="too few clusters to test 3 coefficients"):
        robfit.fit(data, "y", cluster="site", se="sandwich", test="x1,x2,x3")


def test_the_test_of_one_coefficient_is_its_t_test_even_in_an_inefficient_fit():
    result = robfit.fit(linear_data(30), "y", "s", test="x1")
    assert result.test.statistic == pytest.approx(result.terms["statistic"][1] ** 2)


def test_a_joint_test_is_the_same_in_any_units_of_the_target():
    data = linear_data(30)
    plain, scaled = (robfit.fit(one, "y", test="x1,x2").test for one in (data, data * 1000))
    assert scaled.statistic == pytest.approx(plain.statistic, rel=1e-5)


def test_a_joint_test_shrinks_its_variances_towards_their_typical_size():
    result = robfit.fit(linear_data(20), "y", test="x1,x2")
    estimate = result.estimate
    to_slopes, root = estimate.scaling.to_user[1:], estimate.weighted_root
    whiten = inverse_root(to_slopes @ root @ root.T @ to_slopes.T)
    covariance = whiten @ to_slopes @ estimate.uncertainty.covariance @ to_slopes.T @ whiten
    pooling = estimate.uncertainty.degrees_of_freedom.joint(to_slopes).pooling
    typical = np.sqrt(np.linalg.eigvalsh(covariance)).mean() ** 2
    shrunk, effects = (
        (1 - pooling) * covariance + pooling * typical * np.eye(2),
        whiten @ estimate.coef[1:],
    )
    assert pooling > 0.05
    assert result.test.statistic == pytest.approx(effects @ np.linalg.solve(shrunk, effects))
