"""What the plots of the checks are drawn from."""

from types import SimpleNamespace as Stub

import numpy as np
import pytest
from helpers import linear_data

import robfit
from robfit.checks.outcome import Outcome
from robfit.checks.residual_views import _groups, bands, residual_views


def test_each_fault_gets_a_view_along_its_number():
    data = linear_data(k=1).assign(g=[*"abb"] * 20)
    faults = [
        ("curvature", (1,)),
        ("unequal_spread", (1,)),
        ("interaction", (0, 1)),
        ("serial", ()),
    ]
    checkup = Stub(
        regression=robfit.fit(data, method="ols", formula="y ~ g + x1").regression,
        misfits=[Outcome(check, "", features=features) for check, features in faults],
    )
    assert [(one.title, one.name, list(one.groups)) for one in residual_views(checkup)] == [
        ("Residuals", "fitted y", [""]),
        ("Curvature, unequal spread", "x1", [""]),
        ("Interaction", "x1", ["g b", "g a"]),
        ("Serial", "row", [""]),
    ]


@pytest.mark.parametrize(("values", "high"), [([1, 2, 3, 4], [2, 3]), ([0, 1, 1, 1], [1, 2, 3])])
def test_a_number_is_split_at_its_median_or_below_a_tied_top(values, high):
    groups = _groups(Stub(name="x", values=np.array(values)))
    assert np.flatnonzero(groups["high x"]).tolist() == high
    assert np.array_equal(groups["low x"], ~groups["high x"])


def test_bands_are_quartiles_in_bins_of_fifteen_rows_or_of_tied_values():
    values = np.arange(31.0)
    found = bands(values, np.append(2 * values[:30], np.nan))
    assert np.transpose(found).tolist() == [[7, 7, 14, 21], [22, 37, 44, 51]]
    assert bands(values % 3, values).centres.tolist() == [0, 1, 2]
    assert bands(values, np.full(31, np.nan)).centres.size == 0
