"""The warning that outliers have pulled the line of a method that does not resist them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import codes, estimates, linear_data

import robfit
from robfit.checks import resistance
from robfit.checks.advice import check_notices
from robfit.core.methods.registry import METHODS


def with_leverage_points(n=200, by=10, **options):
    data = linear_data(n, 1, **options)
    data.loc[::10, "x1"] += by
    return data


def is_warned(data, method="huber", **options):
    return "not_resistant" in codes(robfit.fit(data, "y", method, **options).warnings)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_line_or_says_that_it_was_pulled(method):
    result = robfit.fit(with_leverage_points(), "y", method)
    slope, warned = estimates(result)[1], "not_resistant" in codes(result.warnings)
    assert warned == (slope < 1.4)


@pytest.mark.parametrize("command", [robfit.diagnose, robfit.check])
def test_the_warning_gives_the_numbers_of_mm(command):
    data = with_leverage_points()
    result, mm = command(data, "y", "tukey"), robfit.fit(data, "y")
    (warning,) = result.warnings
    assert f"it has {estimates(mm)[1]:.4g} instead of {estimates(result)[1]:.4g}" in warning.message
    assert f"rejects {mm.summary['n_outliers']} rows (rows 1, 11, " in warning.message
    assert re.search("in doubt|this method's line", result.findings[0])


@pytest.mark.parametrize(
    "options",
    [{"absorb": "g"}, {"weights": "w"}, {"no_intercept": True}, {"method": "lad", "quantile": 0.7}],
)
def test_it_holds_beside_other_options(options):
    def table(by):
        data = with_leverage_points(by=by).assign(g=[*"abcdefg"] * 28 + [*"abcd"], w=[1, 2] * 100)
        return data.assign(y=data.y - 1)

    assert is_warned(table(10), predictors="x1", **options)
    assert not is_warned(table(0), predictors="x1", **options)


def test_an_exact_line_and_a_short_table_are_covered_too():
    assert is_warned(with_leverage_points(noise=0))
    assert is_warned(with_leverage_points(n=16, noise=0.2))


def test_outliers_that_the_method_resists_or_that_move_only_effects_give_none():
    data = linear_data(200, 1)
    data.loc[::10, "y"] += 30
    assert not is_warned(data)
    assert not is_warned(data.assign(x1=np.where(data.index % 20 < 3, "a", "b")), "ols")
    assert "not_resistant" not in codes(robfit.fit("hbk", method="campbell2").warnings)


@pytest.mark.parametrize(
    ("n", "gap", "is_clear"),
    [(400, 0.52, True), (400, 0.48, False), (30, 0.7, True), (30, 0.55, False)],
)
def test_the_gap_must_be_half_a_scale_and_beyond_sampling_error(monkeypatch, n, gap, is_clear):
    """The weights add up to about 0.9 n, and chi-squared on 1 df passes 9.5 once in 500 times."""
    mm = robfit.fit(linear_data(n, 1), "y").regression
    x = mm.problem.x[:, 1] - np.average(mm.problem.x[:, 1], weights=mm.fit.weights)
    gaps = 5 + gap * mm.fit.scale * x / np.sqrt(np.average(x * x, weights=mm.fit.weights))
    assert not resistance._differs_clearly(mm.problem, mm.fit, mm.fit.residuals + gaps, 0.002)
    monkeypatch.setattr("robfit.core.calibration.HausmanStatistic.p_value", lambda *_: 0.001)
    assert (
        resistance._differs_clearly(mm.problem, mm.fit, mm.fit.residuals + gaps, 0.002) == is_clear
    )


@pytest.mark.slow
@pytest.mark.parametrize(("n", "k"), [(10, 1), (20, 4), (100, 2)])
def test_clean_tables_seldom_get_it(n, k):
    assert sum(is_warned(linear_data(n, k, seed)) for seed in range(200)) <= 2


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_a_clean_line_is_not_pulled_in_any_units(unit):
    assert not is_warned(linear_data(100, 1) * unit)
    assert is_warned(with_leverage_points(100) * unit)


@pytest.mark.parametrize(("n", "is_pulled"), [(5, False), (6, True)])
def test_so_few_rows_that_any_half_fits_exactly_are_not_searched(n, is_pulled):
    data = {"x": [*range(n - 1), 50], "y": [*range(n - 1), 0]}
    assert (robfit.fit(data, "y", "ols").checkup.pulled is not None) is is_pulled


def curved(n=400):
    """A target with slope 2 in x, which also curves with z and scatters more as z grows."""
    rng = np.random.default_rng(0)
    x, z = rng.uniform(2, 8, n), rng.uniform(0, 3, n)
    return pd.DataFrame({"x": x, "z": z, "y": 2 * x + 2 * z**2 + (1 + z) * rng.normal(size=n) / 3})


def in_wrong_units(data):
    return data.assign(x=np.where(data.index % 33, data.x, 10 * data.x))


@pytest.mark.parametrize("method", ["huber", "ols"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_misfit_does_not_hide_a_pulled_line(method, sign):
    data = curved().assign(x=lambda table: sign * table.x)
    assert codes(robfit.fit(data, "y", method).warnings) == ["misfit"]
    assert codes(robfit.fit(in_wrong_units(data), "y", method).warnings) == [
        "not_resistant",
        "misfit",
    ]
    assert codes(robfit.fit(in_wrong_units(data), "y", method, auto=True).warnings)[0] == (
        "not_resistant"
    )


@pytest.mark.parametrize(
    "shape", [np.square, lambda x: 20 * x / (1 + x), lambda x: 10 * x * np.exp(-x / 2)]
)
def test_a_curve_along_a_long_tail_is_no_pull(shape):
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=1000)
    result = robfit.fit({"x": x, "y": shape(x) + rng.normal(size=1000)}, "y", "ols")
    assert "misfit" in codes(result.warnings)
    assert "not_resistant" not in codes(result.warnings)


@pytest.mark.parametrize(
    ("share_of_due", "far_score", "far_rise", "expected"),
    [
        *((1, 6.1, rise, abs(rise) < 1.5) for rise in (-1.6, -1.4, 1.4, 1.6)),
        (1, 5.9, 0, False),
        (0.55, 6.1, 0, True),
        (0.45, 6.1, 0, False),
    ],
)
def test_when_far_rows_fall_back(share_of_due, far_score, far_rise, expected):
    """The edge is at 2. So far rows must lie beyond 3 * 2, and rise by under 0.75 * 2."""
    near = np.repeat([-2.0, 0.0, 2.0], 10)
    scores, rises = np.append(near, far_score), np.append(share_of_due * near, far_rise)
    assert resistance._falls_back(scores, rises, scores, 5) == expected


def test_check_fails_a_pulled_line_and_ends_with_the_check_of_mm(cli, tmp_path):
    in_wrong_units(curved()).to_csv(path := tmp_path / "data.csv", index=False)
    out = cli("check", path, "-y", "y", "-m", "huber").out
    assert "FAIL  Pulled line. Outliers seem to have pulled this huber line." in out
    assert "ok    Rival line" not in out
    assert out.rstrip().endswith(f"robfit check {path} --target y --method mm")


def test_a_pulled_line_comes_before_a_rival_and_takes_over_its_advice():
    pulled = robfit.fit(with_leverage_points(), "y", "huber").checkup
    with_rival = robfit.fit("star", method="telbs").checkup
    first, second = check_notices(replace(with_rival, pulled=pulled.pulled))
    assert (first.code, second.code) == ("not_resistant", "rival_line")
    assert "rival=True" not in second.message


def test_the_warning_names_the_wrong_predictor_and_not_one_that_stands_in_for_it():
    rng = np.random.default_rng(0)
    x, noise, errors = rng.normal([[5], [0], [0]], [[1], [0.2], [0.2]], (3, 400))
    data = in_wrong_units(pd.DataFrame({"twin": x + noise, "x": x, "y": 2 * x + errors}))
    assert "for x, and rejects" in robfit.fit(data, "y", "huber").warnings[0].message
