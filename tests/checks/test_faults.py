"""Each check finds the fault that was planted, whatever outliers there are beside it."""

import numpy as np
import pytest
from helpers import codes, faulty, linear_data

import robfit


def failed(data, **options):
    checks = robfit.check(data, "y", **options).checks
    return checks[checks.failed].set_index("check")


@pytest.mark.parametrize("outliers", [0, 30])
@pytest.mark.parametrize(
    ("fault", "term"),
    [("curvature", "x1"), ("interaction", "x1:x2"), ("unequal_spread", "x1"), ("serial", None)],
)
def test_the_fault_and_its_term(fault, term, outliers):
    found = failed(faulty(fault, outliers=outliers))
    assert found.term[fault] == term
    assert found.p_value[fault] < 0.004


@pytest.mark.parametrize("column", ["y", "x1"])
@pytest.mark.parametrize("n", [40, 300])
def test_a_fifth_of_outliers_is_no_fault(n, column):
    data = faulty("none", n)
    data.loc[::5, column] += 12
    assert not robfit.fit(data, "y").warnings


def test_skewed_predictors_and_factors_are_no_fault():
    rng = np.random.default_rng(1)
    x, level = rng.lognormal(size=300), rng.integers(3, size=300)
    data = {"x": x, "g": np.array([*"abc"])[level], "y": 9 + 3 * x + level + rng.normal(size=300)}
    assert robfit.fit(data, "y").notices == ()


def test_a_certain_but_slight_curve_passes():
    data = linear_data(2500)
    checks = robfit.check(data.assign(y=data.y + 0.12 * data.x1**2), "y").checks
    curvature = checks.set_index("check").loc["curvature"]
    assert curvature.p_value < 1e-6
    assert not curvature.failed


def test_skewed_errors():
    data = linear_data(600, noise=0)
    errors = np.random.default_rng(2).exponential(size=600)
    assert "far above it" in failed(data.assign(y=data.y + errors)).message["skew"]
    assert "far below it" in failed(data.assign(y=data.y - errors)).message["skew"]


def test_the_size_of_an_unequal_spread():
    data = linear_data(2000, noise=0).assign(g=[*"ab"] * 1000)
    errors = np.random.default_rng(3).normal(size=2000) * np.tile([1, 4], 1000)
    message = failed(data.assign(y=data.y + errors)).message["unequal_spread"]
    ratio = float(message.split("about ")[1].split()[0])
    assert ratio == pytest.approx(4, rel=0.15)
    assert "where that is 'b' as where it is 'a'" in message


def test_heavy_tails_and_collinearity_are_only_notes():
    data = faulty("heavy_tails")
    result = robfit.fit(data.assign(z=data.x1 + np.sin(data.index) / 9), "y")
    assert codes(result.notes) == ["heavy_tails", "collinearity"]
    assert not result.warnings


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (lambda y: 1.0 * (y > 20), "is binary"),
        (lambda y: (y - 20).clip(0), "often exactly 0"),
        (lambda y: np.random.default_rng(4).poisson(np.exp(y / 4 - 4)), "small count"),
    ],
)
def test_discrete_targets(target, words):
    data = faulty("none")
    assert words in failed(data.assign(y=target(data.y))).message["discrete_target"]


def test_sorting_by_the_target_is_no_serial_correlation():
    data = faulty("none")
    data["y"] += np.random.default_rng(5).normal(0, 5, 300)
    assert failed(data.sort_values("y")).empty


@pytest.mark.parametrize(
    ("data", "reason"),
    [(linear_data(12), "12 rows are too few"), (linear_data(noise=0), "exactly on the line")],
)
def test_a_check_that_cannot_run_says_so(data, reason):
    result = robfit.check(data, "y")
    assert reason in result.checks.message[0]
    assert not result.checks.failed.any()
    assert result.to_dict()["model_checks"] == "not run"
