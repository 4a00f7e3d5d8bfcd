"""Weights that are not the inverse variances that they are taken for."""

from collections.abc import Iterator

import numpy as np

from robfit.analysis.regression import Regression
from robfit.core.arrays import median
from robfit.messages import Notice, flag, plural, quoted, warning

_WIDE_RANGE = 100  # Closer weights cannot make weighted residuals differ by the factor below.
_UNEVEN = 10
_LEAST_ROWS = 3
_LEAST_LIGHT_SHARE = 0.1  # Fewer light rows hardly shrink the scale.


def weight_cautions(regression: Regression) -> Iterator[Notice]:
    """Rows with needlessly small weights seem to fit perfectly, and shrink the scale."""
    weights, name = regression.design.given_weights, regression.design.weights_column
    if weights is None or weights.max() < _WIDE_RANGE * weights.min():
        return
    is_light = weights < weights.min() ** 0.5 * weights.max() ** 0.5
    sizes = np.abs(regression.fit.residuals)
    light, heavy = sizes[is_light], sizes[~is_light]
    if len(heavy) < _LEAST_ROWS or len(light) < max(_LEAST_ROWS, _LEAST_LIGHT_SHARE * len(sizes)):
        return
    if median(heavy) > _UNEVEN * median(light):
        yield warning(
            "uneven_weights",
            f"The weights in {quoted(name)} run from {weights.min():.3g} to {weights.max():.3g}, "
            f"but the {plural(len(light), 'light row')} are not that much noisier. That makes the "
            "standard errors too small and good rows look like outliers. Weights are inverse "
            f"variances: give a row weight 0 to leave it out, or drop {flag('weights')}.",
        )
