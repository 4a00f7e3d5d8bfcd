"""What every registered method owes, by its declared properties."""

import numpy as np
import pytest
from helpers import codes, estimates, flagged, linear_data

import robfit
from robfit.core.methods.registry import METHODS
from robfit.core.methods.traits import Equivariance


def methods(condition=lambda method: True):
    return pytest.mark.parametrize(
        "name", [n for n, method in METHODS.items() if condition(method)]
    )


def fit(data, name, **options):
    return estimates(robfit.fit(data, "y", name, **options))


@pytest.fixture
def data():
    frame = linear_data(30, seed=3)
    frame.loc[:2, "y"] += 12
    return frame


@methods(lambda method: Equivariance.TARGET_UNITS in method.equivariance)
@pytest.mark.parametrize("factor", [1e-13, -3.0, 1e16])
def test_target_units(data, name, factor):
    scaled = fit(data.assign(y=data.y * factor), name)
    np.testing.assert_allclose(scaled / factor, fit(data, name), rtol=1e-5)


@methods(lambda method: Equivariance.PREDICTOR_UNITS in method.equivariance)
def test_predictor_units(data, name):
    scaled = fit(data.assign(x1=data.x1 * 1e-13, x2=data.x2 * 1e16), name)
    np.testing.assert_allclose(scaled * [1, 1e-13, 1e16], fit(data, name), rtol=1e-5)


@methods(lambda method: Equivariance.ADDED_LINE in method.equivariance)
def test_adding_a_line(data, name):
    moved = fit(data.assign(y=data.y + 5 - 7 * data.x1 + 2 * data.x2), name)
    np.testing.assert_allclose(moved - [5, -7, 2], fit(data, name), rtol=1e-5)


@methods(lambda method: Equivariance.RECOMBINED_PREDICTORS in method.equivariance)
def test_recombining_predictors(data, name):
    a, b, c = fit(data.assign(x1=data.x1 + 2 * data.x2 + 10, x2=data.x1 - data.x2), name)
    np.testing.assert_allclose([a + 10 * b, b + c, 2 * b - c], fit(data, name), rtol=1e-5)


@methods(lambda method: method.vertical_breakdown)
def test_breakdown_in_the_target(name):
    data = linear_data(100, 1, noise=0.5)
    count = int(0.9 * METHODS[name].vertical_breakdown * 100)
    data.loc[: count - 1, "y"] = 1e9 * np.random.default_rng(1).uniform(1, 2, count)
    np.testing.assert_allclose(fit(data, name), [1, 2], atol=0.8)


@methods(lambda method: method.leverage_breakdown)
def test_breakdown_in_the_predictors(name):
    data = linear_data(100, 1, noise=0.2)
    data.loc[: int(0.9 * METHODS[name].leverage_breakdown * 100) - 1, "x1"] *= 1e4
    np.testing.assert_allclose(fit(data, name), [1, 2], atol=0.4)


@methods(lambda method: method.finds_exact_fits)
def test_exact_majority(name):
    data = linear_data(40, noise=0)
    data.loc[:11, "y"] += np.arange(3, 15)
    result = robfit.diagnose(data, "y", name)
    np.testing.assert_allclose(estimates(result), [1, 2, 3], rtol=1e-10)
    assert result.summary["scale"] == 0
    assert flagged(result) == list(range(1, 13))
    assert "exact_fit" in codes(result.warnings)


@methods(lambda method: Equivariance.ADDED_LINE in method.equivariance)
def test_all_rows_on_the_line(name):
    result = robfit.diagnose(linear_data(30, noise=0), "y", name)
    np.testing.assert_allclose(estimates(result), [1, 2, 3], rtol=1e-10)
    assert flagged(result) == []
    assert "exact_fit" in codes(result.warnings)


