"""The choice of baselines, and of the factors to absorb."""

import pytest
from helpers import codes, linear_data

import robfit

DATA = linear_data(60, 1).assign(g=["a", "b,c", "d=e"] * 20, h=["u", "v"] * 30, k=[1, 2, 3, 4] * 15)


def terms(formula, **options):
    return robfit.fit(DATA, method="ols", formula=formula, **options).terms["term"].tolist()[1:]


@pytest.mark.parametrize(
    ("baseline", "expected"),
    [
        ("g=b,c", ["g[T.a]", "g[T.d=e]", "h[T.v]"]),
        ("g=d=e,h=V", ["g[T.a]", "g[T.b,c]", "h[T.u]"]),
    ],
)
def test_a_baseline_may_hold_a_comma_or_an_equals_sign(baseline, expected):
    assert terms("y ~ g + h", baseline=baseline) == expected


def test_a_baseline_without_effect_is_noted():
    for formula, is_noted in (("y ~ 0 + h", True), ("y ~ g + h", False)):
        result = robfit.fit(DATA, method="ols", formula=formula, baseline="h=v")
        assert ("option_overruled" in codes(result.notes)) == is_noted


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ h", {"baseline": "h"}, "takes a column and a level"),
        ("y ~ h", {"baseline": "h=u,h=v"}, "two levels"),
        ("y ~ h", {"baseline": "k=1,g=a"}, "names 'g', which is not a factor"),
        ("y ~ relevel(h, ref='u')", {"baseline": "h=v"}, "different baselines"),
        ("y ~ x1", {"absorb": "g,h,k"}, "one column or two, not 3"),
        ("y ~ x1", {"absorb": ","}, "one column or two, not 0"),
        ("y - k ~ x1", {"absorb": "k,y"}, "The target 'y' cannot also"),
        ("y ~ 0 + x1", {"absorb": "g"}, "through the origin"),
        ("y ~ x1", {"absorb": "g", "no_intercept": True}, "through the origin"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(robfit.RobfitError, match=message):
        terms(formula, **options)


def test_an_absorbed_factor_loses_its_main_effect_but_not_its_interactions():
    result = robfit.fit(DATA, method="ols", formula="y ~ x1 + k + C(k) + k:x1", absorb="k")
    assert result.terms["term"].tolist() == ["x1", "k[T.2]:x1", "k[T.3]:x1", "k[T.4]:x1"]
    assert "aliased" not in codes(result.notices)
