import itertools

import numpy as np
import pytest
from helpers import linear_data
from numpy.testing import assert_allclose
from scipy import stats

from robfit.core.calibration import scale_factor
from robfit.core.estimators import lts
from robfit.core.problem import prepare


def truncated_variance(share):
    bound = stats.halfnorm.ppf(share)
    return stats.truncnorm.var(-bound, bound)


def test_the_raw_and_reweighted_scales():
    data = linear_data(12, 1, seed=2).to_numpy(copy=True)
    data[:2, 1] += 30
    x, y = np.column_stack([np.ones(12), data[:, 0]]), data[:, 1]
    problem = prepare(x[:, 1:], y)
    fits = [np.linalg.lstsq(x[list(b)], y[list(b)]) for b in itertools.combinations(range(12), 7)]
    coef, (squares,), *_ = min(fits, key=lambda fit: fit[1][0])
    scale = (squares / 5 / truncated_variance(7 / 12)) ** 0.5 * scale_factor("lts_raw", 12, 2, 7)
    assert lts.fit_lts(problem, 0.5, raw=True).scale * problem.unit == pytest.approx(scale)

    kept = np.abs(y - x @ coef) <= 2.2414 * scale
    coef, (squares,), *_ = np.linalg.lstsq(x[kept], y[kept])
    scale = (squares / (kept.sum() - 2) / truncated_variance(0.975)) ** 0.5
    fit = lts.fit_lts(problem, 0.5, raw=False)
    assert_allclose(problem.scaling.coefficients(fit.coef), coef)
    assert fit.scale * problem.unit == pytest.approx(scale * scale_factor("lts", 12, 2, 7))
    assert fit.equations.start_efficiency == pytest.approx(7 / 12 * truncated_variance(7 / 12))


def test_reweighting_keeps_a_spare_row():
    data = linear_data(12, 1).to_numpy()
    problem = prepare(data[:, :1], data[:, 1])
    assert lts.reweighted_fit(problem, lts.raw_fit(problem, 0.5, 1e-9), 1).weights.sum() == 3
