"""The CR2 correction where absorbed levels span the clusters."""

import numpy as np
from helpers import panel

import robfit


def test_absorbed_periods_give_nearly_the_errors_of_their_dummies():
    """The correction is 12% for five clusters, and the term that it leaves out is about 1 / 25."""
    data = panel(5, 12, two_way=True)
    options = {"predictors": "x1,x2,period", "categorical": "period", "cluster": "unit"}
    dummies = robfit.fit(data, "y", "ols", **options).terms["std_error"][1:3]
    absorbed = robfit.fit(data, "y", "ols", absorb="period", cluster="unit").terms["std_error"]
    np.testing.assert_allclose(absorbed, dummies, rtol=0.05)
