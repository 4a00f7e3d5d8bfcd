"""Medians of many small fits: Padua's, Theil and Sen's, and the generalised median (GME)."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import COUNT_SLACK, Floats, Ints, diagonals, median, medians
from robfit.core.estimators.least_squares import refit_to_rows
from robfit.core.fit import Fit, plain_fit
from robfit.core.problem import Problem
from robfit.core.search.sample import Sample, nonsingular_subsets, subset_count, subsets_up_to
from robfit.messages import Notice, RobfitError, flag, note

# How many blocks to fit: as many as a few seconds' work allows, within a range.
_MAX_PAIRS = 5_000_000  # With more pairs of rows, Theil and Sen's slopes are sampled.
_SMALL_BLOCK_WORK = 5e7  # Blocks times their rows squared.
_SMALL_BLOCK_RANGE = (50, 100_000)
_LARGE_BLOCK_WORK = 5e8  # Blocks times all rows times terms.
_LARGE_BLOCK_RANGE = (200, 100_000)
_BATCH_VALUES = 1_000_000  # Bounds the memory of a batch of fits.

# When random blocks are nearly all singular, others are built from a pool of rows.
_ENOUGH_BLOCKS = 200
_POOL_ROWS = 1000
_POOL_ROWS_PER_LEVEL = 10
_BUILT_BLOCK_WORK = 2e10  # Blocks times the pool's rows times terms squared.
_BUILT_BLOCK_RANGE = (25, 1000)

_SINGULAR_PIVOT = 1e-10  # As a share of its column's length.
_SINGULAR_EIGENVALUE = 1e-12  # In columns that are orthonormal over all rows.

_MEDIAN_STEPS = 1000
_SAME_POINT = 1e-12  # In working units.
_MOVE_TOLERANCE = 1e-10  # As a share of the median distance.


def fit_padua(problem: Problem, block_size: int | None) -> Fit:
    """Take the componentwise median of least-squares fits to all blocks of rows."""
    n, p = problem.n, problem.p
    size = p if block_size is None else block_size
    if not p <= size <= n:
        raise RobfitError(
            f"{flag('block_size')} must be between {p} (the coefficients) and {n} (the rows), "
            f"not {size}."
        )
    if problem.weights is not None and size == p:
        raise RobfitError(
            f"Weights cannot change a fit through exactly {p} rows. "
            f"Drop {flag('weights')}, or use padua with a larger {flag('block_size')}."
        )
    lines, notices = _block_lines(problem, size)
    return replace(plain_fit(problem, _componentwise_median(problem, lines)), notices=notices)


def fit_theil_sen(problem: Problem) -> Fit:
    """Take the median pairwise slope or, with several terms, the exact fits' spatial median."""
    if problem.intercept and problem.p == 2:
        slope, notices = _median_slope(problem)
        intercept = median(problem.y - slope * problem.x[:, 1]) / problem.x[0, 0]
        return replace(plain_fit(problem, np.array([intercept, slope])), notices=notices)
    lines, notices = _block_lines(problem, problem.p)
    # Distances between lines are taken in working units, so no column's units matter.
    coef, converged, steps = _spatial_median(lines)
    return replace(plain_fit(problem, coef), converged=converged, iterations=steps, notices=notices)


def fit_gme(problem: Problem, resamples: int) -> Fit:
    """Take the componentwise median of least-squares fits to bootstrap resamples."""
    rng, n = problem.rng(), problem.n
    counts = (np.bincount(rng.integers(n, size=n), minlength=n) for _ in range(resamples))
    lines = _weighted_lines(problem, counts)
    notices = _singular_notes(resamples, len(lines), "resamples")
    return replace(plain_fit(problem, _componentwise_median(problem, lines)), notices=notices)


def _componentwise_median(problem: Problem, lines: Floats) -> Floats:
    """Take medians in the user's units, since the working intercept depends on the centring."""
    return problem.to_working(medians(problem.scaling.coefficients(lines).T))


def _block_lines(problem: Problem, size: int) -> tuple[Floats, tuple[Notice, ...]]:
    """Return the (blocks, p) working coefficients of least squares on blocks of `size` rows."""
    n, p, rng = problem.n, problem.p, problem.rng()
    if size > n / 2 and size > p:  # Large blocks are cheaper to name by the rows they leave out.
        max_blocks = int(np.clip(_LARGE_BLOCK_WORK / (n * p), *_LARGE_BLOCK_RANGE))
        blocks = subsets_up_to(n, n - size, max_blocks, rng) if size < n else np.empty((1, 0), int)
        weightings = (1 - np.bincount(left_out, minlength=n) for left_out in blocks)
        lines = _weighted_lines(problem, weightings)
    else:
        max_blocks = int(np.clip(_SMALL_BLOCK_WORK / size**2, *_SMALL_BLOCK_RANGE))
        blocks = subsets_up_to(n, size, max_blocks, rng)
        lines = _lines_through(problem, blocks)
    possible = subset_count(n, size)
    if size == p and len(blocks) < possible and len(lines) < _ENOUGH_BLOCKS:
        blocks = _nonsingular_blocks(problem, rng)
        lines = _lines_through(problem, blocks)
    notices = _singular_notes(len(blocks), len(lines), "blocks")
    if len(blocks) < possible:
        notices += (_sampling_note(len(blocks), "blocks"),)
    return lines, notices


