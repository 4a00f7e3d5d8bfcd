"""Campbell's (1980) robust covariance weights, and Mishra's (2008) stepped variant."""

from dataclasses import dataclass

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import Bools, Floats, median
from robfit.core.scales import NORMAL_MAD, mad, untied_spread
from robfit.core.scaling import Scaling, centres_and_spreads

STEPPED_ROUNDS = 50
_SMOOTH_ROUNDS = 1000
_STEP_WEIGHTS = np.array([1.0, 1.0, 0.25, 0.11, 0.06, 0.0])
_SINGULAR = 1e-13
_FURTHEST = 1e5  # In spreads. Rows further out are pulled in, or rounding would hide the rest.


@dataclass(frozen=True, slots=True, eq=False)
class CampbellWeights:
    weights: Floats
    outliers: Bools
    iterations: int
    settled: bool
    period: int = 0


def smooth_weights(predictors: Floats, target: Floats) -> CampbellWeights:
    """Campbell-I."""
    z = _standardised(predictors, target)
    bound = (z.shape[1] - 1) ** 0.5 + 2**0.5
    weights = np.ones(len(z))
    for step in range(1, _SMOOTH_ROUNDS + 1):
        distances = np.maximum(_distances(z, weights), bound)
        previous = weights
        weights = bound / distances * np.exp(-np.square(distances - bound) / (2 * 1.25**2))
        if np.abs(weights - previous).max() < 1e-9:
            return CampbellWeights(weights, weights < 0.25, step, settled=True)
    return CampbellWeights(weights, weights < 0.25, _SMOOTH_ROUNDS, settled=False)


def stepped_weights(predictors: Floats, target: Floats) -> CampbellWeights:
    """Campbell-II: the weights after round 50, read off the cycle once they enter one."""
    z = _standardised(predictors, target)
    weights = np.ones(len(z))
    history: list[tuple[np.ndarray, Bools]] = []
    for step in range(1, STEPPED_ROUNDS + 1):
        distances = _distances(z, weights)
        offsets = distances - median(distances)
        offsets[np.abs(offsets) < 1e-10] = 0
        spread = mad(offsets) or untied_spread(offsets, 0.0) / NORMAL_MAD or 1.0
        bands = np.ceil(np.minimum(np.abs(offsets) / spread, 5)).clip(1, 5).astype(np.uint8)
        weights = _STEP_WEIGHTS[bands]
        history.append((bands, (bands == 5) & (offsets > 0)))
        for period in range(1, step):
            if np.array_equal(history[-1 - period][0], bands):
                bands, outliers = history[-1 - (step - STEPPED_ROUNDS) % period]
                return CampbellWeights(_STEP_WEIGHTS[bands], outliers, step, period == 1, period)
    return CampbellWeights(weights, history[-1][1], STEPPED_ROUNDS, settled=False)


def _standardised(predictors: Floats, target: Floats) -> Floats:
    """[1, X, y], robustly scaled."""
    columns = np.vstack([predictors.T, target]).T
    centres, spreads = centres_and_spreads(columns)
    z = Scaling(True, centres, np.where(spreads > 0, spreads, 1), None, 0, 1).columns(columns)
    if max(z.max(), -z.min()) > _FURTHEST:
        z[:, 1:] *= _FURTHEST / np.maximum(np.abs(z).max(axis=1, keepdims=True), _FURTHEST)
    return z


def _distances(z: Floats, weights: Floats) -> Floats:
    """Mahalanobis distances, split into the predictors' part and the target's.

    The predictors get a pseudo-inverse. The target does not: rows off an exact fit must stay far.
    """
    mean = (weights @ z)[1:] / weights.sum()
    centring = np.vstack([-mean, np.eye(len(mean))])
    moments = linalg.gram(z, weights * weights)
    scatter = centring.T @ moments @ centring / max(moments[0, 0] - 1, _SINGULAR)
    sizes = moments.diagonal()[1:] / moments[0, 0]
    varies = scatter.diagonal() > _SINGULAR * sizes
    unit = np.where(varies, np.abs(scatter.diagonal()) ** -0.5, 0)[:-1]
    variances, axes = np.linalg.eigh(scatter[:-1, :-1] * unit * unit[:, None])
    real = variances > _SINGULAR
    root = unit[:, None] * axes[:, real] / np.sqrt(variances[real])
    explained = scatter[-1, :-1] @ root
    unexplained = max(scatter[-1, -1] - explained @ explained, _SINGULAR * (sizes[-1] or 1.0))
    transform = np.zeros((len(mean), root.shape[1] + 1))
    transform[:-1, :-1] = root
    transform[:, -1] = np.append(-root @ explained, 1) / unexplained**0.5
    return np.sqrt(linalg.squared_norms(z, centring @ transform))
