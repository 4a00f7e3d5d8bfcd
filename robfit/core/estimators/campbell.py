"""Regression from Campbell's (1980) robust covariance, and Mishra's (2008) stepped variant.

Both weigh a row by its Mahalanobis distance d in the predictors and the target together. The
coefficients are those of least squares with the squares of these weights.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Bools, Floats, Ints, max_abs, median
from robfit.core.estimators.least_squares import line_through
from robfit.core.fit import Fit, plain_fit
from robfit.core.problem import Problem
from robfit.core.scales import NORMAL_MAD, centres_and_spreads, mad, mostly_tied, untied_spread
from robfit.messages import Notice, RobfitError, flag, note, warning


@dataclass(frozen=True, slots=True, eq=False)
class CampbellWeights:
    weights: Floats
    outliers: Bools
    iterations: int
    converged: bool
    period: int = 0  # The length of the cycle that the stepped weights entered, if they did.


def fit_campbell1(problem: Problem, as_published: bool) -> Fit:
    found = smooth_weights(problem)
    return replace(_regress(problem, found, as_published), converged=found.converged)


def fit_campbell2(problem: Problem, as_published: bool) -> Fit:
    found = stepped_weights(problem)
    fit = _regress(problem, found, as_published)
    if found.converged:
        return fit
    behaviour = f"cycle with period {found.period}" if found.period else "do not settle"
    message = (
        f"The Campbell-II weights {behaviour}, as is usual; "
        f"the result is that of step {STEPPED_ROUNDS}."
    )
    return replace(fit, notices=(*fit.notices, note("campbell_cycle", message)))


def _regress(problem: Problem, found: CampbellWeights, as_published: bool) -> Fit:
    if as_published:
        coef = _published_line(problem, found.weights)
    else:
        coef = linalg.least_squares(problem.x, problem.y, found.weights**2)
    return replace(
        plain_fit(problem, coef, found.weights),
        iterations=found.iterations,
        outliers=found.outliers,
        notices=_ties_warning(problem),
    )


def _published_line(problem: Problem, weights: Floats) -> Floats:
    """Return the line of Mishra's program, which takes the slopes through the unweighted means."""
    if not problem.intercept:
        raise RobfitError(
            f"{flag('as_published')} needs an intercept. Drop it, or drop {flag('no_intercept')}."
        )
    coef = line_through(problem, problem.x.mean(axis=0), float(problem.y.mean()), weights**2)
    coef[0] += weights @ problem.residuals(coef) / (weights @ problem.x[:, 0])
    return coef


def _ties_warning(problem: Problem) -> tuple[Notice, ...]:
    if not mostly_tied(problem.quantitative).any():
        return ()
    message = (
        "A predictor has one value in over half the rows, so Campbell's distances may reject "
        "rows only for differing in it."
    )
    advice = f"Check the result against {flag('method', 'mm')}."
    return (warning("tied_predictor", message, advice),)


# Campbell's b1 and b2: how far the full weight reaches, and how fast it then falls.
_FULL_WEIGHT_MARGIN = 2**0.5
_FALL_WIDTH = 1.25
_OUTLIER_WEIGHT = 0.25  # Campbell-I flags the rows whose weight is under this.
_SMOOTH_ROUNDS = 1000
_WEIGHT_TOLERANCE = 1e-9

STEPPED_ROUNDS = 50  # As in Mishra's program.
# For distances within 1, 2, 3, 4 and more MADs of the median distance.
_BAND_WEIGHTS = np.array([1.0, 0.25, 0.11, 0.06, 0.0])
_LAST_BAND = len(_BAND_WEIGHTS) - 1
_SAME_DISTANCE = 1e-10  # Distances that differ by less differ only by rounding.

_SINGULAR = 1e-13  # A variance under this share of the column's size is rounding error.
_MAX_SPREADS = 1e5  # In spreads. Rows further out are pulled in, or rounding would hide the rest.


class _Round(NamedTuple):
    bands: Ints
    outliers: Bools


def smooth_weights(problem: Problem) -> CampbellWeights:
    """Iterate Campbell-I's weights: 1 up to d0, and (d0 / d) exp(-(d - d0)² / (2 b2²)) beyond."""
    z = _scaled_rows(problem)
    columns = z.shape[1] - 1
    bound = columns**0.5 + _FULL_WEIGHT_MARGIN
    weights = np.ones(len(z))
    for step in range(1, _SMOOTH_ROUNDS + 1):
        distances = np.maximum(_distances(z, weights), bound)
        previous = weights
        weights = bound / distances * np.exp(-np.square(distances - bound) / (2 * _FALL_WIDTH**2))
        if np.abs(weights - previous).max() < _WEIGHT_TOLERANCE:
            return CampbellWeights(weights, weights < _OUTLIER_WEIGHT, step, converged=True)
    return CampbellWeights(weights, weights < _OUTLIER_WEIGHT, _SMOOTH_ROUNDS, converged=False)


