import itertools

import numpy as np
import pytest
from helpers import codes, linear_data
from numpy.testing import assert_allclose

from robfit.core.estimators import medians
from robfit.core.problem import prepare


def made(n, k=2):
    data = linear_data(n, k).to_numpy()
    return prepare(data[:, :k], data[:, k])


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ([[0, 0], [2, 0], [1, 5]], [1, 3**-0.5]),  # Fermat's point, where the angles are equal.
        ([[0, 0], [5, 1], [-5, 1]], [0, 0]),  # A corner of over 120 degrees.
        ([[0, 0], [4, 0], [0, 4]], [2 - 2 / 3**0.5] * 2),  # It starts on a corner.
        ([[0, 0], [1, 1], [1, 1], [9, 0]], [1, 1]),
    ],
)
def test_spatial_median(points, expected):
    with np.errstate(all="ignore"):
        centre, converged, _ = medians._spatial_median(np.array(points, float))
    assert_allclose(centre, expected, atol=1e-7)
    assert converged


def test_theil_sen_is_the_spatial_median_of_the_exact_fits():
    problem = made(9)
    blocks = map(list, itertools.combinations(range(9), 3))
    lines = np.array([np.linalg.solve(problem.x[rows], problem.y[rows]) for rows in blocks])
    offsets = lines - medians.fit_theil_sen(problem).coef
    assert_allclose((offsets.T / np.linalg.norm(offsets, axis=1)).sum(axis=1), 0, atol=1e-6)


def test_gme_is_the_median_of_fits_to_resamples():
    problem = made(15)
    x, rng = np.column_stack([np.ones(15), problem.predictors]), problem.rng()
    resamples = [rng.integers(15, size=15) for _ in range(9)]
    lines = [np.linalg.lstsq(x[rows], problem.target[rows])[0] for rows in resamples]
    found = problem.scaling.coefficients(medians.fit_gme(problem, 9).coef)
    assert_allclose(found, np.median(lines, axis=0))


def test_one_block_of_all_rows_is_least_squares():
    problem = made(12)
    assert_allclose(medians.fit_padua(problem, 12).coef, problem.least_squares)


@pytest.mark.parametrize(("size", "singular"), [(2, "6 of 15"), (4, "1 of 15")])
def test_singular_blocks_are_skipped_and_counted(size, singular):
    problem = prepare(np.array([[0.0], [0], [0], [0], [1], [2]]), np.arange(6.0) ** 2)
    (notice,) = medians.fit_padua(problem, size).notices
    assert notice.finding.startswith(f"{singular} blocks were singular")


@pytest.mark.parametrize(("size", "count"), [(10, 300), (30, 250)])
def test_as_many_blocks_are_sampled_as_the_work_allows(monkeypatch, size, count):
    monkeypatch.setattr(medians, "_SMALL_BLOCK_WORK", 300 * 10**2)
    monkeypatch.setattr(medians, "_LARGE_BLOCK_WORK", 250 * 40 * 3)
    lines, notices = medians._block_lines(made(40), size)
    assert (len(lines), codes(notices)) == (count, ["sampled_blocks"])


def test_blocks_are_built_when_random_ones_are_singular(monkeypatch):
    monkeypatch.setattr(medians, "_SMALL_BLOCK_WORK", 1)
    monkeypatch.setattr(medians, "_BUILT_BLOCK_WORK", 70 * 200 * 2**2)
    rare = (np.arange(200) == 0).astype(float)
    lines, _ = medians._block_lines(prepare(rare[:, None], np.arange(200.0)), 2)
    assert len(lines) == 70


def test_too_many_pairs_are_sampled(monkeypatch):
    monkeypatch.setattr(medians, "_MAX_PAIRS", 190)
    assert medians.fit_theil_sen(made(20, 1)).notices == ()
    assert codes(medians.fit_theil_sen(made(21, 1)).notices) == ["sampled_blocks"]


def test_a_step_from_a_corner_is_shortened_as_vardi_and_zhang_say(monkeypatch):
    monkeypatch.setattr(medians, "_MEDIAN_STEPS", 1)
    with np.errstate(all="ignore"):
        centre, converged, _ = medians._spatial_median(np.array([[0, 0], [4, 0], [0, 4.0]]))
    assert_allclose(centre, 2 * (1 - 2**-0.5))  # Weiszfeld's step would reach (2, 2).
    assert not converged


def test_the_spatial_median_is_as_accurate_in_small_units():
    with np.errstate(all="ignore"):
        centre, *_ = medians._spatial_median(np.array([[0, 0], [2, 0], [1, 5]]) * 1e-6)
    assert_allclose(centre * 1e6, [1, 3**-0.5])
