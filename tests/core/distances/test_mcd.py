import numpy as np
import pytest
from helpers import dataset, reference

from robfit.core.distances import mcd

R, MORE = reference("r")["data"], reference("more_r")


@pytest.mark.parametrize("name", MORE["mcd_subsets"])
def test_mcd_determinant(name):
    x = dataset(name).to_numpy(float)[:, :-1]
    inside = mcd.raw_subset(np.column_stack([np.ones(len(x)), x]), 0.5, np.random.default_rng(0))
    theirs = x[np.array(MORE["mcd_subsets"][name]) - 1]
    assert inside.sum() == len(theirs)
    assert np.linalg.det(np.cov(x[inside > 0].T)) <= np.linalg.det(np.cov(theirs.T)) * (1 + 1e-9)
