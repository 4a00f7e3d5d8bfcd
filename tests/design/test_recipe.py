"""How a recipe makes a model's columns, of fitted rows and of new ones."""

import numpy as np
import pytest
from helpers import estimates, linear_data, panel

import robfit
from robfit.data.categories import NO_LEVEL, Categories
from robfit.design.recipe import level_codes


@pytest.mark.parametrize(
    ("fitted", "code"),
    [(("2", "0.5"), 1), (("low", "0.5"), NO_LEVEL), (("0.500", "0.5"), NO_LEVEL)],
)
def test_levels_match_by_value_only_if_all_are_distinct_numbers(fitted, code):
    assert level_codes(Categories(np.array([0]), ("0.50",)), fitted).tolist() == [code]


@pytest.mark.parametrize("term", ["log(x)", "poly(log(x), 2)"])
def test_the_first_row_where_a_term_is_undefined_is_named(term):
    data = {"x": [1.0, 2, -3, 4, 5, 6, 7], "y": [1.0, 3, 2, 5, 4, 7, 9]}
    with pytest.raises(robfit.RobfitError, match="at row 3, where x is -3"):
        robfit.fit(data, method="ols", formula=f"y ~ {term}")


def test_a_basis_cannot_be_the_target():
    with pytest.raises(robfit.RobfitError, match="must be one number"):
        robfit.fit(linear_data(12), method="ols", formula="poly(y, 2) ~ x1")


def test_a_slope_within_a_level_is_not_continuous():
    data = linear_data(12, 1).assign(g=[*"ab"] * 6)
    recipe = robfit.fit(data, method="ols", formula="y ~ x1 * g").regression.recipe
    assert [recipe.is_continuous(column) for column in recipe.columns] == [True, False, False]


def test_a_factor_of_many_levels_keeps_its_interactions():
    data = panel(61, 4)
    dummies = np.repeat(np.eye(61), 4, axis=0)
    x = np.column_stack([np.ones(244), dummies[:, 1:], dummies * data[["x1"]].to_numpy()])
    result = robfit.fit(data, method="ols", formula="y ~ unit + unit:x1")
    np.testing.assert_allclose(estimates(result), np.linalg.lstsq(x, data.y, None)[0], atol=1e-8)


def test_a_new_row_where_a_basis_is_undefined_is_undefined_in_each_column():
    data = linear_data(12, 1).eval("x1 = abs(x1)")
    fit = robfit.fit(data, method="ols", formula="y ~ poly(log(x1), 2)")
    with np.errstate(invalid="ignore"):
        values = fit.regression.recipe.variables[0].evaluate({"x1": np.array([-1.0])})
    assert np.isnan(values).tolist() == [[True, True]]
