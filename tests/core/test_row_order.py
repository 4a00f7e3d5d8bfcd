"""No result depends on where in the table its odd rows stand."""

import numpy as np
import pytest
from helpers import estimates, linear_data
from hypothesis import example, given, settings
from hypothesis import strategies as st

import robfit


@settings(max_examples=25)
@given(period=st.integers(3, 30), phase=st.integers(0, 29), column=st.sampled_from(["x1", "y"]))
@example(period=7, phase=0, column="x1")
def test_a_periodic_fill_value_does_not_flatten_the_fit(period, phase, column):
    data = linear_data(500 * min(period, 9) + 152, noise=0.1)
    data.loc[data.index % period == phase % period, column] = 1e20
    assert estimates(robfit.fit(data, "y")) == pytest.approx([1, 2, 3], abs=0.02)


@pytest.mark.parametrize("period", [3, 4])
def test_periodic_words_do_not_hide_a_column_of_numbers(period):
    data = linear_data(2000 * period - 1)
    data["x1"] = data.x1.astype(str).where(np.arange(len(data)) % period > 0, "off")
    with pytest.raises(robfit.RobfitError, match="'off' is not a number"):
        robfit.fit(data, "y", predictors="x1")
