import numpy as np
import pandas as pd
from helpers import estimates, linear_data

import robfit


def test_pandas_types():
    data = linear_data(40, 1, noise=0.01).assign(
        count=pd.array([None, *np.arange(39) % 7], "Int64"),
        flag=[True, False] * 20,
        size=pd.Categorical([10, 10, 2, 2] * 10),
        when=pd.date_range("2024-01-01", periods=40, tz="UTC"),
    )
    result = robfit.diagnose(data.set_axis([f"r{i}" for i in range(40)]), "y", exclude="when")
    assert list(result.terms["term"]) == ["Intercept", "x1", "count", "flag[T.True]", "size[T.10]"]
    np.testing.assert_allclose(estimates(result), [1, 2, 0, 0, 0], atol=0.02)
    assert result.rows["label"][0] == "r1"