def stepped_weights(problem: Problem) -> CampbellWeights:
    """Return Campbell-II's weights after the last round, read off their cycle if they enter one."""
    return problem.shared("stepped weights", lambda: _stepped(_scaled_rows(problem)))


def _stepped(z: Floats) -> CampbellWeights:
    weights = np.ones(len(z))
    history: list[_Round] = []
    for step in range(1, STEPPED_ROUNDS + 1):
        latest = _banded(_distances(z, weights))
        weights = _BAND_WEIGHTS[latest.bands]
        history.append(latest)
        for period in range(1, step):
            if np.array_equal(history[-1 - period].bands, latest.bands):
                rounds_back = (step - STEPPED_ROUNDS) % period
                last = history[-1 - rounds_back]
                weights = _BAND_WEIGHTS[last.bands]
                return CampbellWeights(weights, last.outliers, step, period == 1, period)
    return CampbellWeights(weights, history[-1].outliers, STEPPED_ROUNDS, converged=False)


def _banded(distances: Floats) -> _Round:
    offsets = distances - median(distances)
    offsets[np.abs(offsets) < _SAME_DISTANCE] = 0
    # If most distances are tied, the others set the spread; if all are, any spread will do.
    spread = mad(offsets) or untied_spread(offsets, 0.0) / NORMAL_MAD or 1.0
    bands = (np.ceil(np.abs(offsets) / spread) - 1).clip(0, _LAST_BAND).astype(np.uint8)
    return _Round(bands, outliers=(bands == _LAST_BAND) & (offsets > 0))


def _scaled_rows(problem: Problem) -> Floats:
    """Return [1, quantitative predictors, target], robustly centred and scaled."""
    z: Floats = np.vstack([np.ones(problem.n), problem.quantitative.T, problem.target]).T
    centres, spreads = centres_and_spreads(z[:, 1:])
    z[:, 1:] -= centres
    z[:, 1:] /= np.where(spreads > 0, spreads, 1)
    if max_abs(z) > _MAX_SPREADS:
        z[:, 1:] *= _MAX_SPREADS / np.maximum(np.abs(z).max(axis=1, keepdims=True), _MAX_SPREADS)
    return z


def _distances(z: Floats, weights: Floats) -> Floats:
    """Return the Mahalanobis distances under the covariance sum(w² z z') / (sum(w²) - 1)."""
    mean = (weights @ z)[1:] / weights.sum()
    centring = np.vstack([-mean, np.eye(len(mean))])  # `z @ centring` is the rows less their mean.
    moments = linalg.gram(z, weights * weights)
    scatter = centring.T @ moments @ centring / max(moments[0, 0] - 1, _SINGULAR)
    mean_squares = moments.diagonal()[1:] / moments[0, 0]
    return np.sqrt(linalg.squared_norms(z, centring @ _whitening(scatter, mean_squares)))


def _whitening(scatter: Floats, mean_squares: Floats) -> Floats:
    """Return the matrix that makes centred [predictors, target] uncorrelated, with variance 1.

    The predictors get a pseudo-inverse. The target does not: rows off an exact fit must stay far.
    """
    varies = scatter.diagonal() > _SINGULAR * mean_squares
    unit = np.where(varies, np.abs(scatter.diagonal()) ** -0.5, 0)[:-1]
    variances, axes = np.linalg.eigh(scatter[:-1, :-1] * unit * unit[:, None])
    is_nonzero = variances > _SINGULAR
    for_predictors = unit[:, None] * axes[:, is_nonzero] / np.sqrt(variances[is_nonzero])

    explained = scatter[-1, :-1] @ for_predictors
    min_variance = _SINGULAR * (mean_squares[-1] or 1.0)
    unexplained = max(scatter[-1, -1] - explained @ explained, min_variance)
    whitening = np.zeros((len(scatter), for_predictors.shape[1] + 1))
    whitening[:-1, :-1] = for_predictors
    whitening[:, -1] = np.append(-for_predictors @ explained, 1) / unexplained**0.5
    return whitening
