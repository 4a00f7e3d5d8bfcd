import numpy as np
import pytest
from helpers import linear_data
from numpy.testing import assert_allclose

from robfit.core.factors import AbsorbingMatrix, Factor
from robfit.core.fit import Fit
from robfit.core.methods.registry import METHODS
from robfit.core.methods.spec import MethodSpec, find_method, parse_methods, parse_mixture_methods
from robfit.core.methods.traits import Errors, Method
from robfit.core.problem import prepare
from robfit.messages import RobfitError


def spec(name, **options):
    return MethodSpec.of(METHODS[name], options)


def test_traits():
    assert [METHODS[name].has_scores for name in ("mm", "ols", "gme")] == [True, True, False]
    chosen = [METHODS[name] for name in ("mm", "huber", "ols")]
    assert [method.resists_vertical_outliers for method in chosen] == [True, True, False]
    assert [method.resists_leverage for method in chosen] == [True, False, False]


def test_traits_that_depend_on_options():
    assert spec("lts").min_rows_for_se(3) == 20
    assert spec("lts", se="hac").min_rows_for_se(3) == 0
    assert spec("lts", se="hac").errors is Errors.HAC
    assert spec("mm", se="sandwich").has_tabulated_cutoff
    assert not spec("mm", efficiency=0.85).has_tabulated_cutoff
    assert not spec("s").has_tabulated_cutoff
    assert [one.absorbs for one in (spec("mm"), spec("ols"))] == [True, True]
    assert [one.absorbs for one in (spec("mm", init="lts"), spec("lts"))] == [False, False]
    shares = [one.tolerated_share for one in (spec("s", breakdown=0.2), spec("telbs"), spec("lad"))]
    assert shares == [0.2, 0.4, 0.3]


def test_keywords_leave_out_the_defaults():
    assert spec("mm").keywords == {}
    assert spec("lts", raw=True).keywords == {"method": "lts", "raw": True}


def test_lists_of_methods():
    found = parse_methods(["m, mm:efficiency=0.85", "huber,campbell1"], as_published=True)
    assert [one.label for one in found] == ["huber", "mm:efficiency=0.85", "campbell1"]
    assert [one.options.get("as_published") for one in found] == [None, None, True]
    assert len(parse_methods(["all"])) == len(METHODS)
    assert parse_mixture_methods(["tle:trim=0.1"])["tle:trim=0.1"].options["trim"] == 0.1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: parse_methods([" , "]), "is empty"),
        (lambda: parse_methods(["mm"], as_published=True), "changes only campbell1"),
        (lambda: find_method("CAT"), "fits a mixture"),
        (lambda: parse_mixture_methods(["mm"]), "fits a single line"),
    ],
)
def test_lists_that_are_refused(call, message):
    with pytest.raises(RobfitError, match=message):
        call()


def test_only_some_methods_absorb_factors():
    data = linear_data(20).to_numpy()
    matrix = AbsorbingMatrix.of(data[:, :2], [Factor.of(np.arange(20) % 3)])
    with pytest.raises(RobfitError, match="Method lad needs a column for every level"):
        spec("lad").fit(prepare(matrix, data[:, 2], intercept=False))


LINE = prepare(np.arange(8.0)[:, None], np.array([0.0, 20, 40, 60, 80, 100, 120, 900]))


def fit_returning(coef, scale, objective=None):
    fit = Fit(coef, LINE.residuals(coef), scale, np.ones(8), objective=objective)
    return MethodSpec(Method("made", "", lambda problem: fit), {}, "made").fit(LINE)


@pytest.mark.parametrize(("coef", "scale"), [([np.nan, 0], 1.0), ([0.0, 0], np.inf)])
def test_a_fit_that_is_not_finite_is_an_error(coef, scale):
    with pytest.raises(RobfitError, match="found no finite fit"):
        fit_returning(np.array(coef), scale)


@pytest.mark.parametrize(("objective", "reported"), [(1e-11, 0), (1e-9, 1e-9), (None, None)])
def test_an_exact_fit_is_refined_and_flags_the_other_rows(objective, reported):
    exact = LINE.to_working(np.array([0.0, 20]))
    fit = fit_returning(exact + 1e-11, 1e-13, objective)
    assert_allclose(fit.coef, exact, rtol=0, atol=1e-14)
    assert (fit.scale, fit.objective) == (0, reported)
    assert np.flatnonzero(fit.outliers).tolist() == np.flatnonzero(fit.residuals).tolist() == [7]
