from dataclasses import replace

import numpy as np
import pytest
from helpers import codes
from numpy.testing import assert_allclose

from robfit.core.estimators import m
from robfit.core.problem import prepare
from robfit.core.solver import Solution


@pytest.mark.parametrize(("scale", "warns"), [(0.3, True), (0.35, False), (3, False), (3.1, True)])
@pytest.mark.parametrize("fit", [m.fit_huber1, m.fit_huber1_iterated])
def test_unscaled_methods_warn_of_a_scale_far_from_one(fit, scale, warns):
    problem = prepare(np.empty((4, 0)), np.array([-1, -1, 1, 1]) * 0.6744 * scale)
    assert codes(fit(problem, 1.5).notices) == ["unit_dependent"] * warns


def test_drift_counts_rows_that_went_from_five_scales_to_under_the_cutoff():
    start = Solution(np.zeros(1), 2 * np.array([5.1, -5.1, 4.9, 9, 0]), 2.0, True, 1)
    final = replace(start, residuals=3 * np.array([2.4, -2.4, 0, 2.6, 0]), scale=3.0)
    (notice,) = m.drift_warning(start, final, 2, "s")
    assert "take in 2 rows" in notice.finding
    assert notice.advice.startswith("Compare with")
    assert m.drift_warning(start, final, 3, "s") == ()


def test_a_start_that_rejects_most_rows_is_replaced_by_hubers():
    y = np.append(np.linspace(-1, 1, 19), 1e4)
    problem = prepare(np.empty((20, 0)), y)
    fit = m.fit_tukey(problem, 4.685, None, "centred-mad")
    assert codes(fit.notices) == ["restarted"]
    assert_allclose(problem.scaling.coefficients(fit.coef), 0, atol=1e-6)
    assert m.fit_tukey(problem, 4.685, None, "mad").notices == ()
