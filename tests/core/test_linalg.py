import numpy as np
import pytest
from numpy.testing import assert_allclose

from robfit.core import linalg


@pytest.mark.parametrize("shape", [(30_000, 3), (1200, 120)], ids=["tall", "wide"])
@pytest.mark.parametrize("least_weight", [None, 0, -1])
def test_gram_over_several_blocks(shape, least_weight):
    x = np.random.default_rng(0).normal(size=shape)
    weights = None if least_weight is None else np.linspace(least_weight, 2, len(x))
    expected = x.T @ x if weights is None else (x.T * weights) @ x
    np.testing.assert_allclose(linalg.gram(x, weights), expected, atol=1e-7)


def test_what_only_weightless_rows_determine_is_fitted_to_them():
    x = np.array([[1.0, 0], [1, 0], [1, 1], [1, 1]])
    coef = linalg.least_squares(x, np.array([1.0, 3, 10, 14]), np.array([1.0, 1, 0, 0]))
    np.testing.assert_allclose(coef, [2, 10])


@pytest.mark.parametrize(("p", "size"), [(0, 40_000), (4, 10_000), (100, 512), (200, 800)])
def test_row_blocks(p, size):
    blocks = list(linalg.row_blocks(np.broadcast_to(0.0, (size + 1, p))))
    assert blocks == [slice(0, size), slice(size, 2 * size)]


@pytest.mark.parametrize(("limit", "is_safe"), [(5.2, False), (5.3, True)])
def test_inverse_root_limits_the_mean_variance_inflation(limit, is_safe):
    matrix = np.array([[4, 0.9 * 6], [0.9 * 6, 9]])  # Each factor is 1 / (1 - 0.9²), or 5.26.
    root = linalg.inverse_root(matrix, limit)
    assert (root is not None) == is_safe
    if is_safe:
        assert_allclose(root @ root.T, np.linalg.inv(matrix))


@pytest.mark.parametrize("matrix", [[[1.0, 0], [0, 0]], [[1.0, 2], [2, 1]]])
def test_only_positive_definite_matrices_have_an_inverse_root(matrix):
    assert linalg.inverse_root(np.array(matrix)) is None


@pytest.mark.parametrize("rank", [2, 3])
def test_pseudo_inverse_root_makes_the_columns_orthonormal(rank):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(20, rank)) @ rng.normal(size=(rank, 3)) * [1, 10, 1e9]
    basis = x @ linalg.pseudo_inverse_root(x.T @ x)
    assert_allclose(basis.T @ basis, np.eye(rank), atol=1e-9)


def test_qr_finds_the_rank_the_null_space_and_an_orthonormal_basis():
    a, b, weights = np.random.default_rng(0).uniform(1, 2, size=(3, 30))
    x = np.column_stack([a, b, 2 * a - b, a * b])
    found = linalg.decompose(x, weights)
    assert found.independent.tolist() == [0, 1, 3]
    assert_allclose(found.null.T, [[-2, 1, 1, 0]], atol=1e-9)
    assert_allclose((x @ found.root).T * weights @ (x @ found.root), np.eye(3), atol=1e-9)


@pytest.mark.parametrize(
    ("difference", "offset", "rank"),
    [(1e-9, 0, 2), (1e-9, 1e4, 2), (1e-9, 1e6, 1), (1e-3, 1e20, 2), (1e-5, 1e20, 1)],
)
def test_an_offset_explains_differences_as_large_as_its_rounding_error(difference, offset, rank):
    a, b = np.random.default_rng(0).normal(size=(2, 400))
    found = linalg.decompose_by_qr(np.column_stack([a, a + difference * b]), None, offset)
    assert len(found.independent) == rank


def test_rows_without_weight_are_fitted_given_the_other_coefficients():
    x = np.array([[1.0, 0], [1, 0], [1, 1]])
    coef = linalg.least_squares(x, np.array([1.0, 4, 10]), np.array([2.0, 1, 0]))
    assert_allclose(coef, [2, 8])


@pytest.mark.parametrize("shape", [(3,), (300,), (2, 300)])
def test_solve_moments_keeps_previous_values_in_open_directions(shape):
    rows = np.random.default_rng(0).normal(size=(*shape, 9, 5))
    rows[..., 0, :, 1] = 0
    expected = (np.linalg.pinv(rows[..., :4]) @ rows[..., 4:])[..., 0]
    expected[..., 0, 1] = 7
    found = linalg.solve_moments(rows.mT @ rows, np.full((*shape, 4), 7.0))
    assert_allclose(found, expected, atol=1e-8)


@pytest.mark.parametrize("count", [1, 300])
def test_the_ridge_shares_a_change_between_equal_columns(count):
    rows = np.tile([[1.0, 1, 6], [2, 2, 12]], (count, 1, 1))
    found = linalg.solve_moments(rows.mT @ rows, np.tile([3.0, 1], (count, 1)))
    assert_allclose(found, np.tile([4, 2], (count, 1)), atol=0.01)


@pytest.mark.parametrize(
    ("shape", "p", "vectorised"),
    [((199,), 8, False), ((200,), 8, True), ((200,), 9, False), ((1, 1), 2, True), ((), 2, False)],
)
def test_many_small_systems_and_all_stacks_are_solved_at_once(monkeypatch, shape, p, vectorised):
    monkeypatch.setattr(linalg, "_solve_vectorised", lambda *args: None)
    found = linalg.solve_moments(np.broadcast_to(np.eye(p + 1), (*shape, p + 1, p + 1)))
    assert (found is None) == vectorised
