import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from robfit.core.problem import prepare
from robfit.core.search import sample as sampling
from robfit.core.search.sample import Sample


@pytest.mark.parametrize("candidates", [1, 5])
def test_residuals_and_moments_of_many_candidates(candidates):
    sampling.upper_triangle.cache_clear()
    rng = np.random.default_rng(0)
    rows, coefs = rng.normal(size=(20, 5)), rng.normal(size=(candidates, 4))
    sample, weights = Sample(rows[:, :4], rows[:, 4]), rng.random((candidates, 20))
    assert_allclose(sample.residuals(coefs), rows[:, 4] - coefs @ rows[:, :4].T)
    assert_allclose(sample.moments(weights), [rows.T * one @ rows for one in weights])


@pytest.mark.parametrize(
    ("n", "candidates", "repays"), [(79_999, 4, True), (80_000, 4, False), (50, 3, False)]
)
def test_products_are_formed_for_enough_candidates_within_the_memory_limit(n, candidates, repays):
    assert Sample(np.broadcast_to(0.0, (n, 10)), None).repays_products(candidates) is repays


def test_a_subsample_has_about_its_size_and_keeps_rare_levels():
    rows = np.arange(4000.0)
    dummies = np.column_stack([rows < 3, (rows >= 3) & (rows < 9)]).astype(float)
    whole, rng = Sample.of(prepare(dummies, rows)), np.random.default_rng(0)
    assert whole.subsample(2700, 5, rng) is whole
    half = whole.subsample(2000, 5, rng)
    assert half.n == pytest.approx(2000, rel=0.03)
    few = half.subsample(50, 5, rng)
    assert_array_equal(few.y, whole.y[few.rows])
    assert few.rows[few.levels[0].rows].tolist() == [0, 1, 2]
    assert len(few.levels[1].rows) >= 5
    assert few.n < 70


def test_random_subsets_are_uniform():
    subsets = sampling.random_subsets(5, 3, (5000,), np.random.default_rng(0))
    found, counts = np.unique(np.sort(subsets), axis=0, return_counts=True)
    assert list(map(tuple, found)) == list(itertools.combinations(range(5), 3))
    assert_allclose(counts, 500, atol=80)


def test_few_subsets_are_listed_and_many_are_drawn():
    rng = np.random.default_rng(0)
    assert sampling.subsets_up_to(3, 2, 3, rng).tolist() == [[0, 1], [0, 2], [1, 2]]
    for size in (3, 70):
        assert [len(set(one)) for one in sampling.subsets_up_to(200, size, 4, rng)] == [size] * 4
    assert sampling.subset_count(200, 198) == 19_900
    assert sampling.subset_count(200, 100) == math.inf


def test_nonsingular_subsets_take_a_row_of_every_rare_level():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(50), rng.normal(size=50), np.eye(50)[:, :3]]) * 1e-7
    subsets = sampling.nonsingular_subsets(x, 20, rng)
    assert (np.linalg.matrix_rank(x[subsets]) == 5).all()
    assert len(np.unique(subsets)) > 20
