import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from robfit.core.factors import AbsorbingMatrix, Factor
from robfit.core.levels import FactorLevel
from robfit.core.problem import prepare
from robfit.core.search import starts
from robfit.core.search.sample import Sample
from robfit.core.search.starts import relocate_levels


def test_a_level_stuck_on_its_outliers_moves_to_its_other_rows():
    in_level = np.arange(100) < 10
    target = 5 * in_level + np.random.default_rng(0).normal(size=100) / 10
    target[:3] += 40
    problem = prepare(in_level[:, None].astype(float), target)
    stuck, free = problem.to_working(np.array([0.0, 45])), problem.to_working(np.array([0.0, 5]))
    (moved,) = relocate_levels(Sample.of(problem), np.array([stuck, free]))
    assert problem.scaling.coefficients(moved) == pytest.approx([0, 5], abs=0.2)


def test_half_samples_are_the_lowest_rows_by_each_measure():
    rows = np.random.default_rng(0).exponential(size=(40, 3)) @ [[1, 0, 2], [1, 3, 0], [0, 1, 1]]
    x, y = np.column_stack([np.ones(40), rows[:, :2]]), rows[:, 2]
    squares = (rows - np.median(rows, axis=0)) ** 2
    residuals = y - x @ np.linalg.lstsq(x, y)[0]
    components = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)[0]
    distances = (components**2).sum(axis=1)
    _, kurtosis_axes = np.linalg.eigh(components.T * distances @ components)
    two_ended = [
        *components.T[:2],
        distances,
        components @ (distances @ components),
        *(components @ kurtosis_axes).T[[0, -1]],
        residuals,
    ]
    measures = [squares[:, :2].sum(axis=1), squares.sum(axis=1), abs(residuals)]
    measures += [*two_ended, *np.negative(two_ended)]
    expected = [(stats.rankdata(measure) <= 22).tolist() for measure in measures]
    *halves, whole = starts.half_samples(Sample(x, y)).astype(bool).tolist()
    assert sorted(halves) == sorted(expected)
    assert all(whole)


def test_constant_columns_leave_only_the_whole_sample():
    assert starts.half_samples(Sample(np.ones((6, 1)), None)).all()


@pytest.mark.parametrize(
    ("residuals", "shift"),
    [
        ([0, 0, 8, 8, 8], 4),
        ([0, 0, 0, -8, -8], 0),  # Most rows fit already.
        ([-1.1] * 5, -0.55),
        ([0.9] * 5, 0),  # Reweighting can make so short a move.
    ],
)
def test_a_level_moves_to_most_of_its_rows(residuals, shift):
    found = starts._best_shifts(np.array([residuals], float), np.full(5, 2.0), np.array([2.0]))
    assert found.tolist() == [shift]


def test_stuck_absorbed_levels_move_to_their_other_rows():
    levels = np.repeat(np.arange(4), 5)
    x = AbsorbingMatrix.of(np.empty((20, 0)), [Factor.of(levels)]).scaled(np.full(20, 2.0))
    y = 2 * (10 * levels + np.tile([-0.1, 0, 0, 0.1, 30], 4))
    assert_allclose(starts.relocate_absorbed(x, y, np.array([0, 40, 20, 30.0])), [0, 10, 20, 30])
    assert starts.relocate_absorbed(x, y, np.array([0, 10, 20, 30.0])) is None


@pytest.mark.parametrize(("offset", "moves"), [(14, False), (16, True)])
def test_a_level_moves_if_it_is_off_by_over_one_and_a_half_median_residuals(offset, moves):
    levels = np.repeat([0, 1], [9, 4])
    y = np.where(levels, offset, 10.0 * (-1) ** np.arange(13))
    y[:3] = 0
    x = AbsorbingMatrix.of(np.empty((13, 0)), [Factor.of(levels)])
    assert (starts.relocate_absorbed(x, y, np.zeros(2)) is not None) == moves
    sample = Sample(x[:], y, (FactorLevel(np.arange(9, 13), np.array([0.0, 2]), (1,)),) * 2)
    assert relocate_levels(sample, np.zeros((1, 2))).tolist() == [[0, offset]] * moves