def _nonsingular_blocks(problem: Problem, rng: np.random.Generator) -> Ints:
    pool = Sample.of(problem).subsample(_POOL_ROWS, _POOL_ROWS_PER_LEVEL, rng)
    count = int(np.clip(_BUILT_BLOCK_WORK / (pool.n * problem.p**2), *_BUILT_BLOCK_RANGE))
    return pool.in_whole_data(nonsingular_subsets(pool.x, count, rng))


def _lines_through(problem: Problem, blocks: Ints) -> Floats:
    """Fit least squares to each nonsingular block; `blocks` is (blocks, rows)."""
    p = problem.p
    rows = np.column_stack([problem.x, problem.y])
    lines = []
    for batch in np.array_split(blocks, 1 + blocks.size * p // _BATCH_VALUES):
        triangles = linalg.qr_triangle(rows[batch])
        left, right = triangles[:, :p, :p], triangles[:, :p, p:]
        pivots = np.abs(diagonals(left))
        is_regular = (pivots > _SINGULAR_PIVOT * np.linalg.norm(left, axis=1)).all(axis=1)
        lines.append(np.linalg.solve(left[is_regular], right[is_regular])[..., 0])
    return np.concatenate(lines)


def _weighted_lines(problem: Problem, weightings: Iterator[Ints]) -> Floats:
    """Fit least squares under each weighting that leaves the model matrix of full rank."""
    # In orthonormal columns, and from the residuals, the normal equations lose no digits.
    root, start = problem.decomposition.root, problem.least_squares
    sample = Sample(problem.x @ root, problem.residuals(start))
    batch_size = 1 + _BATCH_VALUES // max(problem.n, problem.p**2)
    lines = []
    while batch := list(itertools.islice(weightings, batch_size)):
        moments = sample.moments(np.array(batch, float))
        is_regular = linalg.least_eigenvalues(moments) > _SINGULAR_EIGENVALUE
        lines.append(start + linalg.solve_moments(moments[is_regular]) @ root.T)
    return np.concatenate(lines)


def _median_slope(problem: Problem) -> tuple[float, tuple[Notice, ...]]:
    n, x, y = problem.n, problem.x[:, 1], problem.y
    notices: tuple[Notice, ...] = ()
    if math.comb(n, 2) <= _MAX_PAIRS:
        first, second = np.triu_indices(n, 1)
    else:
        first, second = problem.rng().integers(n, size=(2, _MAX_PAIRS))
        notices = (_sampling_note(_MAX_PAIRS, "pairs"),)
    runs = x[first] - x[second]
    rises = y[first] - y[second]
    apart = runs != 0
    return median(rises[apart] / runs[apart]), notices


def _spatial_median(points: Floats) -> tuple[Floats, bool, int]:
    """Return the point of least total distance, whether it converged, and the steps taken.

    This is Weiszfeld's iteration, as amended by Vardi and Zhang (2000) for landing on a point.
    """
    centre = medians(points.T)
    if points.shape[1] == 1:
        return centre, True, 0
    for step in range(1, _MEDIAN_STEPS + 1):
        offsets = points - centre
        distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        apart = distances > _SAME_POINT
        inverse_distances = np.where(apart, 1 / distances, 0)
        gradient = inverse_distances @ offsets
        gradient_size = float(np.linalg.norm(gradient))
        points_at_centre = len(points) - np.count_nonzero(apart)
        if gradient_size <= points_at_centre:
            return centre, True, step
        move = (1 - points_at_centre / gradient_size) * gradient / inverse_distances.sum()
        centre = centre + move
        if np.linalg.norm(move) < _MOVE_TOLERANCE * median(distances):
            return centre, True, step
    return centre, False, _MEDIAN_STEPS


def _sampling_note(count: int, noun: str) -> Notice:
    message = f"There are too many {noun} to fit all, so {count:,} were drawn using {flag('seed')}."
    return note("sampled_blocks", message)


def _singular_notes(tried: int, used: int, noun: str) -> tuple[Notice, ...]:
    if used == tried:
        return ()
    if used == 0:
        raise RobfitError(
            f"All {tried:,} {noun} of rows are singular, as happens with rare factor levels. "
            f"Merge those levels, or use {flag('method', 'mm')}."
        )
    message = f"{tried - used:,} of {tried:,} {noun} were singular and were skipped."
    return (note("singular_blocks", message),)


def fit_trimmed(problem: Problem, trim: float) -> Fit:
    """Fit Racho's estimator: least squares without both tails of the residuals from Padua's."""
    start = fit_padua(problem, block_size=None)
    per_tail = int(trim * problem.n + COUNT_SLACK)
    order = np.argsort(start.residuals, kind="stable")
    kept = np.zeros(problem.n, bool)
    kept[order[per_tail : problem.n - per_tail]] = True
    return replace(
        refit_to_rows(problem, kept, advice=f"Lower {flag('trim')}"), notices=start.notices
    )
