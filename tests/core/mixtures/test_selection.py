from dataclasses import replace

import numpy as np
import pytest

from robfit.core.mixtures import em, selection
from robfit.core.search.sample import Sample

ROWS = np.arange(200)
MIXTURE = em.Mixture(Sample(np.ones((200, 1)), 10.0 * (ROWS % 2)), em.Normal(), False, 1e-6)


def starts_at(locations, scales=1.0):
    locations = np.array(locations, float)
    return em.Starts.begin(locations[..., None], np.ones_like(locations) * scales)


@pytest.mark.parametrize(
    ("share", "n", "expected"), [(0.1, 125, True), (0.1, 115, False), (0.09, 1000, False)]
)
def test_many_rows_are_a_tenth_and_four_for_each_parameter(share, n, expected):
    assert selection.has_many_rows(np.array(share), n, 2) == expected


@pytest.mark.parametrize(
    ("share", "scale", "expected"),
    [
        (0.06, 0.051, True),
        (0.04, 5, False),  # Too small.
        (0.06, 0.049, False),  # Tight, on few rows.
        (0.3, 3e-6, True),  # Tight, on many.
        (0.3, 1.9e-6, False),  # Collapsed.
    ],
)
def test_admissible(share, scale, expected):
    starts = starts_at([[0, 10]], [5, scale])
    starts.share[0] = 1 - share, share
    assert selection.admissible(MIXTURE, starts, 0.05).tolist() == [expected]


def test_identical_lines_are_within_a_tenth_of_the_smaller_scale():
    starts = starts_at([[0, 9, 0.19], [0, 9, 0.21]], [2, 1, 50])
    assert selection.has_identical_lines(MIXTURE, starts).tolist() == [True, False]


def test_a_component_needs_rows_that_determine_its_line():
    x = np.column_stack([np.ones(200), 1e-9 * (ROWS < 4)])
    mixture = replace(MIXTURE, sample=Sample(x, MIXTURE.sample.y))
    starts = em.Starts.begin(np.array([[[0.0, 0], [10, 0]]] * 2), np.ones((2, 2)))
    with np.errstate(all="ignore"):
        found = selection.has_full_rank(mixture, starts, np.array([ROWS < 2, ROWS < 4]))
    assert found.tolist() == [True, False]


def test_cat_chooses_the_most_typical_flags_and_then_the_likeliest():
    starts = starts_at([[0, 10]] * 4)
    starts.objective[:] = 9, 1, 2, 8
    left_out = np.array([[0, 0, 1], [1, 0, 0], [1, 0, 0], [1, 1, 0]], bool)
    assert selection.most_typical_outliers(MIXTURE, starts, left_out) == 2
    assert selection.highest_objective(MIXTURE, starts, left_out) == 0


def test_mixbi_chooses_distinct_lines_then_votes_then_the_tightest():
    locations = [[3, 3]] * 3 + [[0, 5], [0, 10], [10.01, 0]]
    starts = starts_at(locations, np.array([1, 1, 1, 0.2, 1, 0.9])[:, None])
    assert selection.most_reached(MIXTURE, starts, None) == 5


def test_components_are_aligned_with_the_truth():
    found = selection.align_components(np.array([[5.0], [-5], [1]]), np.array([[-4.0], [0], [4]]))
    assert found.tolist() == [1, 2, 0]
