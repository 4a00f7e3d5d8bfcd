import re
from types import SimpleNamespace as Stub

import numpy as np
import pytest
from helpers import codes, estimates, linear_data

import robfit
from robfit.core.methods.registry import METHODS
from robfit.diagnostics import cautions

RESISTANT = ["mm", "s", "lts", "telbs"]


@pytest.mark.parametrize("method", ["ols", "huber", "lad", *RESISTANT])
def test_a_level_with_one_row_has_leverage_one(method):
    data = linear_data(40).assign(g=["lone"] + ["a", "b"] * 19 + ["a"])
    result = robfit.diagnose(data, "y", method)
    first = result.to_dict()["rows"][0]
    assert first["leverage"] == pytest.approx(1)
    assert (first["studentized"], first["outlier"]) == (None, False)
    assert "leverage_one" in codes(result.warnings)
    # The effect carries that one row's whole error.
    assert result.terms["std_error"].iloc[-1] > 0.6 * result.summary["scale"]


@pytest.mark.parametrize("method", [*RESISTANT, "huber", "tukey", "lad", "campbell2"])
def test_a_level_of_outliers_is_named(method):
    data = linear_data(60).assign(g=["odd"] * 2 + ["a", "b"] * 29)
    data.loc[:1, "y"] += [200, -200]
    result = robfit.fit(data, "y", method)
    assert any(w.code == "level_rejected" and "g[T.odd]" in w.message for w in result.warnings)
    np.testing.assert_allclose(estimates(result)[1:3], [2, 3], atol=0.6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [5, 6])
def test_barely_enough_rows(method, n):
    if method == "deletion":
        with pytest.raises(robfit.RobfitError, match="Too few rows"):
            robfit.fit(linear_data(n, 3), "y", method)
    else:
        result = robfit.diagnose(linear_data(n, 3), "y", method)
        assert np.isfinite(estimates(result)).all()
        assert method == "ols" or "few_rows" in codes(result.warnings)


def test_telbs_warns_when_it_drifts_onto_the_giant_stars():
    assert "masking" in codes(robfit.fit("star", method="telbs").warnings)
    assert "masking" not in codes(robfit.fit("brain", method="telbs").warnings)


def test_mm_warns_when_its_efficient_step_takes_in_leverage_points():
    data = linear_data(1000, 1)
    data["y"] -= data["x1"]
    data.loc[:149, "x1"] += 9
    data.loc[150:249, "y"] += 30
    assert estimates(robfit.fit(data, "y", "s"))[1] == pytest.approx(1, abs=0.3)
    assert "masking" in codes(robfit.fit(data, "y", efficiency=0.99).warnings)
    assert not robfit.fit(data, "y", efficiency=0.6).warnings


def test_a_target_that_is_mostly_zero():
    events = np.tile([0, 0, 0, 1, 0, 3], 10)
    data = linear_data().assign(events=events, y=events * np.linspace(20, 90, 60))
    result = robfit.fit(data, "y")
    assert codes(result.warnings) == ["exact_fit", "misfit"]
    assert "the target is mostly 0" in result.warnings[0].message
    assert result.terms.estimate[:3].tolist() == [0, 0, 0]


def test_a_number_is_not_called_a_level():
    events = np.tile([0, 0, 0, 0, 0, 3.5], 10)
    data = linear_data().assign(events=events)
    data["y"] += events * np.linspace(20, 900, 60)
    (caution,) = robfit.fit(data, "y").warnings
    assert caution.code == "level_rejected"
    assert "level" not in caution.message


def said(notices):
    return " ".join(notice.message for notice in notices)


@pytest.mark.parametrize(
    ("count", "cutoff", "is_exact", "words"),
    [(20, None, False, "40%"), (19, None, False, ""), (20, 1, False, ""), (20, None, True, "")],
)
def test_two_flagged_rows_in_five_are_many(count, cutoff, is_exact, words):
    estimate = Stub(n=50, outlier_count=count, is_exact=is_exact, rule=Stub(cutoff=cutoff))
    assert said(cautions._many_outliers(estimate))[:3] == words


