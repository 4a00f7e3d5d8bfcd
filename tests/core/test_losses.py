import numpy as np
import pytest
from scipy import integrate, stats

from robfit.core import losses

FAMILIES = [*losses.BOUNDED_LOSSES.values(), losses.Sech, losses.Huber]


@pytest.mark.parametrize("family", FAMILIES)
def test_rho_psi_and_slope_are_derivatives_of_each_other(family):
    loss, u, step = family(1.3), np.linspace(-12, 12, 200), 1e-6

    def derivative(function):
        return (function(u + step) - function(u - step)) / (2 * step)

    np.testing.assert_allclose(derivative(loss.rho) * loss.area * 1.3**2, loss.psi(u), atol=1e-6)
    np.testing.assert_allclose(derivative(loss.psi), loss.psi_prime(u), atol=1e-6)
    assert loss.weight(np.zeros(1)) == pytest.approx(1)
    assert loss.convex or loss.rho(np.array([1e30])) == pytest.approx(1)


@pytest.mark.parametrize("family", FAMILIES)
def test_tuning_gives_the_efficiency(family):
    loss = losses.with_efficiency(family, 0.9)

    def mean(function):
        def weighted(u):
            return function(np.array([u]))[0] * stats.norm.pdf(u)

        return integrate.quad(weighted, 0, 9, points=[loss.c * k for k in loss.knots])[0] * 2

    assert mean(loss.psi_prime) ** 2 / mean(lambda u: loss.psi(u) ** 2) == pytest.approx(
        0.9, abs=1e-6
    )


def test_textbook_constants():
    assert losses.with_efficiency(losses.Huber, 0.95).c == pytest.approx(1.345, abs=1e-3)
    assert losses.with_efficiency(losses.Bisquare, 0.95).c == pytest.approx(4.685061, abs=1e-5)
    assert losses.with_breakdown(losses.Bisquare, 0.5).c == pytest.approx(1.54764, abs=1e-5)
    omegas = (0.405, 0.525, 0.628, 0.721)
    efficiencies = [losses.efficiency_of(losses.Sech(1 / omega)) for omega in omegas]
    assert efficiencies == pytest.approx([0.95, 0.9, 0.85, 0.8], abs=2e-3)


@pytest.mark.parametrize("family", [*FAMILIES, losses.Squares])
def test_rho_sums_are_the_total_and_its_fall_with_log_scale(family):
    loss = family(1.0 if family is losses.Squares else 1.3)
    residuals, step = np.linspace(-9, 12, 40), 1e-6
    total, fall = loss.rho_sums(residuals, 2.0)
    below, above = (loss.rho(residuals / (2 * np.exp(one))).sum() for one in (-step, step))
    assert total == pytest.approx(loss.rho(residuals / 2).sum())
    assert fall == pytest.approx((below - above) / (2 * step), rel=1e-6)


def test_normal_expectations_with_closed_forms():
    for cached in (losses._legendre_rule, losses.weighted_normal_variance, losses.efficiency_of):
        cached.cache_clear()
    welsh = losses.Welsh(2.0)
    assert losses.normal_expectation(welsh, lambda u: u**4) == pytest.approx(3)
    assert losses.weighted_normal_variance(welsh) == pytest.approx(1 / (1 + 1 / 4))
    assert losses.efficiency_of(welsh) == pytest.approx((1 + 2 / 4) ** 1.5 / (1 + 1 / 4) ** 3)


def test_tuning_constants_with_closed_forms():
    for cached in (losses.with_breakdown, losses.with_efficiency):
        cached.cache_clear()
    assert losses.with_breakdown(losses.Welsh, 0.2).c == pytest.approx(4 / 3)
    assert losses.with_efficiency(losses.Welsh, 1.5**1.5 / 1.25**3).c == pytest.approx(2)


def test_cauchys_loss_is_that_distributions_negative_log_density():
    loss, u, step = losses.Cauchy(1.3), np.linspace(-12, 12, 41), 1e-6
    expected = (stats.cauchy.logpdf(0) - stats.cauchy.logpdf(u / 1.3)) * 1.3**2 / 2
    assert loss.rho(u) == pytest.approx(expected)
    for function, derivative in ((loss.rho, loss.psi), (loss.psi, loss.psi_prime)):
        slopes = (function(u + step) - function(u - step)) / (2 * step)
        assert derivative(u) == pytest.approx(slopes, abs=1e-6)
    assert loss.weight(np.array([0, -1.3, 2.6])) == pytest.approx([1, 1 / 2, 1 / 5])


def test_cauchys_textbook_constant_gives_95_percent_efficiency():
    loss, u = losses.Cauchy(losses.CAUCHY_TUNING), np.linspace(-9, 9, 2001)
    slope, square = (
        np.average(one, weights=stats.norm.pdf(u)) for one in (loss.psi_prime(u), loss.psi(u) ** 2)
    )
    assert slope**2 / square == pytest.approx(0.95, abs=1e-4)
