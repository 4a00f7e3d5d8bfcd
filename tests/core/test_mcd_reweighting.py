import numpy as np
import pytest
from scipy import stats

from robfit.core.mcd import reweighted_subset


@pytest.mark.parametrize("k", [1, 3])
def test_rows_are_kept_within_the_consistent_chi_squared_bound(k):
    """The bound is the 97.5% point, over the variance that a normal's central half retains."""
    x = np.random.default_rng(k).standard_t(4, size=(2000, k))
    inside = np.argsort(np.argsort((x**2).sum(axis=1))) < 1000
    centred = x - x[inside].mean(axis=0)
    precision = np.linalg.inv(np.atleast_2d(np.cov(x[inside].T)))
    squares = np.einsum("ij,jk,ik->i", centred, precision, centred)
    retained = stats.chi2.cdf(stats.chi2.ppf(0.5, k), k + 2) / 0.5
    bound = stats.chi2.ppf(0.975, k) * 1.1**2 / retained
    kept = reweighted_subset(np.column_stack([np.ones(2000), x]), inside.astype(float), 1.1)
    is_clear = np.abs(squares / bound - 1) > 0.01
    assert kept[is_clear].tolist() == (squares <= bound)[is_clear].tolist()
