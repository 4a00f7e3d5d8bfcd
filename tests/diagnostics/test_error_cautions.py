"""When a fit's standard errors are put in doubt."""

from types import SimpleNamespace as Stub

import numpy as np
import pytest
from helpers import codes, linear_data

import robfit
from robfit.core.methods.traits import Errors
from robfit.core.problem import prepare
from robfit.diagnostics import error_cautions
from robfit.diagnostics.error_cautions import errors_per_scale, outliers_lend_precision


def test_errors_per_scale_are_those_of_least_squares():
    data = linear_data(20)
    x = np.column_stack([np.ones(20), data.x1 + 9, 5 * data.x2])
    problem = prepare(x[:, 1:], data.y.to_numpy())
    expected = np.sqrt(np.diag(np.linalg.inv(x.T @ x)))
    assert errors_per_scale(problem, problem.decomposition) / problem.unit == pytest.approx(
        expected
    )


@pytest.mark.parametrize(("share", "lends"), [(3.1, True), (2.9, False)])
def test_flagged_rows_lend_precision_if_they_halve_an_error(share, lends):
    """Two flagged rows hold this many times the others' sum of squares, which is 40."""
    x = np.append(np.tile([1.0, -1], 20), np.sqrt(20 * share) * np.array([1, -1]))
    regression = Stub(problem=prepare(x[:, None], np.sin(np.arange(42))), outliers=abs(x) > 1)
    assert outliers_lend_precision(regression) == lends


def test_many_flagged_rows_of_ordinary_leverage_lend_none():
    x = np.tile([1.0, -1], 20)
    regression = Stub(
        problem=prepare(x[:, None], np.sin(np.arange(40))), outliers=np.arange(40) > 3
    )
    assert not outliers_lend_precision(regression)


@pytest.mark.parametrize(
    ("counts", "lends", "n", "expected"),
    [
        (True, True, 30, ["optimistic_errors"]),
        (True, False, 30, []),
        (False, True, 30, []),
        (False, False, 29, ["short_intervals"]),
    ],
)
def test_errors_that_count_rejected_rows_or_rest_on_few(monkeypatch, counts, lends, n, expected):
    monkeypatch.setattr(error_cautions, "outliers_lend_precision", lambda _: lends)
    regression = Stub(
        method=Stub(options={}, name="s"),
        problem=Stub(n=n, p=3),
        fit=Stub(equations=None),
        spec=Stub(min_rows_for_se=lambda p: 10 * p),
    )
    estimate = Stub(uncertainty=Stub(counts_rejected_rows=counts))
    assert codes(error_cautions._optimistic(estimate, regression)) == expected


@pytest.mark.parametrize(
    ("n", "quantile", "expected"),
    [
        (60, 0.5, []),
        (60, 0.98, ["extreme_quantile"]),
        (490, 0.1, ["short_intervals"]),
        (510, 0.1, []),
    ],
)
def test_a_quantile_in_a_tail_takes_fifty_rows_beyond_it(n, quantile, expected):
    regression = robfit.fit(linear_data(n), "y", "lad", quantile=quantile).regression
    assert codes(error_cautions.error_cautions(regression, regression)) == expected


def test_a_method_without_errors_points_to_the_bootstrap():
    regression = Stub(fit=Stub(equations=None), method=Stub(name="lms"))
    assert "bootstrap" in error_cautions._no_errors(regression).advice


@pytest.mark.parametrize(
    ("errors", "counts", "words"),
    [
        (Errors.HAC, {}, "29 periods are too few"),
        (Errors.SMALL_SAMPLE, {"a": 90, "b": 29}, "'b' has only 29 clusters, so two-way"),
        (Errors.SMALL_SAMPLE, {"a": 90, "b": 30}, ""),
        (Errors.SANDWICH, {"a": 29}, "'a' has only 29 clusters, so these errors"),
        (Errors.SANDWICH, {"a": 30}, ""),
        (Errors.SMALL_SAMPLE, {"a": 6}, ""),
        (Errors.SMALL_SAMPLE, {"a": 5}, "'a' has only 5 clusters, too few"),
    ],
)
def test_how_few_clusters_or_periods_are_too_few(errors, counts, words):
    dependence = Stub(clusters=counts, periods_of=np.arange)
    regression = Stub(
        design=Stub(dependence=dependence, cluster_counts=counts),
        spec=Stub(errors=errors),
        problem=Stub(n=29),
    )
    found = [one.message[: len(words)] for one in error_cautions._few_clusters(regression)]
    assert found == ([words] if words else [])
