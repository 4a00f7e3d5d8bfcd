"""A matrix of levels against the array that it stands for, and NumPy's least squares on that."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robfit.core import model_matrix
from robfit.core.factors import NO_COLUMN, AbsorbingMatrix, Factor, FactorMatrix
from robfit.core.model_matrix import Projection, chosen_columns, gram, least_squares

N = 400


def made(counts, seed=0):
    """The matrix, and its array."""
    rng = np.random.default_rng(seed)
    dense, row_scales = rng.normal(size=(N, 2)), rng.uniform(0.5, 2, N)
    factors = [Factor(rng.integers(count, size=N), count) for count in counts]
    array = np.hstack([dense, *(np.eye(one.count)[one.codes] for one in factors)])
    return AbsorbingMatrix.of(dense, factors).scaled(row_scales), array * row_scales[:, None]


def test_it_multiplies_as_its_array():
    whole, array = made([7, 5])
    x = FactorMatrix(
        whole.dense, whole.dense_places, whole.factors, whole.level_places, 14, whole.row_scales
    )
    kept = np.array([1, 3, 4, 5, 8, 10, 13])
    x, array = chosen_columns(x, kept), array[:, kept]
    assert x.level_places[0][0] == NO_COLUMN
    rng = np.random.default_rng(1)
    coefs, values, rows = rng.normal(size=(7, 3)), rng.normal(size=N), np.array([9, 2, 2])
    np.testing.assert_allclose(x @ coefs, array @ coefs)
    np.testing.assert_allclose(values @ x, values @ array)
    np.testing.assert_allclose(gram(x, values), array.T * values @ array, atol=1e-10)
    np.testing.assert_array_equal(x.take(rows)[:], array[rows])


def test_medians_by_level():
    factor = Factor(np.array([2, 0, 2, 0, 2, 3]), 5)
    assert factor.medians(np.array([9.0, 1, 4, 2, 5, 7])).tolist() == [1.5, 0, 5, 7, 0]


# The last is sparse, with singletons, empty levels and disconnected groups.
@pytest.mark.parametrize("counts", [[30], [8, 30], [150, 140]])
@pytest.mark.parametrize("solved_directly", [0, 300])
def test_weighted_least_squares_and_leverages(counts, solved_directly, monkeypatch):
    monkeypatch.setattr(model_matrix, "_MAX_CHOLESKY_LEVELS", solved_directly)
    monkeypatch.setattr(model_matrix, "_BLOCK_CELLS", 1000)
    x, array = made(counts)
    rng = np.random.default_rng(2)
    y, weights = rng.normal(size=N), rng.uniform(size=N) * (rng.random(N) > 0.1)
    weighted = array * np.sqrt(weights)[:, None]
    inverse = np.linalg.pinv(weighted, rcond=1e-10)
    projection = Projection.of(x, weights)
    coef, expected = least_squares(x, y, projection), inverse @ (np.sqrt(weights) * y)
    np.testing.assert_allclose(weighted @ coef, weighted @ expected, atol=1e-8)
    np.testing.assert_allclose(projection.leverages(), np.diag(weighted @ inverse), atol=1e-8)
    np.testing.assert_allclose(projection.decomposition.inverse, (inverse @ inverse.T)[:2, :2])
    assert 2 + x.level_rank == np.linalg.matrix_rank(array)


def test_approximate_leverages_are_near_among_well_linked_levels(monkeypatch):
    monkeypatch.setattr(model_matrix, "MAX_INVERTED_LEVELS", 0)
    x, array = made([25, 20])
    exact = np.diag(array @ np.linalg.pinv(array))
    np.testing.assert_allclose(Projection.of(x).leverages(), exact, atol=0.04)


def test_approximate_leverages_treat_the_smaller_factors_effects_as_uncorrelated(monkeypatch):
    monkeypatch.setattr(model_matrix, "MAX_INVERTED_LEVELS", 0)
    x, array = made([25, 20])
    larger, smaller = array[:, 2:27], array[:, 27:]
    hat = larger @ np.linalg.pinv(larger)
    within = smaller - hat @ smaller
    expected = np.diag(hat) + (within**2 / (within**2).sum(axis=0)).sum(axis=1)
    assert_allclose(Projection.of(x).absorption.levels.leverages(), expected)


@pytest.mark.parametrize("counts", [[5], [5, 4]])
def test_a_hessian_may_have_some_negative_weights_but_no_negative_level(counts):
    x, array = made(counts)
    weights = np.where(np.arange(N) % 10, 1, -0.5)
    right = array.T @ np.arange(N)
    coef = Projection.if_definite(x, weights).solve(right)
    assert_allclose(array.T * weights @ array @ coef, right)
    assert Projection.if_definite(x, np.where(x.factors[-1].codes == 0, -1.0, 1)) is None


def test_a_column_that_the_factors_explain_is_left_exactly_zero():
    x, array = made([7, 5])
    explained = array[:, 2:] @ np.sqrt(np.arange(12))
    columns = np.column_stack([explained, explained + 1e-6 * array[:, 0]])
    left = Projection.of(x, np.linspace(1e-9, 1e-8, N)).absorption.residualize(columns)
    assert not left[:, 0].any()
    assert left[:, 1].all()


def test_squared_norms_over_several_blocks(monkeypatch):
    monkeypatch.setattr(model_matrix, "_BLOCK_VALUES", 100)
    x, array = made([7])
    transform = np.random.default_rng(1).normal(size=(9, 3))
    assert_allclose(
        model_matrix.squared_norms(x, transform), ((array @ transform) ** 2).sum(axis=1)
    )


@pytest.mark.parametrize(("levels", "is_direct"), [(20, True), (19, False)])
def test_many_levels_are_solved_without_their_square_matrix(monkeypatch, levels, is_direct):
    monkeypatch.setattr(model_matrix, "_MAX_CHOLESKY_LEVELS", levels)
    monkeypatch.setattr(model_matrix, "_MAX_INDEFINITE_STEPS", 1)
    x, array = made([25, 20])
    projection = Projection.of(x)
    assert ("_inverse" in vars(projection.absorption.levels._second)) == is_direct
    assert_allclose(array[:, 2:].T @ projection.columns, 0, atol=1e-8)
