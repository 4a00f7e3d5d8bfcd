"""Fits that start together end where each would alone."""

import numpy as np
import pytest
from helpers import linear_data

from robfit.core import linalg
from robfit.core.estimators import s
from robfit.core.methods.registry import METHODS
from robfit.core.methods.spec import MethodSpec
from robfit.core.problem import prepare


def problems():
    made = []
    for seed in range(24):
        data = linear_data(30 + 10 * (seed % 2), 3, seed).to_numpy(copy=True)
        data[:6, seed % 4] += 12
        if seed == 5:  # Exact.
            data[8:, 3] = data[8:, 0]
        made.append(prepare(data[:, :3], data[:, 3], seed=seed))
    return made


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("mm", {}),
        ("s", {"breakdown": 0.3}),
        ("smdm", {"loss": "lqq"}),
        ("mm", {"efficiency": 0.85}),
    ],
)
def test_the_same_fits_with_no_search_of_their_own(method, options, monkeypatch):
    spec = MethodSpec.of(METHODS[method], options)
    alone, together = [spec.fit(one) for one in problems()], problems()
    spec.start_batch(together)
    monkeypatch.setattr(s, "search", None)
    for problem, expected in zip(together, alone, strict=True):
        fit = spec.fit(problem)
        np.testing.assert_allclose(fit.coef, expected.coef, atol=1e-6)
        assert fit.scale == pytest.approx(expected.scale, rel=1e-6)


def test_many_systems_side_by_side():
    rows = np.random.default_rng(0).normal(size=(2, 300, 9, 5))
    rows[0, 0, :, 1] = 0  # It keeps its previous value.
    previous = np.full((2, 300, 4), 7.0)
    expected = (np.linalg.pinv(rows[..., :4]) @ rows[..., 4:])[..., 0]
    expected[0, 0, 1] = 7
    np.testing.assert_allclose(linalg.solve_moments(rows.mT @ rows, previous), expected, atol=1e-8)
