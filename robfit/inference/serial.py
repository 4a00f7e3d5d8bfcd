"""The equal-weighted cosine covariance (Lazarus, Lewis, Stock and Watson 2018), for rows in time.

The scores are projected on the slowest cosine waves. Each projection varies as their sum does, so
the mean of its outer products is the meat, with one degree of freedom for each wave.
"""

from dataclasses import replace

import numpy as np

from robfit.core import linalg
from robfit.core.arrays import TINY, Floats, Ints
from robfit.core.equations import Equations
from robfit.inference.degrees_of_freedom import FixedDf
from robfit.inference.leverages import Leverages, sums_by
from robfit.inference.sandwich import Covariance, sandwich

MIN_WAVES = 2
_WAVES_FACTOR = 0.4  # The paper's rule takes this many times n^(2/3) waves.
_MAX_FREQUENCY = 0.6  # Of a wave, over the frequency at which the scores' spectrum has halved.
_MIN_VISIBLE_SHARE = 0.25  # A direction whose waves show less of its variance is blind.
_MAX_WORK = 2e9  # In multiplications. With so many waves, the fit hides only a trifle.


def cosine_covariance(equations: Equations, periods: Ints) -> Covariance | None:
    """Return the covariance. Periods are numbered from 0 without gaps, and rows may share one."""
    from scipy.fft import dct

    problem, bread = equations.problem, equations.bread()
    leverages = Leverages.of(problem.matrix, equations.weights(), None)
    if bread is None or leverages is None:
        return None
    scores = sums_by(periods, equations.scores() @ leverages.root)
    count = wave_count(scores)
    waves = dct(scores, axis=0)[1 : count + 1] / np.sqrt(2)
    # As in HC2, make up for the part of each wave that the fit has taken out of the residuals.
    visible, axes = np.linalg.eigh(_visible_shares(leverages, periods, count))
    waves = (waves @ axes / np.sqrt(np.maximum(visible, _MIN_VISIBLE_SHARE))) @ axes.T
    waves = waves @ np.linalg.inv(leverages.root)
    return Covariance(
        equations.variance_inflation() * sandwich(bread, waves.T @ waves / count),
        FixedDf(count, is_wishart=True),
        (replace(leverages, blind=axes.T[visible < _MIN_VISIBLE_SHARE]),),
    )


def wave_count(scores: Floats) -> int:
    """Return the paper's number of waves, or fewer if the scores (periods, p) are persistent."""
    n = len(scores)
    count = _WAVES_FACTOR * n ** (2 / 3)
    lagged = (scores[1:] * scores[:-1]).sum(axis=0)
    correlation = float((lagged / (np.square(scores).sum(axis=0) + TINY)).max())
    if correlation > 0:
        halving_frequency = (1 - correlation) / correlation**0.5  # That of an AR(1) spectrum.
        count = min(count, _MAX_FREQUENCY * halving_frequency * n / np.pi)
    return max(int(count), MIN_WAVES)


def _visible_shares(leverages: Leverages, periods: Ints, count: int) -> Floats:
    """Return the expected meat (p, p) for independent unit errors. A fitted trend hides much."""
    basis = leverages.basis
    n, p = basis.shape
    if count * n * p * p > _MAX_WORK:
        return np.diag(np.full(p, (n - p) / n))
    angles = np.pi * (periods + 0.5) / (periods.max() + 1)
    power, hidden = np.zeros(n), np.zeros((p, p))
    for number in range(1, count + 1):
        wave = np.sqrt(2) * np.cos(number * angles)
        power += wave * wave
        fitted = linalg.gram(basis, wave)
        hidden += fitted @ fitted
    visible: Floats = (linalg.gram(basis, power) - hidden) / count
    return visible
