"""The columns that terms expand into, and the limit on their number."""

import re

import pytest
from helpers import linear_data

import robfit

DATA = linear_data(30).assign(g=[*"abcdef"] * 5, k=[1, 2, 3, 4, 5] * 6)


def test_the_columns_of_a_basis_are_numbered_from_one():
    terms = robfit.fit(DATA, method="ols", formula="y ~ poly(x1, 2)").terms["term"]
    assert terms.tolist() == ["Intercept", "poly(x1, 2)[1]", "poly(x1, 2)[2]"]


@pytest.mark.parametrize(
    ("terms", "detail", "absorbable"),
    [
        ("x1 + g", "6 columns, 5 from 'g';", "g"),
        ("x1 + C(k)", "5 columns, 4 from 'C(k)';", "k"),
        ("x1 + poly(x2, 4)", "5 columns, 4 from 'poly(x2, 4)';", None),
        ("x2 + g:x1", "7 columns, 6 from 'g:x1';", None),
        ("x1 * x2 + k + x1:k", "5 columns;", None),
    ],
)
def test_too_wide_a_model_names_its_widest_term_and_absorbs_only_a_factor(
    terms, detail, absorbable
):
    with pytest.raises(robfit.RobfitError, match=re.escape(detail)) as raised:
        robfit.fit(DATA, method="ols", formula=f"y ~ {terms}", max_columns=4)
    assert re.findall(r"absorb='(\w+)'", str(raised.value)) == [absorbable] * bool(absorbable)
