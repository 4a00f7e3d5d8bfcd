import numpy as np

from robfit.core.calibration import quantile_factors


def test_small_samples_keep_heavy_tails_beyond_the_table():
    factors = quantile_factors("gate", 20, 4, np.array([1e-2, 1e-6, 1e-8]))
    assert 1 < factors[0] < factors[1] < factors[2]
