import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from robfit.core.factors import AbsorbingMatrix, Factor
from robfit.core.levels import curvatures, without_flat_levels
from robfit.core.problem import prepare

RNG = np.random.default_rng(0)
ROWS, X, Y = np.arange(24), *RNG.normal(size=(2, 24))
# Two factors' dummies, a dense column, and a sparse one that is no dummy.
COLUMNS = np.column_stack([ROWS % 3 == 1, ROWS % 3 == 2, X, ROWS >= 6, X * (ROWS < 5)])


def assert_only_its_rows_move(problem):
    for level in problem.factor_levels:
        moved = np.abs(problem.matrix @ level.direction) > 1e-9
        assert_array_equal(np.flatnonzero(moved), level.rows)


@pytest.mark.parametrize("intercept", [True, False])
def test_levels_and_baselines_are_read_off_the_columns(intercept):
    problem = prepare(COLUMNS, Y, intercept)
    found = [(level.columns, level.is_baseline) for level in problem.factor_levels]
    baselines = [((0, 1), True), ((3,), True)] if intercept else []
    assert found == [((0,), False), ((1,), False), ((3,), False), ((4,), False), *baselines]
    assert_only_its_rows_move(problem)


@pytest.mark.parametrize("nearness", [1, 1e-5], ids=["plain", "orthogonalised"])
def test_levels_beside_an_absorbed_factor(nearness):
    dense = np.column_stack([COLUMNS[:, :3], X + nearness * X**2])
    problem = prepare(AbsorbingMatrix.of(dense, [Factor.of(ROWS % 2)]), Y, intercept=False)
    assert len(problem.factor_levels) == 3
    assert_only_its_rows_move(problem)


SLOPES, WEIGHTS = np.array([0.9, 0.5, 0.3, -0.7]), np.array([1.0, 0.8, 0.6, 0.4])
# The second level's sum must rise from -0.4 to a fifth of 1.0, which is 3 / 7 of the way.
RAISED = [0.9, 0.5, 0.3 + 0.3 * 3 / 7, -0.7 + 1.1 * 3 / 7]


def test_a_flat_absorbed_level_gets_a_fifth_of_its_weight():
    x = AbsorbingMatrix.of(np.empty((4, 0)), [Factor.of(np.array([0, 0, 1, 1]))])
    assert_allclose(curvatures(x, SLOPES, WEIGHTS), RAISED)


def test_a_flat_reported_level_gets_a_fifth_of_its_weight():
    problem = prepare(np.array([[0.0], [0], [1], [1]]), Y[:4])
    found = without_flat_levels(problem.matrix, problem.factor_levels, SLOPES, WEIGHTS)
    assert_allclose(found, RAISED)
