"""Koller and Stahel's (2011) design-adaptive scale, which allows for each row's leverage."""

from functools import cache
from typing import NamedTuple

import numpy as np

from robfit.core.arrays import Floats
from robfit.core.losses import Bisquare, Loss, Lqq, efficiency_of, normal_mean, windowed_variance

_MOST_STEPS = 500
_TOLERANCE = 1e-10
_NODES = 60  # In each of the two dimensions.
_MATCHED_LEVERAGE = 0.5  # Where the closed form for a residual's size is made exact.
_STANDARD_EFFICIENCY = 0.95


class _Constants(NamedTuple):
    """A residual of leverage h is sqrt(1 - first h) (1 - second h) times its error's size."""

    first: float
    second: float
    kappa: float  # The weighted mean square of normal errors.


# R's own, at 95% efficiency. It integrates more roughly, which moves the scale by up to 0.1%.
_AS_IN_R: dict[type[Loss], _Constants] = {
    Bisquare: _Constants(0.9473684, 0.0900833, 0.828090730172616),
    Lqq: _Constants(0.94736359, 0.08594805, 0.861807403927479),
}


def residual_sizes(loss: Loss, leverage: Floats) -> Floats:
    """Each residual's size, in errors."""
    first, second, _ = _constants(loss)
    sizes: Floats = np.sqrt(1 - first * leverage) * (1 - second * leverage)
    return sizes


def design_scale(loss: Loss, residuals: Floats, sizes: Floats, weights: Floats) -> float:
    """`weights` are those of the fit, and only start the search."""
    return _balanced(loss, residuals / sizes, sizes**2, weights, _constants(loss).kappa)


def _balanced(loss: Loss, errors: Floats, shares: Floats, weights: Floats, kappa: float) -> float:
    """The scale at which the errors' weighted mean square is kappa."""
    scale = 0.0
    for _ in range(_MOST_STEPS):
        say = weights * shares
        last, scale = scale, float((say * errors) @ errors / (kappa * say.sum())) ** 0.5
        if abs(scale - last) <= _TOLERANCE * scale or scale == 0:
            break
        weights = loss.weight(errors / scale)
    return scale


@cache
def _constants(loss: Loss) -> _Constants:
    efficiency = efficiency_of(loss)
    if type(loss) in _AS_IN_R and np.isclose(efficiency, _STANDARD_EFFICIENCY):
        return _AS_IN_R[type(loss)]
    first, kappa, h = 2 - 1 / efficiency, windowed_variance(loss), _MATCHED_LEVERAGE
    # A residual is its row's error, less that row's pull on the line and the other rows'.
    nodes, shares = np.polynomial.hermite_e.hermegauss(_NODES)
    own = nodes - h * loss.psi(nodes) / normal_mean(loss, loss.slope)
    residuals = (own[:, None] + nodes * ((h - h * h) / efficiency) ** 0.5).ravel()
    size = _balanced(loss, residuals, np.outer(shares, shares).ravel(), np.ones(_NODES**2), kappa)
    return _Constants(first, (1 - size / (1 - first * h) ** 0.5) / h, kappa)
