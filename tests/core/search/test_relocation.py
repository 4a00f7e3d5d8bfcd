import numpy as np
import pytest

from robfit.core.problem import prepare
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
