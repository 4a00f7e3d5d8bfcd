"""Each value of each method's options does what it is defined to do."""

import numpy as np
import pytest
from helpers import estimates, linear_data
from scipy import stats

import robfit
from robfit.core.losses import Bisquare, Huber, Sech

DATA = linear_data(41, seed=6)
DATA.loc[:5, "y"] += [4, 5, 6, 7, 30, 40]
X, Y = np.column_stack([np.ones(41), DATA.x1, DATA.x2]), DATA.y.to_numpy()


def fit(method, **options):
    """The residuals and the scale."""
    result = robfit.fit(DATA, "y", method, **options)
    return Y - X @ estimates(result), result.summary["scale"]


def assert_balanced(loss, u):
    np.testing.assert_allclose(loss.psi(u) @ X, 0, atol=2e-3)


def gastwirth(values):
    return np.quantile(values, [1 / 3, 1 / 2, 2 / 3]) @ [0.3, 0.4, 0.3]


SCALES = {
    "mad": lambda r: np.median(np.abs(r)) / 0.6745,
    "centred-mad": lambda r: stats.median_abs_deviation(r) / 0.6745,
    "gastwirth": lambda r: gastwirth(np.abs(r - gastwirth(r))) / 0.6745,
}


@pytest.mark.parametrize("name", SCALES)
@pytest.mark.parametrize(("method", "loss"), [("huber", Huber(1.345)), ("tukey", Bisquare(4.685))])
def test_scale(method, loss, name):
    residuals, scale = fit(method, scale=name)
    assert scale == pytest.approx(SCALES[name](residuals))
    assert_balanced(loss, residuals / scale)
    if name == "gastwirth":
        np.testing.assert_allclose(fit(f"{method}-gastwirth")[0], residuals)


# The constants are the textbooks', as in Maronna, Martin and Yohai (2006).
@pytest.mark.parametrize(
    ("method", "options", "loss"),
    [
        ("huber", {"tuning": 2}, Huber(2)),
        ("huber", {"efficiency": 0.9}, Huber(0.98180)),
        ("tukey", {"tuning": 3}, Bisquare(3)),
        ("tukey", {"efficiency": 0.85}, Bisquare(3.44369)),
        ("mm", {"efficiency": 0.85}, Bisquare(3.44369)),
        ("mm", {"init": "lts"}, Bisquare(4.685061)),
        ("s", {"breakdown": 0.25}, Bisquare(2.93701)),
    ],
)
def test_tuning_constants(method, options, loss):
    residuals, scale = fit(method, **options)
    assert_balanced(loss, residuals / scale)


def test_huber1_iterated_works_in_the_targets_units():
    assert_balanced(Huber(0.7), fit("huber1-iterated", tuning=0.7)[0])


@pytest.mark.parametrize(("efficiency", "omega"), [(0.95, 0.405), (0.85, 0.628), (0.8, 0.721)])
def test_telbs_has_the_papers_omega(efficiency, omega):
    residuals, scale = fit("telbs", efficiency=efficiency)
    np.testing.assert_allclose(residuals, fit("telbs", tuning=omega)[0], atol=1e-3)
    room = 1 - np.diag(X @ np.linalg.pinv(X))
    sizes = np.abs(X[:, 1:])
    discount = 1 / np.maximum(sizes, np.median(sizes, axis=0)).sum(axis=1)
    pulls = Sech(1 / omega).psi(residuals * room / scale) * room * discount
    np.testing.assert_allclose(pulls @ X, 0, atol=0.01)


@pytest.mark.parametrize(("breakdown", "tuning"), [(0.5, 1.54764), (0.25, 2.93701)])
def test_breakdown_sets_the_scale_of_s_and_mm(breakdown, tuning):
    residuals, scale = fit("s", breakdown=breakdown)
    assert Bisquare(tuning).rho(residuals / scale).sum() == pytest.approx(breakdown * 38, rel=1e-4)
    assert fit("mm", breakdown=breakdown)[1] == pytest.approx(scale)


def test_init_lts_takes_the_m_scale_of_the_raw_lts_residuals():
    scale = fit("mm", init="lts")[1]
    assert Bisquare(1.54764).rho(fit("lts", raw=True)[0] / scale).sum() == pytest.approx(19, 1e-4)
    assert scale > fit("mm", init="s")[1] * 1.001  # S has the least such scale.


@pytest.mark.parametrize(("breakdown", "h"), [(0.5, 22), (0.25, 31)])
def test_lts_is_least_squares_on_its_h_rows_and_then_on_those_near(breakdown, h):
    raw, raw_scale = fit("lts", breakdown=breakdown, raw=True)
    inside = np.argsort(np.abs(raw))[:h]
    np.testing.assert_allclose(raw[inside] @ X[inside], 0, atol=1e-8)
    near = np.abs(raw) <= stats.norm.ppf(0.9875) * raw_scale
    assert near.sum() > h
    np.testing.assert_allclose(fit("lts", breakdown=breakdown)[0][near] @ X[near], 0, atol=1e-8)


@pytest.mark.parametrize(("trim", "kept"), [(0, 41), (0.1, 33), (0.25, 21)])
def test_trim(trim, kept):
    assert robfit.fit(DATA, "y", "trimmed", trim=trim).rows["weight"].sum() == kept


def test_more_resamples_make_gme_depend_less_on_the_seed():
    def spread(resamples):
        fits = [robfit.fit(DATA, "y", "gme", resamples=resamples, seed=seed) for seed in range(30)]
        return np.std([estimates(result)[1] for result in fits])

    assert 5 < spread(4) / spread(400) < 20  # By the square-root law, about 10.


def test_ols_gastwirth_goes_through_gastwirths_centre():
    centre = [1, gastwirth(DATA.x1), gastwirth(DATA.x2)]
    assert estimates(robfit.fit(DATA, "y", "ols-gastwirth")) @ centre == pytest.approx(gastwirth(Y))


@pytest.mark.parametrize("text", ["lts:raw", "lts:raw=yes", "LTS:--raw=1", " lts : raw=true"])
def test_switches_in_a_list(text):
    fits = robfit.compare(DATA, "y", [text, "lts:raw=no", "lts:raw=false", "lts:raw=0"]).fits
    assert [fit.to_dict()["options"]["raw"] for fit in fits.values()] == [True, False, False, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "padua", "block_size": 2}, "between 3 .* and 41"),
        ({"method": "padua", "weights": "w"}, "Weights cannot change a fit through exactly 3"),
        ({"method": "huber", "efficiency": 0.5}, "at least 0.64"),
        ({"method": "tukey-gastwirth", "scale": "mad"}, "Choose from gastwirth"),
        ({"method": "campbell1", "as_published": True, "no_intercept": True}, "needs an intercept"),
        ({"method": "trimmed", "trim": 0.49}, "1 are left for 3 coefficients"),
    ],
)
def test_values_that_a_method_cannot_use(options, message):
    with pytest.raises(robfit.RobfitError, match=message):
        robfit.fit(DATA.assign(w=2.0), "y", exclude="w", **options)
