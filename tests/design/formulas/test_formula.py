"""A formula means what it means in R, and nothing in it is dropped without a word."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from helpers import codes, estimates, reference
from hypothesis import assume, given
from hypothesis import strategies as st

import robfit
from robfit.design.formulas.formula import expand, parse_formula

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(1, 3, (200, 4)), columns=["x", "air flow", "Sepal.Length", "y"])
DATA["g"], DATA["h"] = RNG.choice([*"pqr"], 200), RNG.choice([*"uv"], 200)

# Each way of writing an operand, and the values that it stands for.
NUMBERS = {
    "x": DATA.x,
    "`air flow`": DATA["air flow"],
    "log(Sepal.Length)": np.log(DATA["Sepal.Length"]),
    "I(x^2 - `air flow`)": DATA.x**2 - DATA["air flow"],
}
FACTORS = {"g": DATA.g, "factor(h)": DATA.h}
TARGETS = {"y": DATA.y, "y - x / 2": DATA.y - DATA.x / 2, "log(y)*x": np.log(DATA.y) * DATA.x}


def pairs(left, right):
    return {a | b for a in left for b in right}


def whole(terms):
    return {frozenset().union(*terms)}


# As "An Introduction to R" defines them, on sets of terms.
OPERATORS = {
    "+": set.union,
    "-": set.difference,
    ":": pairs,
    "*": lambda left, right: left | right | pairs(left, right),
    "/": lambda left, right: left | pairs(whole(left), right),
    "%in%": lambda left, right: pairs(left, whole(right)),
}


def combined(parts):
    (left_text, left), operator, (right_text, right) = parts
    return f"({left_text} {operator} {right_text})", OPERATORS[operator](left, right)


def squared(part):
    text, terms = part
    return f"({text})^2", pairs(terms, terms)


def larger(inner):
    joined = st.tuples(inner, st.sampled_from(sorted(OPERATORS)), inner).map(combined)
    return st.one_of(joined.filter(lambda part: part[1]), inner.map(squared))


OPERANDS = st.sampled_from([*NUMBERS, *FACTORS]).map(lambda name: (name, {frozenset([name])}))


def model_matrix(terms, intercept):
    """With every level of every factor, which spans what any choice of contrasts does."""
    columns = [np.ones(len(DATA))] if intercept else []
    for term in terms:
        choices = [
            [NUMBERS[name]]
            if name in NUMBERS
            else [FACTORS[name] == one for one in set(FACTORS[name])]
            for name in term
        ]
        columns += [np.prod(choice, axis=0) for choice in product(*choices)]
    return np.column_stack(columns).astype(float)


def has_margin_only_inside_another_term(terms):
    """There R's contrasts give a smaller model; the table of R's results covers that."""
    for term, other in (pair for two in combinations(terms, 2) for pair in (two, two[::-1])):
        margins = [term - {name} for name in term & FACTORS.keys()]
        if any(margin and margin not in terms and margin < other for margin in margins):
            return True
    return False


@given(
    right=st.recursive(OPERANDS, larger, max_leaves=6),
    target=st.sampled_from(sorted(TARGETS)),
    frame=st.sampled_from(["{}", "{} - 1", "0 + {}", "({} + 0)", "-1 + {} + 1"]),
)
def test_generated_formulas_span_their_model_matrix(right, target, frame):
    text, terms = right
    assume(not has_margin_only_inside_another_term(terms))
    x = model_matrix(terms, intercept=frame in ("{}", "-1 + {} + 1"))
    expected = x @ np.linalg.lstsq(x, TARGETS[target])[0]
    result = robfit.fit(DATA, method="ols", formula=f"{target} ~ {frame.format(text)}")
    np.testing.assert_allclose(result.rows.fitted, expected, atol=1e-7)


THEIRS = reference("formulas")


@pytest.mark.parametrize("formula", THEIRS["squares"])
def test_precedence_and_contrasts_are_rs(formula):
    rows = robfit.fit(THEIRS["data"], method="ols", formula=formula).rows
    assert (rows.residual**2).sum() == pytest.approx(THEIRS["squares"][formula], rel=1e-8)


@pytest.mark.parametrize(
    ("right", "advice"),
    [
        ("x + x^2", "I(x^2)"),
        ("`air flow`^3", "I(`air flow`^3)"),
        ("x*x", "I(x^2)"),
        ("x - `air flow`", "removes 'air flow'"),
        (". - log(x)", "removes 'log(x)'"),
        ("x:Sepal.Length + x:g", "Add x to the formula"),
        ("x:I(Sepal.Length > 2)", "Add x to get R's model"),
    ],
)
def test_a_part_without_effect_is_a_warning(right, advice):
    (notice,) = robfit.fit(DATA, method="ols", formula=f"y ~ {right}").warnings
    assert notice.code == "formula"
    assert advice in notice.message


@pytest.mark.parametrize(
    ("right", "message"),
    [
        (". - nosuch", "Unknown column 'nosuch'"),
        ("x:1", "a side with no terms"),
        ("x + 2", "2 is not a term"),
        ("x^0.5", "small whole number"),
        ("air flow", "needs backticks"),
        ("x + offset(x)", "'offset' is not allowed"),
        ("I(x # + 1)", "not valid arithmetic"),
        ("(" * 99 + "x" + ")" * 99, "nested too deeply"),
    ],
)
def test_refusals(right, message):
    with pytest.raises(robfit.RobfitError, match=message):
        robfit.fit(DATA, method="ols", formula=f"y ~ {right}")


def test_a_removed_name_is_found_as_any_other():
    result = robfit.fit(DATA, method="ols", formula="y ~ . - X - air_flow - G - H")
    assert (result.terms.term.tolist(), codes(result.notices)) == (
        ["Intercept", "Sepal.Length"],
        [],
    )


@pytest.mark.parametrize("name", ["1", "0", "yield", "lambda", "e", "µ", "TRUE", "a.b", "I", "."])
def test_any_name_is_a_name(name):
    data = {name: DATA.x, "y": 1 + 2 * DATA.x + 3 * np.exp(DATA.x)}
    result = robfit.fit(data, method="ols", formula=f"y ~ . + exp(`{name}`)")
    assert estimates(result) == pytest.approx([1, 2, 3])


def test_braces_hold_arithmetic():
    data = {"x": DATA.x, "y": (1 + 2 * DATA.x**2) / 3}
    result = robfit.fit(data, method="ols", formula="{3 * y} ~ {x^2}")
    assert estimates(result) == pytest.approx([1, 2])
    with pytest.raises(robfit.RobfitError, match=r"cannot use '\{y\} \+ 10'"):
        robfit.fit(data, formula="{y} + 10 ~ x")


@pytest.mark.parametrize(
    ("right", "warns"),
    [
        ("x + g - (g + h)", False),  # One of the two was there to remove.
        ("g + h - (x + log(x)) + .", True),
        ("x:g + x:h", False),
        ("x:g:Sepal.Length + x:h:`air flow`", False),
    ],
)
def test_which_formulas_warn(right, warns):
    result = robfit.fit(DATA, method="ols", formula=f"y ~ {right}")
    assert ("formula" in codes(result.warnings)) == warns


def test_a_product_of_too_many_terms_is_refused_even_if_they_repeat():
    """The 1,023 products of ten operands, times themselves, are the same 1,023 again."""
    every = "*".join("abcdefghij")
    with pytest.raises(robfit.RobfitError, match="too many terms"):
        expand(parse_formula(f"y ~ ({every}):({every})"), lambda operand: operand, [])
