import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from robfit.core.losses import Bisquare
from robfit.core.mixtures import em
from robfit.core.search.sample import Sample

RNG = np.random.default_rng(0)
X = np.column_stack([np.ones(60), RNG.normal(size=60)])
Y = np.where(np.arange(60) % 3, X @ [4, 3], X @ [-2, -1]) + RNG.normal(size=60) / 2
COEF, SCALES, SHARES = np.array([[3.0, 2], [-1, 0]]), np.array([2.0, 1.5]), np.array([0.6, 0.4])
ERRORS = {
    em.Normal(): stats.norm(),
    em.Classified(): stats.norm(),
    em.Bisquared(): stats.norm(),
    em.Student(3): stats.t(3),
    em.Laplace(): stats.laplace(scale=0.5**0.5),
}


def start():
    starts = em.Starts.begin(COEF[None].copy(), SCALES[None].copy())
    assert starts.share.tolist() == [[0.5, 0.5]]
    starts.share[0] = SHARES
    return starts


def mixture(family, equal_variance=False):
    return em.Mixture(Sample(X, Y), family, equal_variance, 1e-6)


@pytest.mark.parametrize("family", ERRORS)
def test_densities_and_cutoffs(family):
    u = np.array([-4, 0, 0.7])
    assert_allclose(family.log_density(u), ERRORS[family].logpdf(u))
    assert family.cutoff == pytest.approx(ERRORS[family].ppf(0.995), abs=1e-4)


@pytest.mark.parametrize("equal_variance", [False, True])
@pytest.mark.parametrize("family", ERRORS)
def test_one_step_is_the_published_update(family, equal_variance):
    kind, rows = type(family), np.arange(60) >= 5
    u = (Y - COEF @ X.T) / SCALES[:, None]
    joint = ERRORS[family].pdf(u) * (SHARES / SCALES)[:, None]
    tau = rows * (joint == joint.max(axis=0) if family.hard else joint / joint.sum(axis=0))
    by_kind = {em.Bisquared: Bisquare(4.685).weight(u), em.Student: 4 / (3 + u * u)}
    weights = tau * (by_kind | {em.Laplace: 1 / abs(u)}).get(kind, 1)
    coef = np.array([np.linalg.solve(X.T * w @ X, X.T * w @ Y) for w in weights])
    r, power = Y - coef @ X.T, 1 if kind is em.Laplace else 2
    terms = {
        em.Bisquared: tau * SCALES[:, None] ** 2 * Bisquare(1.56).rho(r / SCALES[:, None]) / 0.5,
        em.Laplace: tau * 2**0.5 * abs(r),
    }.get(kind, weights * r * r)
    spreads = terms.sum() / 55 if equal_variance else terms.sum(axis=1) / tau.sum(axis=1)
    found = em.run_em(mixture(family, equal_variance), start(), rows[None], max_iterations=1)
    assert_allclose(found.coef[0], coef)
    assert_allclose(found.scale[0], spreads ** (1 / power))
    assert_allclose(found.share[0], tau.sum(axis=1) / 55)
    assert not found.converged[0]


@pytest.mark.parametrize("family", [em.Normal(), em.Bisquared()])
def test_a_converged_run_is_a_fixed_point(family):
    end = em.run_em(mixture(family), start())
    again = em.run_em(mixture(family), end, max_iterations=1)
    assert end.converged[0]
    assert_allclose(again.coef, end.coef, rtol=1e-4)
    assert_allclose(again.scale, end.scale, rtol=1e-4)


@pytest.mark.parametrize(("margin", "converged"), [(0.99, False), (1.01, True)])
def test_the_tolerance_is_a_gain_for_each_row(margin, converged):
    model = mixture(em.Normal())
    before, after = (em.run_em(model, start(), max_iterations=k).objective[0] for k in (0, 1))
    found = em.run_em(model, start(), None, margin * (after - before) / 60, max_iterations=1)
    assert found.converged[0] == converged


@pytest.mark.parametrize(("rows", "failed"), [(2, True), (3, False)])
def test_a_component_needs_more_rows_than_coefficients(rows, failed):
    far = np.flatnonzero((np.arange(60) % 3 == 0) & (X[:, 1] > 0))
    fitted = (Y > 4) | np.isin(np.arange(60), far[:rows])
    found = em.run_em(mixture(em.Classified()), start(), fitted[None], max_iterations=0)
    assert found.failed[0] == failed


def test_line_distances():
    expected = np.sqrt(np.mean((X @ (COEF[0] - COEF[1])) ** 2)) / 2
    assert mixture(em.Normal()).line_distances(*COEF, 2.0) == pytest.approx(expected)
