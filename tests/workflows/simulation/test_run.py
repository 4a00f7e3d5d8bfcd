"""Summaries of made-up studies, whose estimates are known by construction."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from helpers import codes

import robfit
from robfit.workflows.simulation.run import Plan
from robfit.workflows.simulation.studies import STUDIES, Draw, Study, outlier_shares, row_counts


def study_with_slopes(slopes, **fields):
    """Its truth is y = 1 + 2x, but each replicate lies exactly on a line with the next slope.

    For a slope of None the predictor is constant, so that the fit fails.
    """
    remaining = iter(slopes)

    def draw(cell, truth, rng):
        slope = next(remaining)
        x = np.arange(10.0) * (slope is not None)
        return Draw(x[:, None], 1 + (slope or 0) * x)

    settings = {"n": row_counts(10), "contamination": outlier_shares(0.0)}
    study = Study(
        name="lines",
        settings=settings,
        methods="ols",
        reps=len(slopes),
        truth=lambda cell: np.array([1.0, 2.0]),
        draw=draw,
    )
    return replace(study, **fields)


def run(study, **keywords):
    with mock.patch.dict(STUDIES, lines=study):
        return robfit.simulate("lines", jobs=1, **keywords)


def test_the_summaries_and_their_monte_carlo_errors():
    """The errors are -1, 1, 3 and 5, and their squares are 1, 1, 9 and 25."""
    result = run(study_with_slopes([1, 3, None, 5, 7]))
    slope = result.results.set_index("term").loc["x1"]
    sd = (20 / 3) ** 0.5
    expected = {"truth": 2, "mean": 4, "bias": 2, "sd": sd, "mse": 9, "rmse": 3, "failed": 1}
    expected |= {"bias_se": sd / 2, "mse_se": 128**0.5 / 2}
    assert slope[list(expected)].to_dict() == pytest.approx(expected)
    assert "Of 5 fits each, some failed and were left out: ols (1)." in result.warnings[0].message


def test_one_replicate_gives_no_figures():
    result = run(study_with_slopes([3, None]))
    assert result.results[["mean", "mse"]].isna().all(axis=None)
    assert codes(result.warnings) == ["failed_replicates"]
    assert run(study_with_slopes([3, 5])).results["mean"].tolist() == pytest.approx([1, 4])


def test_replicates_take_the_cells_in_turn():
    result = run(study_with_slopes([1, 10, 3, 20]), contamination=["0,25%"], reps=2)
    slopes = result.results.query("term == 'x1'")
    assert slopes[["contamination", "mean"]].to_numpy() == pytest.approx(
        np.array([[0, 2], [0.25, 15]])
    )


def test_a_mixture_is_matched_to_the_true_lines_and_its_flags_are_counted():
    x = np.arange(60.0)
    is_first, planted = x % 3 == 0, np.isin(x, [1, 2])
    y = np.where(is_first, -50 - x, 50 + x) + np.resize([-0.3, 0.1, 0.3, -0.1], 60)
    y[1] = 400  # Row 2 counts as planted too, but is left on its line.
    study = study_with_slopes(
        [0, 0],
        methods="cat",
        truth=lambda cell: np.array([[-50.0, -1.0], [50.0, 1.0]]),
        proportions=lambda cell: [1 / 3, 2 / 3],
        draw=lambda *_: Draw(x[:, None], y, planted=planted),
    )
    results = run(study).results
    assert results["term"].tolist() == ["Intercept"] * 2 + ["x1"] * 2 + ["proportion"] * 2
    assert results["mean"].tolist() == pytest.approx([-50, 50, -1, 1, 1 / 3, 2 / 3], abs=0.1)
    assert results[["planted_flagged", "clean_flagged"]].iloc[0].tolist() == [0.5, 0]


def test_the_best_method_has_the_best_worst_setting():
    result = robfit.simulate("heavy-tails", n=10, contamination=[0, 0.1], methods="ols,lad", reps=2)
    # By setting, method and term. The ratios to the lowest are 1 and 1.5, and then 6 and 1.
    result.table["mse"] = [2, 4, 4, 4, 20, 4, 2, 2]
    assert result.findings == [
        "lad holds up best: in its worst setting, its squared error is 1.50 times the lowest. "
        "For ols, which does worst, it is 6.0 times."
    ]
    assert "List several" in run(study_with_slopes([1, 3])).findings[0]


def test_settings_may_differ_in_their_number_of_terms():
    settings = {"n": 10, "contamination": 0, "coefficients": [2, 5], "reps": 2}
    results = robfit.simulate("contaminated-normal", methods="ols", **settings).results
    assert results["truth"].tolist() == [1.52, 0.98, 1.52, 0.98, -1.12, 2.05, -0.75]
    assert results["mse"].notna().all()


def test_contamination_selects_among_the_scenarios_that_fix_it():
    plan = Plan.of(STUDIES["mixture"], None, 0, {"contamination": "0.1"})
    assert {cell["contamination"] for cell in plan.cells} == {0.1}
    with pytest.raises(robfit.RobfitError, match="must be a chosen scenario's share"):
        Plan.of(STUDIES["mixture"], None, 0, {"contamination": "0.1,0.2"})
