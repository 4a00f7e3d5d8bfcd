import numpy as np
import pytest
from numpy.testing import assert_allclose

from robfit.core.search import candidates
from robfit.core.search.sample import Sample
from robfit.core.search.trimmed import TrimmedSquares

# The trimmed squares of a location keep 4 of these rows.
SAMPLE, CRITERION = Sample(np.ones((7, 1)), np.array([0.0, 1, 2, 4, 9, 20, 21])), TrimmedSquares()


def test_elemental_fits_pass_through_their_rows():
    rng = np.random.default_rng(0)
    stack = Sample(rng.normal(size=(2, 6, 2)), rng.normal(size=(2, 6)))
    fits = candidates.elemental_fits(stack, CRITERION, np.array([[[0, 1]], [[2, 5]]]))
    assert_allclose(stack.x[1, [2, 5]] @ fits[1, 0], stack.y[1, [2, 5]])


@pytest.mark.parametrize(
    ("keep", "expected"), [(0, [1.75]), (2, [1.75, 4]), (9, [13.5, 4, 1.75, 1.75])]
)
@pytest.mark.parametrize("batch", [1, 8])
def test_narrowing_refits_the_best_and_passes_over_repeats(monkeypatch, keep, expected, batch):
    monkeypatch.setattr(candidates, "_SCORED_AT_ONCE", 0)
    monkeypatch.setattr(candidates, "_MIN_BATCH", batch)
    params = np.array([[20.0], [5], [1], [1 + 1e-12]])
    assert_allclose(candidates.narrow(SAMPLE, CRITERION, params, [keep])[:, 0], expected)


@pytest.mark.parametrize(("nearness", "expected"), [(0.24, [1, 0]), (0.26, [1])])
def test_near_and_hopeless_candidates_are_dropped(nearness, expected):
    """The first has a quarter of its weight on another row than the best has."""
    weights = np.array([[0, 1, 1, 1, 1], [1, 1, 1, 1, 0], [1, 0, 0, 0, 3.0]])
    assessed = np.array([2.9, 2, 3.1]), weights
    found = candidates.distinct(SAMPLE, CRITERION, np.arange(3.0)[:, None], nearness, assessed)
    assert found[:, 0].tolist() == expected