def test_a_fit_that_did_not_converge_says_so_and_uneven_weights_explain_many_outliers(monkeypatch):
    regression = robfit.fit(linear_data(), "y", "ols").regression
    estimate = Stub(converged=False, n=60, outlier_count=30, is_exact=False, rule=regression.rule)
    assert codes(cautions.fit_cautions(estimate, regression)) == ["not_converged", "many_outliers"]
    monkeypatch.setattr(cautions, "weight_cautions", lambda _: [Stub(code="uneven_weights")])
    assert codes(cautions.fit_cautions(estimate, regression)) == ["uneven_weights", "not_converged"]


@pytest.mark.parametrize(
    ("on_the_line", "advice", "is_tied"),
    [
        ([1, 2, 3], "Any 3 rows", False),
        ([7, 7, 7, 7, 2], "If the other rows", False),
        ([7, 7, 7, 7, 7, 2], "If the other rows", True),
    ],
)
def test_the_cause_and_the_cure_of_an_exact_fit(on_the_line, advice, is_tied):
    design = Stub(observed=np.resize(on_the_line, 10))
    outliers = np.arange(10) >= len(on_the_line)
    regression = Stub(is_exact=True, problem=Stub(n=10, p=3), design=design, outliers=outliers)
    regression.fit = Stub(rounded_by=0)
    (caution,) = cautions._exact_fit(regression)
    assert caution.advice.startswith(advice)
    assert ("mostly" in caution.message) == ("(5 rows are tied at 7)" in caution.message) == is_tied


@pytest.mark.parametrize(
    ("n", "method", "alpha", "warnings"),
    [
        (7, "mm", None, [True]),
        (7, "ols", None, []),
        (8, "mm", None, [False]),
        (14, "mm", None, [False]),
        (14, "mm", 0.05, []),
        (15, "mm", None, []),
    ],
)
def test_few_rows_for_three_coefficients_get_a_warning_or_a_note(n, method, alpha, warnings):
    regression = robfit.diagnose(linear_data(n), "y", method, alpha=alpha).regression
    assert [one.is_warning for one in cautions._few_rows(regression)] == warnings


def level_cautions(size, flagged, weight=1.0, is_factor=True, is_exact=False, is_baseline=False):
    recipe = Stub(
        columns=[Stub(name="c")],
        is_continuous=lambda _: not is_factor,
        variables_of=lambda _: [Stub(name="g", levels=("a", "b"))],
    )
    level = Stub(rows=np.arange(size), columns=(0,), is_baseline=is_baseline)
    regression = Stub(
        design=Stub(recipe=recipe),
        problem=Stub(factor_levels=[level]),
        is_exact=is_exact,
        method=METHODS["mm"],
        outliers=np.arange(20) < flagged,
        fit=Stub(weights=np.full(20, weight)),
    )
    return said(cautions._factor_levels(regression))


@pytest.mark.parametrize(
    ("case", "pattern"),
    [
        ({"size": 6, "flagged": 6}, "All rows of 'c' were.*or merge.*"),
        ({"size": 6, "flagged": 0, "weight": 0}, "All rows of 'c' were.*or merge.*"),
        ({"size": 6, "flagged": 3}, "Half or more of the rows of 'c' are.*or merge.*"),
        ({"size": 6, "flagged": 3, "is_exact": True}, "Half or more.*"),
        ({"size": 6, "flagged": 3, "is_baseline": True}, r".* the baseline of 'g' \('a'\) are.*"),
        ({"size": 6, "flagged": 3, "is_factor": False}, r".*\(where it is not 0\).*those rows\."),
        ({"size": 6, "flagged": 3, "is_factor": False, "is_exact": True}, ""),
        ({"size": 5, "flagged": 2}, ""),
        ({"size": 4, "flagged": 1}, "Fewer than 5 rows inform 'c'.*"),
        ({"size": 1, "flagged": 0}, ""),
    ],
)
def test_what_is_said_of_a_level(case, pattern):
    assert re.fullmatch(pattern, level_cautions(**case))


