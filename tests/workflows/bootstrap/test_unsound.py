"""Resamples that would mislead."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, linear_data

import robfit
from robfit.report.plots.figures import bootstrap_figure

LONE = linear_data(41, 1).assign(g=[*"ab" * 20, "c"])


def test_a_wild_bootstrap_gives_a_lone_row_an_error():
    found = robfit.bootstrap(LONE, "y", "ols", kind="wild", jobs=1).terms["std_error"]
    expected = robfit.fit(LONE, "y", "ols").terms["std_error"]
    assert found[3] == pytest.approx(expected[3], rel=0.05)


@pytest.mark.parametrize(("kind", "reps"), [("pairs", 50), ("fast", 50), ("jackknife", None)])
def test_resampled_rows_cannot_vary_a_lone_row(kind, reps):
    result = robfit.bootstrap(LONE, "y", kind=kind, reps=reps, jobs=1)
    assert result.terms["conf_low"].isna().tolist() == [False, False, False, True]
    assert "unsound_resamples" in codes(result.warnings)


def test_rounding_among_ties_is_no_effect():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": [*"ab"] * 40, "y": rng.poisson(3, 80) * (rng.random(80) < 0.6) / 3})
    result = robfit.bootstrap(data, "y", "lad", quantile=0.2, interval="bca", reps=100, jobs=1)
    assert (result.terms[["estimate", "conf_low", "conf_high"]] == 0).all(axis=None)
    assert "a clear effect" not in " ".join(result.findings)


def test_enough_rows_get_no_warning():
    assert not robfit.bootstrap(linear_data(40), "y", reps=100, jobs=1).warnings


def test_a_term_without_an_interval_is_plotted_without_its_lines():
    result = robfit.bootstrap(LONE, "y", "ols", reps=50, jobs=1)
    panels = bootstrap_figure(result).axes
    assert [len(axes.lines) for axes in panels[:4]] == [3, 3, 3, 1]
    assert sum(bar.get_height() for bar in panels[3].patches) == len(result.used)
