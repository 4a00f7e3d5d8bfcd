"""Candidates that each have their own level effects."""

import numpy as np
from numpy.testing import assert_allclose

from robfit.core.factors import AbsorbingMatrix, Factor
from robfit.core.search.within import WithinLevels, median_polish

RNG = np.random.default_rng(0)
CODES = np.array([0, 3, 3, 0, 1, 1, 1, 0, 0, 0])
SCALES = RNG.uniform(1, 2, 10)
LEVELS = AbsorbingMatrix.of(np.empty((10, 0)), [Factor.of(CODES)], SCALES)


def test_moments_are_those_of_the_columns_less_their_weighted_level_means():
    columns, weights = RNG.normal(size=(10, 3)), RNG.uniform(size=(2, 10))
    weights[0, 1:3] = 0
    found = WithinLevels.of_columns(columns[:, :2], columns[:, 2], LEVELS).moments(weights)
    for moments, roots in zip(found, np.sqrt(weights)[..., None], strict=True):
        dummies, weighted = roots * LEVELS[:], roots * columns
        centred = weighted - dummies @ np.linalg.lstsq(dummies, weighted)[0]
        assert_allclose(moments, centred.T @ centred)


def test_residuals_are_about_the_middle_of_each_levels_shortest_half():
    errors = np.array([1.0, 5, 7, 2, 0, 10, 11, 4, 50, 70])
    x = RNG.normal(size=(10, 1))
    within = WithinLevels.of_columns(x, 3 * x[:, 0] + SCALES * errors, LEVELS)
    centres = np.array([2.5, 10.5, np.nan, 6])
    assert_allclose(within.residuals(np.array([[3.0]]))[0], SCALES * (errors - centres[CODES]))


def test_median_polish_recovers_additive_effects():
    first, second = np.divmod(np.arange(15), 3)
    scales, spike = np.linspace(1, 2, 15), 99.0 * (np.arange(15) == 4)
    x = AbsorbingMatrix.of(np.empty((15, 0)), [Factor.of(first), Factor.of(second)], scales)
    effects, rest = median_polish(x, scales * (first**2 - 5 * second + spike))
    assert_allclose(rest, scales * spike, atol=1e-12)
    assert_allclose(effects[0][first] + effects[1][second], first**2 - 5 * second, atol=1e-12)