@pytest.mark.parametrize(
    ("n", "method", "unusual"),
    [(100, "ols", "[1 2]"), (20, "ols", "[2]"), (10, "ols", None), (100, "mm", None)],
)
def test_leverage_is_high_over_a_half_and_four_times_its_mean(n, method, unusual):
    """Of the rows with leverage 1, one is flagged and one is an absorbed level's singleton."""
    leverage, places = np.array([0.45, 0.55, 0.65, 1, 1, 1]), np.arange(6)
    problem = Stub(n=n, p=3, leverage=leverage, is_singleton=places == 5)
    regression = Stub(
        problem=problem, design=Stub(name_rows=str), outliers=places == 4, method=METHODS[method]
    )
    full, *others = cautions._leverage(regression)
    assert "pass through [3] " in full.message
    assert re.findall(r"\[.*\]", said(others)) == ([unusual] if unusual else [])


@pytest.mark.parametrize(
    ("light", "heavy", "weight", "noise", "warns"),
    [
        (3, 20, 400, 11, True),
        (3, 20, 400, 9, False),
        (3, 20, 399, 11, False),
        (2, 10, 400, 11, False),
        (3, 30, 400, 11, False),
        (20, 3, 400, 11, True),
        (20, 2, 400, 11, False),
    ],
)
def test_weights_are_uneven_if_light_rows_fit_ten_times_better(light, heavy, weight, noise, warns):
    """The rows are split at the geometric mean of the extreme weights, 40."""
    weights = np.array([4, *[39] * (light - 1), *[41] * (heavy - 1), weight])
    residuals = 0.3 * np.repeat([-1.0, noise], [light, heavy])
    design = Stub(given_weights=weights, weights_column="w")
    message = said(cautions.weight_cautions(Stub(design=design, fit=Stub(residuals=residuals))))
    assert f"the {light} light rows" in message if warns else message == ""


@pytest.mark.parametrize(
    ("column", "method", "weight", "is_flagged", "scale", "expected"),
    [
        ("y", "huber", 0.1, True, 1, True),
        ("x", "huber", 0.1, True, 1, False),
        ("y", "ols", 1, True, 1, False),
        ("x", "mm", 0, True, 1, True),
        ("x", "mm", 0, False, 1, False),
        ("x", "mm", 0, True, 20, False),
    ],
)
def test_a_fill_value_is_harmless_if_it_was_rejected_and_left_the_scale_sound(
    column, method, weight, is_flagged, scale, expected
):
    regression = Stub(
        design=Stub(rows=np.arange(3), target="y"),
        fit=Stub(weights=np.full(3, weight), residuals=np.full(3, scale)),
        method=METHODS[method],
        outliers=np.full(3, is_flagged),
    )
    assert cautions._is_harmless(Stub(column=column, rows=[1]), regression) == expected


def test_a_rejected_fill_value_is_a_note_and_a_kept_one_a_warning():
    data = linear_data(40)
    data.loc[0, "x1"] = 999999
    assert "The fit rejected it." in said(robfit.fit(data, "y").notes)
    assert "It distorts this fit" in said(robfit.fit(data, "y", "ols").warnings)


@pytest.mark.parametrize(
    ("derived", "options", "advice"),
    [
        ("x2", {}, "'x2' is a copy of the target: leave it out with exclude='x2'."),
        ("32 + 1.8 * x2", {}, "'x2' is a copy of the target, in other units: leave it out with"),
        ("x2", {"formula": "y ~ x1 + x2"}, "is a copy of the target: leave it out of the formula."),
        ("x1 - x2 + x3", {}, "not derived from 'x1', 'x2' and 'x3', or they from it."),
        ("x1 + x2 + x3 + x4", {}, "Check that no predictor is derived from the target."),
    ],
)
def test_an_exact_fit_names_what_the_target_is_made_of(derived, options, advice):
    data = linear_data(11, 4)
    (warning,) = robfit.fit(data.assign(y=data.eval(derived)), "y", **options).notices
    assert advice in warning.message


def test_least_squares_is_never_said_to_reject_rows():
    data = linear_data().assign(g=[*"aa", *"b" * 58])
    data.loc[:1, "y"] += [99, -99]
    message = said(robfit.fit(data, "y", "ols").warnings)
    assert "All rows of the baseline of 'g' ('a') are outliers" in message
    assert "rejected" not in message
