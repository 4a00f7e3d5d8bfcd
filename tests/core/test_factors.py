import numpy as np
import pytest
from numpy.testing import assert_allclose

from robfit.core.factors import NO_COLUMN, AbsorbingMatrix, Crossing, Factor, FactorMatrix, as_array

FIRST, SECOND = Factor(np.array([0, 0, 2, 2, 3, 3]), 5), Factor(np.array([0, 1, 0, 0, 2, 2]), 3)


def test_unused_levels_are_dropped():
    assert FIRST.drop_unused_levels().codes.tolist() == [0, 0, 1, 1, 2, 2]
    assert FIRST.drop_unused_levels().count == 3


def test_an_interaction_numbers_the_pairs_that_occur_in_order():
    assert FIRST.interaction(SECOND).codes.tolist() == [0, 1, 2, 2, 3, 3]


@pytest.mark.parametrize(("levels", "is_dense"), [(5, True), (41, False)])
def test_cross_table(levels, is_dense):
    table = Crossing(Factor(FIRST.codes, levels), SECOND).table(np.arange(1.0, 7))
    assert isinstance(table, np.ndarray) == is_dense
    assert as_array(table)[:4].tolist() == [[1, 2, 0], [0, 0, 0], [7, 0, 0], [0, 0, 11]]


def test_connected_levels_rank_and_singletons():
    x = AbsorbingMatrix.of(np.empty((6, 0)), [SECOND, FIRST])
    first, second = x.crossing.groups
    assert first[0] == first[2] == second[0] == second[1] != first[3] == second[2]
    assert x.level_rank == np.linalg.matrix_rank(x[:]) == 4
    assert np.flatnonzero(x.is_singleton).tolist() == [0, 1]


def test_singletons_are_removed_in_turn_and_fitted_exactly():
    """Four rows cross two levels of each factor. The other three hang from them in a chain."""
    first, second = np.array([[0, 0, 1, 1, 2, 2, 3], [0, 1, 0, 1, 1, 2, 2]])
    scales, y = np.arange(1.0, 8), np.array([3.0, 1, 4, 1, 5, 9, 2])
    x = AbsorbingMatrix.of(np.sin(scales)[:, None], [Factor.of(first), Factor.of(second)], scales)
    assert np.flatnonzero(x.is_singleton).tolist() == [4, 5, 6]
    coef = np.arange(8.0)
    assert_allclose(x @ x.through_singletons(coef, y), [*(x @ coef)[:4], *y[4:]])


def test_row_scales_can_be_undone():
    scales = np.arange(1.0, 7)
    x = AbsorbingMatrix.of(np.ones((6, 1)), [SECOND]).scaled(scales)
    assert_allclose(x[:], np.column_stack([np.ones(6), np.eye(3)[SECOND.codes]]) * scales[:, None])
    assert_allclose(x.unweighted(scales**2), scales)


def test_the_two_largest_factors_are_absorbable():
    third = Factor(np.arange(6) % 2, 2)
    places = np.array([NO_COLUMN, 0]), np.arange(2, 7), np.array([NO_COLUMN, 7, 8])
    x = FactorMatrix(np.ones((6, 1)), np.array([1]), (third, FIRST, SECOND), places, 9)
    factors, others = x.absorbable()
    assert (factors, others.tolist()) == ([FIRST, SECOND], [0, 1])
