"""Medians of many small fits: Padua's, Theil and Sen's, and the generalised median estimator."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Floats, Ints, median, medians
from robfit.core.estimators.least_squares import plain_fit
from robfit.core.fit import Fit
from robfit.core.problem import Problem
from robfit.core.search.sample import Sample
from robfit.core.search.subsets import nonsingular_subsets, subset_count, subsets_up_to
from robfit.messages import Notice, RobfitError, note

_MOST_BLOCKS = 100_000
_MOST_PAIRS = 5_000_000
_MOST_WORK = 5e7  # Blocks times rows times terms.
_MOST_NONSINGULAR_WORK = 2e10
_BATCH_VALUES = 1_000_000
_ENOUGH_BLOCKS = 200


def fit_padua(problem: Problem, block_size: int | None) -> Fit:
    n, p = problem.n, problem.p
    size = p if block_size is None else block_size
    if not p <= size <= n:
        raise RobfitError(
            f"--block-size must be between {p} (the coefficients) and {n} (the rows), not {size}."
        )
    if problem.weights is not None and size == p:
        raise RobfitError(
            f"Weights cannot change a fit through exactly {p} rows. "
            "Drop --weights, or use padua with a larger --block-size."
        )
    fits, notices = _block_fits(problem, size)
    return replace(plain_fit(problem, _componentwise_median(problem, fits)), notices=notices)


def fit_theil_sen(problem: Problem) -> Fit:
    if problem.p == 2 and problem.intercept:
        slope, notices = _median_slope(problem)
        coef = np.array([median(problem.y - slope * problem.x[:, 1]) / problem.x[0, 0], slope])
        return replace(plain_fit(problem, coef), notices=notices)
    fits, notices = _block_fits(problem, problem.p)
    # Distances between lines are taken in working units, so no column's units matter.
    coef, converged, steps = _spatial_median(fits)
    return replace(plain_fit(problem, coef), converged=converged, iterations=steps, notices=notices)


def fit_gme(problem: Problem, resamples: int) -> Fit:
    rng, n = problem.rng(), problem.n
    counts = (np.bincount(rng.integers(n, size=n), minlength=n) for _ in range(resamples))
    fits = _weighted_fits(problem, counts)
    notices = _skipped(resamples, len(fits), "resamples")
    return replace(plain_fit(problem, _componentwise_median(problem, fits)), notices=notices)


def _componentwise_median(problem: Problem, fits: Floats) -> Floats:
    return problem.working(medians(problem.scaling.coefficients(fits).T))


def _block_fits(problem: Problem, size: int) -> tuple[Floats, tuple[Notice, ...]]:
    n, p, rng = problem.n, problem.p, problem.rng()
    total = subset_count(n, size)
    most = int(np.clip(_MOST_WORK / (size * max(size, p)), 50, _MOST_BLOCKS))
    if size > n / 2 and size > p:  # Large blocks are cheaper to name by the rows they leave out.
        most = int(np.clip(_MOST_WORK * 10 / (n * p), 200, _MOST_BLOCKS))
        blocks = subsets_up_to(n, n - size, most, rng) if size < n else np.empty((1, 0), int)
        fits = _weighted_fits(problem, (1 - np.bincount(out, minlength=n) for out in blocks))
    else:
        blocks = subsets_up_to(n, size, most, rng)
        fits = _exact_fits(problem, blocks)
    if len(fits) < _ENOUGH_BLOCKS and len(blocks) < total and size == p:
        pool = Sample(problem.x, problem.y, slice(None), problem.factor_levels).subsample(
            1000, 10, rng
        )
        count = int(np.clip(_MOST_NONSINGULAR_WORK / (pool.n * p * p), 25, 1000))
        blocks = nonsingular_subsets(pool.x, count, rng)
        blocks = blocks if isinstance(pool.rows, slice) else pool.rows[blocks]
        fits = _exact_fits(problem, blocks)
    notices = _skipped(len(blocks), len(fits), "blocks")
    if len(blocks) < total:
        notices += (_sampled(len(blocks), "blocks"),)
    return fits, notices


def _exact_fits(problem: Problem, blocks: Ints) -> Floats:
    """Least squares on each nonsingular block."""
    p = problem.p
    rows = np.column_stack([problem.x, problem.y])
    fits = []
    for batch in np.array_split(blocks, 1 + blocks.size * p // _BATCH_VALUES):
        triangles = linalg.qr_triangle(rows[batch])
        left, right = triangles[:, :p, :p], triangles[:, :p, p:]
        pivots = np.abs(np.einsum("kii->ki", left))
        sound = (pivots > 1e-10 * np.linalg.norm(left, axis=1)).all(axis=1)
        fits.append(np.linalg.solve(left[sound], right[sound])[..., 0])
    return np.concatenate(fits)


def _weighted_fits(problem: Problem, weightings: Iterator[Ints]) -> Floats:
    """Least squares under each weighting that leaves the design its full rank."""
    # In orthonormal columns, and from the residuals, the normal equations lose no digits.
    root, start = problem.decomposition.root, problem.least_squares
    sample = Sample(problem.x @ root, problem.residuals(start), slice(None))
    fits = []
    size = 1 + _BATCH_VALUES // max(problem.n, problem.p**2)
    while batch := list(itertools.islice(weightings, size)):
        moments = sample.moments(np.array(batch, float))
        sound = np.linalg.eigvalsh(moments[:, :-1, :-1])[:, 0] > 1e-12
        fits.append(start + linalg.solve_moments(moments[sound]) @ root.T)
    return np.concatenate(fits)


def _median_slope(problem: Problem) -> tuple[float, tuple[Notice, ...]]:
    n, x, y = problem.n, problem.x[:, 1], problem.y
    notices: tuple[Notice, ...] = ()
    if math.comb(n, 2) <= _MOST_PAIRS:
        first, second = np.triu_indices(n, 1)
    else:
        first, second = problem.rng().integers(n, size=(2, _MOST_PAIRS))
        notices = (_sampled(_MOST_PAIRS, "pairs"),)
    run = x[first] - x[second]
    return median((y[first] - y[second])[run != 0] / run[run != 0]), notices


def _spatial_median(points: Floats) -> tuple[Floats, bool, int]:
    """Weiszfeld's iteration, as amended by Vardi and Zhang (2000) for landing on a point."""
    centre = medians(points.T)
    if points.shape[1] == 1:
        return centre, True, 0
    for step in range(1, 1001):
        offsets = points - centre
        distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        apart = distances > 1e-12
        pulls = np.where(apart, 1 / distances, 0)
        force = pulls @ offsets
        strength, held = float(np.linalg.norm(force)), len(points) - np.count_nonzero(apart)
        if strength <= held:
            return centre, True, step
        move = (1 - held / strength) * force / pulls.sum()
        centre = centre + move
        if np.linalg.norm(move) < 1e-10 * median(distances):
            return centre, True, step
    return centre, False, 1000


def _sampled(count: int, things: str) -> Notice:
    message = f"There are too many {things} to fit all, so {count:,} were drawn using --seed."
    return note("sampled_blocks", message)


def _skipped(tried: int, used: int, things: str) -> tuple[Notice, ...]:
    if not used:
        raise RobfitError(
            f"All {tried:,} {things} of rows are singular, as happens with rare factor levels. "
            "Merge those levels, or use --method mm."
        )
    message = f"{tried - used:,} of {tried:,} {things} were singular and were skipped."
    return (note("singular_blocks", message),) if used < tried else ()
