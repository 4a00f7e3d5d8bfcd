"""What is tested when terms are aliased, or were changed by a repair."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, faulty, linear_data
from scipy import stats

import robfit

RNG = np.random.default_rng(0)
BATCH = np.repeat(np.arange(9), 4)
NESTED = pd.DataFrame(
    {"line": [f"l{one // 3}" for one in BATCH], "batch": [f"b{one}" for one in BATCH]}
)
NESTED = NESTED.assign(x=1e4 * RNG.normal(size=36), y=BATCH // 3 + RNG.normal(size=36))
# One batch is shared by the last two lines, so only their difference can be tested.
PARTLY = NESTED.assign(batch=NESTED.batch.replace("b6", "b5"))


def drop1(data, term):
    """Return the df and p-value of dropping a term from least squares on all the dummies."""

    def fit(columns):
        x = pd.get_dummies(data[columns]).assign(one=1).to_numpy(float)
        residuals = data.y - x @ np.linalg.lstsq(x, data.y)[0]
        return residuals @ residuals, np.linalg.matrix_rank(x)

    every = ["line", "batch", "x"]
    (whole, rank), (less, less_rank) = fit(every), fit([one for one in every if one != term])
    df, left = rank - less_rank, len(data) - rank
    return df, stats.f.sf((less - whole) / df / (whole / left), df, left) if df else np.nan


@pytest.mark.parametrize("data", [NESTED, PARTLY], ids=["nested", "partly"])
@pytest.mark.parametrize("formula", ["y ~ line + batch + x", "y ~ x + batch + line"])
def test_anova_is_drop1(data, formula):
    table = robfit.fit(data, formula=formula, method="ols", anova=True).anova
    expected = [drop1(data, term) for term in table["term"]]
    np.testing.assert_allclose(table[["df", "p_value"]].to_numpy(float), expected)


def test_a_term_without_df_has_a_note_or_is_refused():
    options = {"formula": "y ~ line + batch", "method": "ols"}
    result = robfit.fit(NESTED, anova=True, **options)
    assert (
        "No test of line. No degree of freedom is left beside 'batch'" in result.notes[-1].message
    )
    assert result.findings[0].startswith("No term that could be tested shows")
    with pytest.raises(robfit.RobfitError, match="Leave out 'batch' to test it"):
        robfit.fit(NESTED, test="line", **options)


def test_a_named_test_allows_for_aliases_of_terms_that_are_in_the_model():
    def test(data, formula, terms):
        return robfit.fit(data, formula=formula, method="ols", test=terms).test

    partly = test(PARTLY, "y ~ line + batch + x", "line")
    assert (partly.df, partly.p_value) == pytest.approx(drop1(PARTLY, "line"))
    assert test(NESTED, "y ~ line + batch", "line,batch").df == 8
    assert test(NESTED, "y ~ line + batch", "line[T.l1]").df == 1
    assert test(NESTED, "y ~ batch + line", "batch").df == 8


def test_a_copy_leaves_no_term_to_test_and_is_no_error():
    result = robfit.fit(NESTED[["x", "y"]].assign(z=NESTED.x / 7), "y", anova=True)
    assert (result.findings[0], codes(result.notes)) == ("No term could be tested.", ["untested"])


@pytest.mark.parametrize(
    ("fault", "terms"), [("curvature", ("x1", "I(x1 ** 2)")), ("interaction", ("x1", "x1:x2"))]
)
def test_a_column_stands_for_the_terms_that_a_repair_made_of_it(fault, terms):
    assert robfit.fit(faulty(fault), "y", auto=True, test="x1").test.terms == terms


def test_a_column_stands_for_its_own_terms_if_it_has_no_coefficient():
    def tested(formula):
        return robfit.fit(faulty("none"), formula=formula, test="X1").test.terms

    assert tested("y ~ exp(x1) + I(x1^2) + x2 + exp(x1):x2") == ("exp(x1)", "I(x1 ** 2)")
    assert tested("y ~ x1 + I(x1^2)") == ("x1",)


def test_single_coefficients_are_tested_as_they_stand_beside_whole_terms():
    assert robfit.fit(NESTED, "y", "ols", test="x,line[T.l1]").test.df == 2
    with_a_whole_term = robfit.fit(NESTED, "y", "ols", test="line,batch[T.b1]")
    assert with_a_whole_term.test.df == 3


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_number_that_is_constant_within_levels_takes_one_df_from_their_test(unit):
    data = NESTED.assign(dose=unit * np.array([1.0, 2, 7])[BATCH // 3])
    data = data.drop(index=range(5))
    result = robfit.fit(data, method="ols", formula="y ~ line + dose", anova=True)

    def squares(x):
        return np.linalg.lstsq(np.array(x, float), data.y)[1][0]

    whole = squares(pd.get_dummies(data.line))
    less = squares(np.vander(data.dose / unit, 2))
    (row,) = result.anova.to_dict("records")
    assert (row["df"], row["statistic"]) == (1, pytest.approx((less - whole) / (whole / 28)))


def test_a_basis_is_tested_for_what_it_adds_to_a_power_that_it_spans():
    data = linear_data(30, 1).eval("x1 = exp(x1)")
    result = robfit.fit(data, method="ols", formula="y ~ poly(x1, 2) + I(x1**2)", anova=True)
    whole, less = (
        np.polyfit(x, data.y, k, full=True)[1][0] for x, k in ((data.x1, 2), (data.x1**2, 1))
    )
    assert result.anova["statistic"][0] == pytest.approx((less - whole) / (whole / 27))
