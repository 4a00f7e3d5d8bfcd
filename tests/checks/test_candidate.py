"""The candidate fit's residuals and likelihood, against their definitions."""

import numpy as np
import pytest
from helpers import linear_data
from scipy import stats


@pytest.mark.parametrize("formula", ["y ~ x1 + x2", "y ~ x1 + x2 - 1"])
def test_errors_are_studentized_by_the_weighted_leverage_with_a_constant(candidate_of, formula):
    data = linear_data(30)
    candidate = candidate_of(data, formula)
    x = np.column_stack([np.ones(30), data.x1, data.x2]) * np.sqrt(candidate.fit.weights)[:, None]
    u = (data.y - candidate.fitted).to_numpy() / candidate.typical_scale
    assert candidate.errors == pytest.approx(u / np.sqrt(1 - np.diag(x @ np.linalg.pinv(x))))


def test_a_row_that_alone_sets_a_term_has_no_error_and_a_far_one_is_flagged(candidate_of):
    data = linear_data(40, noise=0).assign(g=["lone"] + ["a"] * 39)
    data["y"] += np.append(np.resize([1, -1], 38), [9, -9])
    candidate = candidate_of(data)
    assert np.flatnonzero(np.isnan(candidate.errors)).tolist() == [0]
    assert candidate.flagged_share == 2 / 40


def test_the_likelihood_is_a_mixture_of_a_normal_and_a_cauchy_in_own_units(candidate_of):
    data = np.exp(linear_data(31) / 4)
    candidate = candidate_of(data, transform="log")
    near = stats.lognorm.pdf(data.y, candidate.typical_scale, scale=np.exp(candidate.fitted))
    far = stats.cauchy.pdf(data.y, data.y.median(), stats.median_abs_deviation(data.y))
    assert candidate.log_likelihoods == pytest.approx(np.log(0.95 * near + 0.05 * far))


def test_further_columns_are_weighted_as_the_models_own(candidate_of):
    candidate = candidate_of(linear_data(30).assign(w=[1, 4, 16] * 10), weights="w")
    assert candidate.weighted(np.full((30, 1), 6.0))[:3, 0] == pytest.approx([3, 6, 12])
