"""Choose the few columns that best predict another, by forward selection."""

import math
from collections.abc import Sequence

import numpy as np

from robfit.core.arrays import Floats
from robfit.core.factors import Factor

# A term is kept if n log(RSS before / RSS after) exceeds its penalty. The constants are tuned.
_PER_COEFFICIENT = 0.7  # Times log n, as the Bayesian information criterion has it with 1.
_PER_ROW = 0.01  # So that a term must take 1% off the RSS, however many rows there are.
_PATIENCE = 2  # Steps that may fail to pay, since two columns can matter only together.
_COLLINEAR = 1e-10  # A column with a smaller share of its variation left adds nothing.
_EXACT = 1e-20  # A smaller share of the RSS is rounding error.


def penalty(coefficients: int, n: float, candidates: int) -> float:
    """Return what a term must gain. The more candidates, the more the best gains by chance."""
    return _PER_COEFFICIENT * coefficients * math.log(n) + _PER_ROW * n + 2 * math.log(candidates)


def forward_selection(
    y: Floats,
    weights: Floats,
    x: Floats,
    factors: Sequence[Factor],
    *,
    barred: Sequence[int],
    max_terms: int,
) -> list[int]:
    """Return the chosen terms in order. The columns of x are numbered first, then the factors.

    Each step adds the term that most lowers the weighted residual sum of squares (RSS). A factor
    enters as one column, the residuals' means in its levels, so it may have any number of levels.
    """
    n, candidates = float(np.count_nonzero(weights)), x.shape[1] + len(factors)
    basis: list[Floats] = [np.ones(len(y)) / math.sqrt(weights.sum())]  # Orthonormal, if weighted.
    residuals = y - basis[0] * (weights * basis[0] @ y)
    total_squares = np.einsum("i,ij,ij->j", weights, x, x)
    squares_left = total_squares - (weights * basis[0] @ x) ** 2
    level_weights = [factor.sums(weights) for factor in factors]
    costs = [1] * x.shape[1] + [max(int(np.count_nonzero(one)) - 1, 1) for one in level_weights]
    penalties = np.array([penalty(cost, n, candidates) for cost in costs])
    penalties[list(barred)] = np.inf
    floor = _EXACT * float(weights @ residuals**2)

    chosen: list[int] = []
    net_gains = [0.0]
    while len(chosen) < max_terms and len(chosen) - np.argmax(net_gains) < _PATIENCE:
        weighted = weights * residuals
        rss = float(weighted @ residuals)
        if not rss > floor:
            break
        is_free = squares_left > _COLLINEAR * total_squares
        drops = (weighted @ x) ** 2 / np.where(is_free, squares_left, np.inf)
        means = [
            factor.sums(weighted) / np.where(totals > 0, totals, np.inf)
            for factor, totals in zip(factors, level_weights, strict=True)
        ]
        drops = np.append(drops, [one**2 @ w for one, w in zip(means, level_weights, strict=True)])
        gains = n * np.log(rss / np.maximum(rss - drops, floor)) - penalties
        best = int(gains.argmax())
        number = best - x.shape[1]
        column = x[:, best] if number < 0 else means[number][factors[number].codes]
        for earlier in basis:
            column = column - earlier * (weights * earlier @ column)
        length = math.sqrt(weights @ column**2)
        if not (np.isfinite(gains[best]) and drops[best] > 0 and length > 0):
            break
        basis.append(column / length)
        residuals = residuals - basis[-1] * (weighted @ basis[-1])
        squares_left = squares_left - (weights * basis[-1] @ x) ** 2
        gain = n * math.log(rss / max(float(weights @ residuals**2), floor)) - penalties[best]
        net_gains.append(net_gains[-1] + gain)
        chosen.append(best)
        penalties[best] = np.inf
    return chosen[: int(np.argmax(net_gains))]
