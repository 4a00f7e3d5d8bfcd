import numpy as np
import pytest
from helpers import codes, dataset, estimates, linear_data, reference

import robfit
from robfit.design.formulas.expressions import Expression
from robfit.design.formulas.transforms import ELEMENTWISE

R, MORE = reference("r")["data"], reference("more_r")


@pytest.mark.parametrize("formula", MORE["formulas"])
def test_formulas_span_the_same_model(formula):
    result = robfit.fit(dataset("education"), method="ols", formula=formula)
    np.testing.assert_allclose(result.rows["fitted"], MORE["formulas"][formula], rtol=1e-9)
    assert set(codes(result.warnings)) <= {"misfit"}  # The spread of these data does vary.


def terms(formula, data=None, **options):
    data = linear_data().assign(g=list("abc") * 20, k=[2, 10] * 30) if data is None else data
    return list(robfit.fit(data, method="ols", formula=formula, **options).terms["term"])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("y ~ X1*g", "Intercept x1 g[T.b] g[T.c] x1:g[T.b] x1:g[T.c]"),
        ("y ~ . - g", "Intercept x1 x2 k"),
        ("y ~ 0 + C(k) + k:x1", "C(k)[T.2] C(k)[T.10] k:x1"),
        ("y ~ 1", "Intercept"),
        ("y ~ (x1 + x2)^2", "Intercept x1 x2 x1:x2"),
        ("y ~ np.exp(x1) + scale(x2)", "Intercept np.exp(x1) scale(x2)"),
    ],
)
def test_term_names(formula, expected):
    assert terms(formula) == expected.split()


def test_arithmetic_and_quoted_names():
    data = linear_data().rename(columns={"x1": "air flow"})
    data["y"] = 2 + 3 * data["air flow"] ** 2 / 4 - 5 * (data.x2 > 0)
    result = robfit.fit(data, formula="y ~ I(`air flow`^2 / 4) + I(x2 > 0)")
    np.testing.assert_allclose(estimates(result), [2, 3, -5])


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ open('marker', 'w')",
        "y ~ I(__import__('pathlib').Path('marker').touch())",
        "open('marker', 'w') ~ x1",
        "y ~ {x1.tofile('marker')}",
        "y ~ np.save('marker', x1)",
        "y ~ poly(x1, degree=open('marker', 'w'))",
        "y ~ I([x1 for _ in x2])",
        "y ~ I(x1.__class__)",
        "y ~ I((lambda: 1)())",
        "y ~ I(x1 + 9**9**9**9)",
        "y ~ poly(x1, 10000000)",
        "y ~ " + "*".join(f"a{i}" for i in range(40)),
        "y ~ (x1 + x2 + x3)**99999",
        "y ~ x1 +",
        "y ~ x1 | x2",
        "y ~ x1 ~ x2",
        "y ~ 2:x1",
        "y ~ log(poly(x1, 2))",
        "",
    ],
)
def test_a_formula_is_only_data(cli, tmp_path, formula):
    outcome = cli("fit", "data.csv", "--formula", formula)
    assert outcome.code == 2, outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ log(x1)", r"'log\(x1\)' is not a finite number at row 3, where x1 is -0.53"),
        ("y ~ lgo(x1)", "Did you mean 'log'"),
        ("y ~ x11", "Did you mean 'x1'"),
        ("y ~ log(g)", "'g' is categorical"),
        ("y ~ I(3)", "names no column"),
        ("y ~ C(log(k))", "takes a column's name"),
        ("y ~ log(x1, 2)", "takes one column"),
        ("y ~ poly(k, 2)", "below the number of distinct values"),
        ("y ~ bs(x1, knots=[99])", "knots must lie inside"),
        ("y ~ bs(x1, df=5, knots=[0])", "df or knots, not both"),
        ("y ~ scale(log(x1))", "not a finite number at row 3"),
    ],
)
def test_mistakes_are_named(formula, message):
    with pytest.raises(robfit.RobfitError, match=message):
        terms(formula)


@pytest.mark.parametrize(
    ("term", "function"),
    [
        *((f"{name}(x)", getattr(np, name)) for name in ELEMENTWISE if name != "I"),
        ("I(-x + 1 / x)", lambda x: 1 / x - x),
        (
            "I((x >= 1) + (x <= 0.5) - 2 * (x < 0.3))",
            lambda x: 1.0 * (x >= 1) + (x <= 0.5) - 2 * (x < 0.3),
        ),
        ("center(x)", lambda x: x - x.mean()),
        ("scale(x)", lambda x: (x - x.mean()) / x.std(ddof=1)),
        ("poly(x, 1, raw=True)", lambda x: x),
    ],
)
def test_each_function_is_the_one_that_it_names(term, function):
    x = np.arange(1, 13) / 8
    result = robfit.fit({"x": x, "y": 2 + 3 * function(x)}, method="ols", formula=f"y ~ {term}")
    np.testing.assert_allclose(estimates(result), [2, 3])


def test_without_an_intercept_only_the_first_factor_keeps_all_its_levels():
    data = linear_data().assign(g=["a", "b"] * 30, h=["u", "v", "w"] * 20)
    result = robfit.fit(data, formula="y ~ 0 + g + h", method="ols")
    assert result.terms.term.tolist() == ["g[T.a]", "g[T.b]", "h[T.v]", "h[T.w]"]
    assert not result.warnings


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("log(poly(x, 2))", "cannot stand inside"),
        ("I(1 + C(x))", "cannot stand inside"),
        ("poly(x, 0)", "whole number from 1 to 100"),
        ("poly(x, 101)", "whole number from 1 to 100"),
        ("poly(x, 2.0)", "whole number from 1 to 100"),
        ("relevel(g, 2)", "with the level in quotes"),
    ],
)
def test_code_is_checked_before_it_is_evaluated(code, message):
    with pytest.raises(robfit.RobfitError, match=message):
        Expression(code)


def test_a_comparison_may_stand_in_i_but_in_no_other_function():
    found = [
        Expression(code).is_comparison for code in ("x > 1", "I(x > 1)", "abs(x > 1)", "x + 1")
    ]
    assert found == [True, True, False, False]


@pytest.mark.parametrize("code", ["relevel(factor(g), ref='b')", 'C(g, Treatment("b"))'])
def test_a_factor_may_name_its_baseline(code):
    factor = Expression(code)
    assert (factor.columns, factor.baseline, factor.is_category) == (["g"], "b", True)


@pytest.mark.parametrize("state", [{}, {"mean": np.nan}])
def test_a_stored_state_must_be_complete(state):
    assert Expression("center(x)").width([{"mean": 3.0}]) == 1
    with pytest.raises(ValueError, match="incomplete"):
        Expression("center(x)").width([state])
