import numpy as np
import pytest

from robfit.core import arrays


@pytest.mark.parametrize("n", [70_001, 100_000])
@pytest.mark.parametrize("kind", ["random", "tied", "periodic"])
def test_order_statistics_of_many_values(kind, n):
    values = np.random.default_rng(0).normal(size=n)
    values = {"random": values, "tied": values.round(), "periodic": np.arange(n) % 17 + values / 9}[
        kind
    ]
    assert arrays.median(values) == np.median(values)
    expected = np.sort(np.argsort(values, kind="stable")[:70_000])
    np.testing.assert_array_equal(np.flatnonzero(arrays.smallest(values, 70_000)), expected)
