"""Satterthwaite's degrees of freedom, against the definition with its n-by-n matrices."""

import numpy as np
import pytest
from helpers import (
    inverse_root,
)

from robfit.inference import degrees_of_freedom
from robfit.inference.degrees_of_freedom import (
    DfSums,
    FixedDf,
    FReference,
    JointDfSums,
    Satterthwaite,
    StreamedSatterthwaite,
)
from robfit.inference.leverages import Leverages

N, P, NO_LIMIT = 30, 4, 1e9
RNG = np.random.default_rng(0)
X = np.column_stack([np.ones(N), RNG.standard_t(4, size=(N, P - 1))])
WEIGHTS = RNG.uniform(0.2, 1, N)
CONTRASTS = RNG.normal(size=(3, P))
ROWS, CLUSTERS = np.arange(N), np.repeat(np.arange(8), [2, 2, 3, 3, 4, 4, 5, 7])

WEIGHTED = X * np.sqrt(WEIGHTS)[:, None]
BREAD = np.linalg.inv(WEIGHTED.T @ WEIGHTED)
RESIDUAL_MAKER = np.eye(N) - WEIGHTED @ BREAD @ WEIGHTED.T


def quadratic_forms(contrasts, units):
    """Return S (q, q, n, n), such that the standardized CR2 covariance is e' S e."""
    whitened = inverse_root(contrasts @ BREAD @ contrasts.T) @ contrasts @ BREAD
    forms = np.zeros((len(contrasts), len(contrasts), N, N))
    for unit in np.unique(units):
        rows = np.flatnonzero(units == unit)
        correction = inverse_root(RESIDUAL_MAKER[np.ix_(rows, rows)])
        parts = whitened @ WEIGHTED[rows].T @ correction @ RESIDUAL_MAKER[rows]
        forms += np.einsum("si,tj->stij", parts, parts)
    return (forms + forms.swapaxes(2, 3)) / 2


def wishart_df(contrasts, units):
    """The variance of e' S e is twice the sum of the squares in S."""
    q = len(contrasts)
    return q * (q + 1) / (2 * np.sum(quadratic_forms(contrasts, units) ** 2))


def squares_by_unit(loadings, units):
    """Yield each unit's cross-products of the loadings, with the CR2 correction and without."""
    for unit in np.unique(units):
        rows = np.flatnonzero(units == unit)
        own = loadings[rows]
        yield own.T @ np.linalg.solve(RESIDUAL_MAKER[np.ix_(rows, rows)], own), own.T @ own


def satterthwaite(clusters=None, max_df=NO_LIMIT):
    return Satterthwaite(Leverages.of(X, WEIGHTS, clusters), max_df)


@pytest.mark.parametrize("clusters", [None, CLUSTERS], ids=["rows", "clusters"])
def test_each_contrast_has_bell_and_mccaffreys_df(clusters):
    units = ROWS if clusters is None else clusters
    expected = [wishart_df(one[None], units) for one in CONTRASTS]
    df = satterthwaite(clusters)
    np.testing.assert_allclose(df.of_each(CONTRASTS), expected)
    assert df.joint(CONTRASTS[:1]) == pytest.approx((1, expected[0], 0))


def test_clusters_get_pustejovsky_and_tiptons_test():
    eta = wishart_df(CONTRASTS, CLUSTERS)
    assert satterthwaite(CLUSTERS).joint(CONTRASTS) == pytest.approx(((eta - 2) / eta, eta - 2, 0))


def test_independent_rows_get_a_test_between_hotellings_and_f():
    eta = wishart_df(CONTRASTS, ROWS)
    mean_of_the_variances = np.trace(quadratic_forms(CONTRASTS, ROWS)) / 3
    pooled_df = 1 / np.sum(mean_of_the_variances**2)
    factor, df, pooling = satterthwaite().joint(CONTRASTS)
    assert pooling == pytest.approx(4 / (4 + eta))
    unpooled = (1 - pooling) ** 2
    assert factor == pytest.approx(1 - 2 * unpooled / eta)
    assert 1 / df == pytest.approx(unpooled / (factor * eta) + (1 - unpooled) / pooled_df)


def test_no_df_pass_those_of_a_common_variance():
    df = satterthwaite(CLUSTERS, max_df=1.5)
    assert df.of_each(CONTRASTS).tolist() == [1.5] * 3
    assert df.joint(CONTRASTS).df == pytest.approx(1.5)


