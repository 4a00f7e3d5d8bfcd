import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from robfit.core.search import trimmed
from robfit.core.search.sample import Sample
from robfit.core.search.trimmed import TrimmedSquares


def made(n, seed=0):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(n), rng.normal(size=(n, 2))])
    return Sample(x, rng.normal(size=n))


@pytest.mark.parametrize(("breakdown", "h"), [(0.5, 52), (0.25, 76), (0, 100)])
def test_subset_size(breakdown, h):
    assert trimmed.subset_size(100, 3, breakdown) == h


def test_the_objective_is_the_sum_of_the_h_smallest_squares():
    sample = Sample(np.ones((5, 1)), np.array([0.0, 9, 1, -7, 3]))
    objectives, weights = TrimmedSquares().assess(sample, np.array([[1.0], [8]]))
    assert objectives.tolist() == [5, 75]
    assert weights.tolist() == [[1, 0, 1, 0, 1], [0, 1, 1, 0, 1]]


def objective_of(sample, inside):
    if sample.y is None:
        return np.linalg.det(sample.x[inside].T @ sample.x[inside])
    return np.linalg.lstsq(sample.x[inside], sample.y[inside])[1][0]


def best_by_trying_all(sample, inside):
    pairs = itertools.product(np.flatnonzero(inside), np.flatnonzero(~inside))
    swaps = [inside ^ np.isin(np.arange(sample.n), pair) for pair in pairs]
    return min([inside, *swaps], key=lambda rows: objective_of(sample, rows))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("has_target", [True, False])
def test_each_swap_is_the_best_of_all_until_none_gains(seed, has_target):
    with_target, inside = made(12, seed), np.arange(12) < 7
    sample = with_target if has_target else Sample(with_target.x, None)
    while inside is not None:
        coef = np.linalg.lstsq(sample.x[inside], with_target.y[inside])[0]
        expected = best_by_trying_all(sample, inside)
        swapped = trimmed._best_swap(sample, coef, trimmed._moments_of(sample, inside), inside)
        assert_array_equal(inside if swapped is None else swapped, expected)
        inside = swapped


@pytest.mark.parametrize("seed", range(4))
def test_small_data_end_where_no_swap_gains(seed):
    sample = made(20, seed)
    end = TrimmedSquares().finish(sample, np.ones(3), final=True)
    inside = stats.rankdata(np.abs(sample.y - sample.x @ end.params)) <= 12
    assert end.objective == pytest.approx(objective_of(sample, best_by_trying_all(sample, inside)))
    assert end.converged


def concentrated(sample, coef):
    inside = stats.rankdata(np.abs(sample.y - sample.x @ coef)) <= (sample.n + 4) // 2
    return np.linalg.lstsq(sample.x[inside], sample.y[inside])[0]


@pytest.mark.parametrize(("n", "momentum"), [(500, 0), (501, 0.6)])
def test_steps_on_large_data_have_momentum(monkeypatch, n, momentum):
    monkeypatch.setattr(trimmed, "_MAX_STEPS", 2)
    sample = made(n)
    first = concentrated(sample, np.ones(3))
    second = concentrated(sample, first)
    end = TrimmedSquares().finish(sample, np.ones(3), final=False)
    assert_allclose(end.params, second + momentum * (second - first))
    assert not end.converged


@pytest.mark.parametrize(("final", "gain"), [(True, 0.02), (False, 0.3)])
def test_large_data_end_where_another_step_gains_little(final, gain):
    sample = made(2000)
    end = TrimmedSquares().finish(sample, np.ones(3), final=final)
    squares = np.sort((sample.y - sample.x @ concentrated(sample, end.params)) ** 2)
    assert 0 <= 1 - squares[:1002].sum() / end.objective + 1e-12 < gain / 2000


@pytest.mark.parametrize("first", [2.0, 1e12])
def test_updated_moments_lose_no_digits_when_a_huge_row_leaves(first):
    sample, before = made(10), np.arange(10) < 6
    sample.y[0] = first
    after, rows = np.roll(before, 2), np.column_stack([sample.x, sample.y])
    found = trimmed._updated_moments(sample, rows[before].T @ rows[before], before, after)
    assert_allclose(found, rows[after].T @ rows[after])


@pytest.mark.parametrize("seed", range(8))
def test_swaps_are_tried_among_the_rows_that_change_the_sum_most_alone(monkeypatch, seed):
    monkeypatch.setattr(trimmed, "_SWAP_ROWS", 1)
    sample, inside = made(12, seed), np.arange(12) < 6
    sample.y[:] *= 1e-6
    alone = np.array([objective_of(sample, inside ^ (np.arange(12) == row)) for row in range(12)])
    expected = inside ^ np.isin(np.arange(12), [alone[:6].argmin(), 6 + alone[6:].argmin()])
    coef = np.linalg.lstsq(sample.x[inside], sample.y[inside])[0]
    found = trimmed._best_swap(sample, coef, trimmed._moments_of(sample, inside), inside)
    gains = objective_of(sample, expected) < objective_of(sample, inside)
    assert_array_equal(found, expected if gains else None)


@pytest.mark.parametrize(("n", "final", "tries"), [(20, True, 1), (20, False, 0), (501, True, 0)])
def test_swaps_are_for_the_final_fit_to_small_data_and_stop_without_a_gain(
    monkeypatch, n, final, tries
):
    calls = []
    monkeypatch.setattr(trimmed, "_best_swap", lambda *args: calls.append(args) or args[-1])
    assert TrimmedSquares().finish(made(n), np.ones(3), final=final).converged
    assert len(calls) == tries


def test_a_singular_or_complete_subset_has_no_swap():
    sample = made(12)
    for inside in (np.arange(12) < 2, np.ones(12, bool)):
        moments = trimmed._moments_of(sample, inside)
        assert trimmed._best_swap(sample, np.zeros(3), moments, inside) is None
