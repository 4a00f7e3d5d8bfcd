import numpy as np
import pytest
from helpers import linear_data

import robfit


@pytest.mark.parametrize(
    ("errors_apart", "phrase"), [(0.5, "much the same"), (1.5, "would differ")]
)
def test_least_squares_differs_past_one_standard_error(errors_apart, phrase):
    """One row is raised until the mean is so many standard errors from the robust centre."""
    data = linear_data(400, k=0)
    data.loc[0, "y"] = 20
    centre, error = robfit.fit(data, "y").terms.loc[0, ["estimate", "std_error"]]
    data.loc[0, "y"] += 400 * (centre + errors_apart * error - np.mean(data.y))
    assert phrase in robfit.fit(data, "y").findings[-1]
