"""A covariance for rows in time: the cosine estimator of Lazarus, Lewis, Stock and Watson (2018).

The slowest waves in the scores show how much their sum would vary.
"""

from dataclasses import replace

import numpy as np

from robfit.analysis.inference.freedom import FixedFreedom
from robfit.analysis.inference.leverages import Leverages, sums_by
from robfit.analysis.inference.sandwiches import Covariance
from robfit.core import linalg
from robfit.core.arrays import TINY, Floats, Ints
from robfit.core.equations import Equations

LEAST_WAVES = 2
_WAVES_FACTOR = 0.4  # Times n^(2/3): their rule.
# The fastest wave's frequency, over that at which the scores' spectrum has fallen by half.
_MOST_FREQUENCY = 0.6
_LEAST_SEEN = 0.25  # Of a direction's variance. The fit takes the rest out of the slow waves.
_MOST_WORK = 2e9  # In multiplications. With so many waves, the fit takes up only a trifle.


def cosine(equations: Equations, periods: Ints) -> Covariance | None:
    """`periods` are numbered from 0 without gaps. Rows may share one, as in a panel."""
    from scipy.fft import dct

    problem, bread = equations.problem, equations.bread()
    leverages = Leverages.of(problem.matrix, equations.weights(), None)
    if bread is None or leverages is None:
        return None
    scores = sums_by(periods, equations.scores() @ leverages.root)
    count = wave_count(scores)
    waves = dct(scores, axis=0)[1 : count + 1] / np.sqrt(2)
    seen, axes = np.linalg.eigh(_seen_shares(leverages, periods, count))
    waves = (waves @ axes / np.sqrt(np.maximum(seen, _LEAST_SEEN))) @ axes.T
    influences = waves @ np.linalg.inv(leverages.root) @ bread
    return Covariance(
        equations.inflation() * influences.T @ influences / count,
        FixedFreedom(count, has_free_shape=True),
        (replace(leverages, blind=axes.T[seen < _LEAST_SEEN]),),
    )


def wave_count(scores: Floats) -> int:
    """Fewer than the rule gives, if the scores (periods, p) have a long memory."""
    n = len(scores)
    count = _WAVES_FACTOR * n ** (2 / 3)
    lagged = (scores[1:] * scores[:-1]).sum(axis=0)
    memory = float((lagged / (np.square(scores).sum(axis=0) + TINY)).max())
    if memory > 0:
        halving_frequency = (1 - memory) / memory**0.5
        count = min(count, _MOST_FREQUENCY * halving_frequency * n / np.pi)
    return max(int(count), LEAST_WAVES)


def _seen_shares(leverages: Leverages, periods: Ints, count: int) -> Floats:
    """(p, p): what the waves would show of unit, independent errors. A trend hides much."""
    basis = leverages.basis
    n, p = basis.shape
    if count * n * p * p > _MOST_WORK:
        return np.diag(np.full(p, (n - p) / n))
    angles = np.pi * (periods + 0.5) / (periods.max() + 1)
    power, taken = np.zeros(n), np.zeros((p, p))
    for number in range(1, count + 1):
        wave = np.sqrt(2) * np.cos(number * angles)
        power += wave * wave
        fitted = linalg.gram(basis, wave)
        taken += fitted @ fitted
    seen: Floats = (linalg.gram(basis, power) - taken) / count
    return seen
