"""A matrix of levels against the array that it stands for, and NumPy's least squares on that."""

import numpy as np
import pytest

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
