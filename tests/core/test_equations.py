"""A fit's scores and bread give each row's influence on it."""

import numpy as np
import pytest
from helpers import linear_data

import robfit
from robfit.core.methods.registry import METHODS
from robfit.core.methods.spec import MethodSpec

WITH_EQUATIONS = [name for name, method in METHODS.items() if MethodSpec.of(method).errors]


def regression_of(data, method, **options):
    return robfit.fit(data, "y", method, **options).regression


def influences(regression):
    """(n, p), in the user's units."""
    equations = regression.fit.equations
    return equations.scores() @ equations.bread() @ regression.problem.scaling.to_user.T


def skewed(n):
    """Skewed errors tie the line to the scale, so the scale's part in a score matters."""
    errors = np.random.default_rng(3).exponential(size=n)
    return linear_data(n, noise=0).assign(y=lambda data: data.y + errors)


@pytest.mark.parametrize("method", WITH_EQUATIONS)
def test_scores_add_up_to_zero(method):
    scores = regression_of(skewed(2000), method).fit.equations.scores()
    assert scores.shape == (2000, 3)
    assert (np.abs(scores.sum(axis=0)) < 1e-6 * np.abs(scores).sum(axis=0)).all()


@pytest.mark.parametrize("method", ["ols", "mm", "s", "huber1-iterated", "deletion"])
def test_influence_is_what_leaving_the_row_out_changes(method):
    data = skewed(3000)
    whole = regression_of(data, method)
    rows = range(0, 3000, 200)
    moves = np.array([whole.coef - regression_of(data.drop(row), method).coef for row in rows])
    errors = np.abs(influences(whole)[rows] - moves)
    assert np.median(errors.max(axis=1)) < 0.03 * np.median(np.abs(moves).max(axis=1))


@pytest.mark.parametrize(
    ("method", "options", "within"),
    [
        ("mm", {"se": "sandwich"}, 0.002),
        ("s", {"se": "sandwich"}, 0.002),
        ("lad", {"quantile": 0.3}, 0.05),
        ("ols", {}, 0.05),
        ("huber", {}, 0.05),
        ("telbs", {}, 0.1),
    ],
)
def test_squared_influences_add_up_to_the_variance(method, options, within):
    data = skewed(4000) if method in ("mm", "s") else linear_data(4000)
    regression = regression_of(data, method, **options)
    from_scores = np.sqrt(np.square(influences(regression)).sum(axis=0))
    np.testing.assert_allclose(from_scores, regression.uncertainty.std_errors, rtol=within)
