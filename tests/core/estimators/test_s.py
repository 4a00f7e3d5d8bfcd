from dataclasses import replace

import numpy as np
import pytest
from helpers import codes, linear_data, reference
from numpy.testing import assert_allclose

from robfit.core.estimators import s
from robfit.core.losses import Bisquare, Lqq, with_efficiency
from robfit.core.methods.registry import METHODS
from robfit.core.methods.spec import MethodSpec
from robfit.core.problem import prepare
from robfit.core.search.sample import Sample


def problems():
    made = []
    for seed in range(24):
        data = linear_data(30 + 10 * (seed % 2), 3, seed).to_numpy(copy=True)
        data[:6, seed % 4] += 12
        if seed == 5:  # Exact.
            data[8:, 3] = data[8:, 0]
        made.append(prepare(data[:, :3], data[:, 3], seed=seed))
    return made


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("mm", {}),
        ("s", {"breakdown": 0.3}),
        ("smdm", {"loss": "lqq"}),
        ("mm", {"efficiency": 0.85}),
    ],
)
def test_the_same_fits_with_no_search_of_their_own(method, options, monkeypatch):
    spec = MethodSpec.of(METHODS[method], options)
    alone, together = [spec.fit(one) for one in problems()], problems()
    spec.start_batch(together)
    monkeypatch.setattr(s, "search", None)
    for problem, expected in zip(together, alone, strict=True):
        fit = spec.fit(problem)
        np.testing.assert_allclose(fit.coef, expected.coef, atol=1e-6)
        assert fit.scale == pytest.approx(expected.scale, rel=1e-6)


def test_the_criterion_approaches_each_candidates_m_scale():
    problem, loss = problems()[0], Bisquare(1.54764)
    coefs = problem.least_squares + np.array([[0, 0, 0, 0], [0.3, 0, -0.2, 0]])
    scales, weights = s.MScale(loss, 0.5, 0.0).assess(Sample.of(problem), coefs)
    for coef, scale, weight in zip(coefs, scales, weights, strict=True):
        u = problem.residuals(coef) / scale
        assert loss.rho(u).sum() == pytest.approx(0.5 * (30 - 4), abs=1e-3)
        assert_allclose(weight, loss.weight(u))


def test_batched_m_steps_reach_the_mm_estimate():
    problem, loss = problems()[1], with_efficiency(Bisquare, 0.95)
    start = s.fit_s(problem, 0.5)
    optimum = s.Optimum(start.coef, start.scale)
    (coef,) = s._reweighted_batch(s.stacked([Sample.of(problem)]), [optimum], loss)
    assert_allclose(loss.psi(problem.residuals(coef) / start.scale) @ problem.x, 0, atol=1e-5)


@pytest.mark.parametrize("efficiency", [0.95, 0.9501])
def test_tau_is_near_the_root_of_its_integral_equation(efficiency):
    s._tau_constants.cache_clear()
    expected = reference("inference")["tau"]
    tau = s.tau_factors(with_efficiency(Lqq, efficiency), np.array(expected["h"]))
    assert_allclose(tau, expected["by_integral"], atol=0.005)


@pytest.mark.parametrize(
    ("efficiency", "kappa"), [(0.95, 0.861807403927479), (0.95002, 0.862640036068)]
)
def test_the_design_adaptive_scale_solves_its_equation(efficiency, kappa):
    s._tau_constants.cache_clear()
    loss, tau = with_efficiency(Lqq, efficiency), np.linspace(0.4, 1, 50)
    residuals = 1e-12 * np.random.default_rng(0).standard_t(3, 50)
    z = residuals / tau / s.design_adaptive_scale(loss, residuals, tau, np.ones(50))
    assert np.average(z * z, weights=loss.weight(z) * tau**2) == pytest.approx(kappa, abs=1e-4)


def test_smdm_is_an_m_step_at_the_design_adaptive_scale():
    problem, loss = problems()[1], with_efficiency(Bisquare, 0.95)
    mm, fit = (
        s.fit_mm(problem, 0.95, 0.5, "s", "bisquare"),
        s.fit_smdm(problem, 0.95, 0.5, "bisquare"),
    )
    weighted = problem.x * np.sqrt(mm.weights)[:, None]
    h = np.diag(weighted @ np.linalg.pinv(weighted))
    tau = np.sqrt(1 - 0.9473684 * h) * (1 - 0.0900833 * h)
    z = mm.residuals / tau / fit.scale
    assert np.average(z * z, weights=loss.weight(z) * tau**2) == pytest.approx(0.8280907)
    assert_allclose(fit.equations.sizes, tau)
    assert_allclose(loss.psi(fit.residuals / fit.scale) @ problem.x, 0, atol=1e-6)


def test_mm_has_not_converged_unless_its_start_has(monkeypatch):
    search = s.search
    monkeypatch.setattr(s, "search", lambda *args: replace(search(*args), converged=False))
    assert not s.fit_mm(problems()[0], 0.95, 0.5, "s", "bisquare").converged
    assert not s.fit_smdm(problems()[0], 0.95, 0.5, "bisquare").converged


@pytest.mark.parametrize(("n", "enough"), [(100, 4), (500, 10)])
def test_masking_takes_more_rows_than_a_start_rejects_by_chance(n, enough):
    problem = prepare(np.arange(n, dtype=float)[:, None], np.arange(n) % 7.0)
    final = s.Solution(np.zeros(2), np.zeros(n), 1.0, True, 1)
    for count, expected in ((enough - 1, []), (enough, ["masking"])):
        start = replace(final, residuals=9.0 * (np.arange(n) < count))
        assert codes(s._masking_warning(problem, start, final, "s")) == expected


def test_the_objective_is_the_m_scale_in_the_targets_units():
    problem = problems()[0]
    fit = s.fit_s(problem, 0.5)
    residuals = problem.target - problem.fitted(fit.coef)
    assert Bisquare(1.54764).rho(residuals / fit.objective).sum() == pytest.approx(13, rel=1e-5)


def test_a_batch_leaves_mm_only_the_step_that_shows_convergence():
    problem, spec = problems()[1], MethodSpec.of(METHODS["mm"])
    spec.start_batch([problem])
    assert spec.fit(problem).iterations == 1


@pytest.mark.parametrize(
    ("n", "dummy", "near"), [(200, False, False), (201, False, True), (201, True, False)]
)
def test_mm_starts_with_newton_steps_on_many_rows_without_levels(monkeypatch, n, dummy, near):
    x, y = linear_data(n, 1).to_numpy().T
    problem, seen, solve = prepare((1.0 * (x > 0) if dummy else x)[:, None], y), [], s.reweight
    monkeypatch.setattr(s, "reweight", lambda *args, **kw: seen.append(kw) or solve(*args, **kw))
    s.fit_mm(problem, 0.95, 0.5, "s", "bisquare")
    assert seen[-1]["near"] is near


def test_mm_warns_when_its_efficient_step_takes_in_leverage_points():
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    y = x + rng.normal(size=300)
    x[:30] += 10
    assert codes(s.fit_mm(prepare(x[:, None], y), 0.99, 0.5, "s", "lqq").notices) == ["masking"]
