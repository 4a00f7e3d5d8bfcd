"""The choice of the number of lines."""

import numpy as np
import pytest
from helpers import codes

import robfit

X = np.arange(60.0) % 10
NOISE = np.random.default_rng(0).normal(size=60) / 3


@pytest.fixture(autouse=True)
def one_line_or_two(monkeypatch):
    monkeypatch.setattr("robfit.workflows.mixture._AUTO_COMPONENTS", (1, 2))


def test_the_lowest_bic_chooses():
    y = np.where(np.arange(60) < 30, 20 + X, -X) + NOISE
    result = robfit.fit_mixture({"x": X, "y": y}, "y", components="auto")
    assert result.candidates["chosen"].tolist() == [False, True]
    assert result.warnings == ()


def test_a_line_that_many_rows_follow_exactly_is_passed_over_with_a_warning():
    y = np.where(np.arange(60) < 30, 20 + X + NOISE, 0)
    result = robfit.fit_mixture({"x": X, "y": y}, "y", components="auto")
    assert result.candidates["chosen"].tolist() == [True, False]
    assert "exact_component" in codes(result.warnings)