def test_a_large_table_gets_a_bound_from_the_leverages_alone(monkeypatch):
    exact = satterthwaite().of_each(CONTRASTS)
    monkeypatch.setattr(degrees_of_freedom, "_MAX_WORK_FOR_EACH", N * P * P * 3)
    np.testing.assert_array_equal(satterthwaite().of_each(CONTRASTS), exact)

    monkeypatch.setattr(degrees_of_freedom, "_MAX_WORK_FOR_EACH", N * P * P * 3 - 1)
    monkeypatch.setattr(degrees_of_freedom, "_BATCH_VALUES", 2 * N)
    shares = np.square(WEIGHTED @ BREAD @ CONTRASTS.T) / np.diag(CONTRASTS @ BREAD @ CONTRASTS.T)
    bound = 1 / (1 / np.diag(RESIDUAL_MAKER) @ shares**2)
    np.testing.assert_allclose(satterthwaite().of_each(CONTRASTS), bound)
    assert (bound < exact).all()


@pytest.mark.parametrize("clusters", [None, CLUSTERS], ids=["rows", "clusters"])
@pytest.mark.parametrize("limit", ["_MAX_JOINT_WORK", "_MAX_JOINT_WIDTH"])
def test_a_large_joint_test_gets_a_bound_from_each_units_own_block(monkeypatch, clusters, limit):
    exact = satterthwaite(clusters).joint(CONTRASTS)
    units = ROWS if clusters is None else clusters
    needed = {"_MAX_JOINT_WORK": len(set(units)) * (3 * P) ** 2, "_MAX_JOINT_WIDTH": 3 * P}[limit]
    monkeypatch.setattr(degrees_of_freedom, limit, needed)
    assert satterthwaite(clusters).joint(CONTRASTS) == exact
    monkeypatch.setattr(degrees_of_freedom, limit, needed - 1)
    loadings = WEIGHTED @ BREAD @ CONTRASTS.T @ inverse_root(CONTRASTS @ BREAD @ CONTRASTS.T)
    variance = sum(
        np.trace(corrected @ plain) + np.trace(corrected) * np.trace(plain)
        for corrected, plain in squares_by_unit(loadings, units)
    )
    _, df, pooling = satterthwaite(clusters).joint(CONTRASTS)
    eta = 4 / pooling - 4 if clusters is None else df + 2
    assert eta == pytest.approx(3 * 4 / variance)
    assert df < exact.df


def test_many_clusters_get_a_bound_from_their_own_blocks(monkeypatch):
    exact = satterthwaite(CLUSTERS).of_each(CONTRASTS)
    monkeypatch.setattr(degrees_of_freedom, "_MAX_JOINT_WORK", 8 * P * P * 3)
    np.testing.assert_array_equal(satterthwaite(CLUSTERS).of_each(CONTRASTS), exact)

    monkeypatch.setattr(degrees_of_freedom, "_MAX_JOINT_WORK", 8 * P * P * 3 - 1)
    loadings = WEIGHTED @ BREAD @ CONTRASTS.T / np.sqrt(np.diag(CONTRASTS @ BREAD @ CONTRASTS.T))
    half_variances = sum(
        np.diag(corrected * plain) for corrected, plain in squares_by_unit(loadings, CLUSTERS)
    )
    np.testing.assert_allclose(satterthwaite(CLUSTERS).of_each(CONTRASTS), 1 / half_variances)


def test_blocks_add_up_to_the_whole():
    whole = satterthwaite()
    first, second = (
        Leverages.of_block(X[rows], WEIGHTS[rows], whole.leverages.root)
        for rows in (slice(11), slice(11, N))
    )
    each = DfSums.of(first, CONTRASTS, N) + DfSums.of(second, CONTRASTS, N)
    np.testing.assert_allclose(each.df(NO_LIMIT), whole.of_each(CONTRASTS))
    joint = JointDfSums.of(first, CONTRASTS, N) + JointDfSums.of(second, CONTRASTS, N)
    assert joint.reference(3, NO_LIMIT) == pytest.approx(whole.joint(CONTRASTS))


def test_a_stream_combines_its_coefficients_by_welchs_formula():
    errors, own_df = np.array([2.0, 3.0]), np.array([5.0, 20.0])
    df = StreamedSatterthwaite(np.diag(errors), np.eye(2), own_df, NO_LIMIT, [])
    welch = (4 + 36) ** 2 / (4**2 / 5 + 36**2 / 20)
    np.testing.assert_allclose(df.of_each(np.array([[1.0, 0], [1, -2]])), [5, welch])


def test_a_fixed_df_gives_f_or_hotellings_test():
    assert FixedDf(10).joint(CONTRASTS) == (1, 10, 0)
    assert FixedDf(10, is_wishart=True).joint(CONTRASTS) == (0.8, 8, 0)


def test_a_stream_answers_only_the_joint_tests_that_it_was_given():
    axes = np.eye(3)
    tests = [(axes[:2], FReference(1, 10)), (axes[1:], FReference(1, 20))]
    df = StreamedSatterthwaite(axes, axes, np.full(3, 30.0), 30, tests)
    assert df.joint(axes[1:]).df == 20
    with pytest.raises(LookupError):
        df.joint(axes)