@methods()
def test_scale_is_consistent_at_the_normal(name):
    result = robfit.fit(linear_data(5000, noise=2.0), "y", name)
    assert result.summary["scale"] == pytest.approx(2, rel=0.05)
    assert result.summary["converged"]


@methods(lambda method: method.order_free)
def test_row_order(data, name):
    np.testing.assert_allclose(
        fit(data.sample(frac=1, random_state=1), name), fit(data, name), 1e-5
    )


@methods()
def test_same_seed_same_output(name):
    data = linear_data(700, 3)
    first, second = (robfit.diagnose(data, "y", name, seed=7).to_dict() for _ in range(2))
    assert first == second
    assert all(0 <= row["weight"] <= 1 for row in first["rows"])


@methods()
def test_categorical_predictors(name):
    data = linear_data(90, 1, noise=0.1).assign(g=list("abc") * 30)
    data["y"] += data["g"].map({"a": 0, "b": 1, "c": -1})
    result = robfit.fit(data, "y", name)
    assert list(result.terms["term"]) == ["Intercept", "x1", "g[T.b]", "g[T.c]"]
    np.testing.assert_allclose(estimates(result), [1, 2, 1, -1], atol=0.45)


@methods()
def test_no_intercept_works_or_is_refused(name):
    data = linear_data(80, noise=0.1).assign(y=lambda frame: frame.y - 1)
    if METHODS[name].needs_intercept:
        with pytest.raises(robfit.RobfitError, match="`no_intercept`: it centres"):
            fit(data, name, no_intercept=True)
    else:
        np.testing.assert_allclose(fit(data, name, no_intercept=True), [2, 3], atol=0.1)


def weighted_data():
    """The errors' standard deviation is 0.1 at weight 1."""
    data = linear_data(400, noise=0).assign(w=[100, 4, 1e-4, 1e-6] * 100)
    data["y"] += 0.1 * np.random.default_rng(5).normal(size=400) / data.w**0.5
    return data


def weighted_fit(data, name, **options):
    if "block_size" in METHODS[name].options:
        options["block_size"] = 20
    return robfit.fit(data, "y", name, **options)


@methods(lambda method: method.no_weights)
def test_weights_are_refused(name):
    with pytest.raises(robfit.RobfitError, match="cannot use `weights`: "):
        fit(weighted_data(), name, weights="w")


@methods(lambda method: not method.no_weights and not method.needs_intercept)
def test_weights_are_inverse_variances(name):
    """Without its weights, no method gets the scale right, or comes this close to the line."""
    result = weighted_fit(weighted_data(), name, weights="w")
    assert result.summary["scale"] == pytest.approx(0.1, rel=0.15)
    np.testing.assert_allclose(estimates(result), [1, 2, 3], atol=0.004)


@methods(lambda method: not method.no_weights and method.needs_intercept)
def test_weights_set_the_slopes_through_the_centre(name):
    data = weighted_data()
    coef = estimates(weighted_fit(data, name, weights="w"))
    x = data[["x1", "x2"]].to_numpy()
    # Least squares through a point leaves weighted residuals orthogonal to the offsets from it.
    pulls = (data.w * (data.y - coef[0] - x @ coef[1:])).to_numpy()
    centre = pulls @ x / pulls.sum()
    assert (np.quantile(x, 1 / 3, axis=0) < centre).all()
    assert (centre < np.quantile(x, 2 / 3, axis=0)).all()
    without = estimates(weighted_fit(data.drop(columns="w"), name))
    assert np.abs(coef - [1, 2, 3])[1:].max() < 0.1 * np.abs(without - [1, 2, 3])[1:].max()


@methods()
def test_intercept_only(name):
    result = robfit.diagnose(linear_data(200, 0), "y", name)
    np.testing.assert_allclose(estimates(result), [1], atol=0.4)


@methods()
def test_bootstrap_runs(data, name):
    result = robfit.bootstrap(data, "y", name, reps=8)
    assert (result.terms["variance"] > 0).all()
