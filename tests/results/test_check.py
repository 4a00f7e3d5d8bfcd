"""What `check` concludes."""

import numpy as np
from helpers import faulty, linear_data

import robfit


def test_a_repair_is_judged_by_the_checks_of_the_repaired_model():
    result = robfit.check(faulty("curvature", 100), "y", "ols")
    assert "The model then passes the checks." in result.findings[0]


def test_a_fault_that_outlasts_the_repair_is_named():
    data = faulty("serial", 200).eval("y = y + 4 * x1**2")
    assert "Even then, " in robfit.check(data, "y", "ols").findings[0]


def test_flagged_rows_are_given_with_their_share():
    data = linear_data(40, 1, noise=0)
    data["y"] += np.random.default_rng(0).uniform(-1, 1, 40)
    data.loc[[4, 9], "y"] += 20
    assert robfit.check(data, "y").findings == [
        "The model needs no repair. It flags 2 rows (5.0%)."
    ]
