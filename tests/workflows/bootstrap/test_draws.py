"""What each resample is made of."""

import numpy as np
import pytest
from helpers import linear_data

import robfit
from robfit.workflows.bootstrap.draws import ErrorDraws, RowDraws, Scheme, Units

DATA = linear_data(24, 1).assign(site=np.arange(24) // 3, w=np.arange(1.0, 25))


def regression_of(method="ols", data=DATA, **options):
    return robfit.fit(data, "y", method, predictors="x1", **options).regression


def test_a_cluster_that_is_drawn_twice_brings_each_of_its_rows_twice():
    units = Units.of(regression_of(cluster="site"))
    assert (units.count, units.noun) == (8, "cluster")
    assert units.rows_of(np.array([7, 0, 7])).tolist() == [0, 1, 2, 21, 21, 22, 22, 23, 23]


def test_blocks_are_equal_runs_of_rows_and_one_more_than_the_waves():
    """Residuals that alternate have no persistence, so 216 rows have 0.4 * 36 waves."""
    data = {"x1": np.arange(216.0) // 2, "y": (-1.0) ** np.arange(216)}
    units = Units.of(regression_of(data=data, se="hac"))
    assert (units.count, units.noun) == (15, "block")
    assert (np.diff(units.of_rows) >= 0).all()
    assert set(np.bincount(units.of_rows)) == {14, 15}


def test_persistent_residuals_get_fewer_blocks_and_an_outlier_does_not_hide_them():
    rows = np.arange(400)
    data = {"x1": rows % 7, "y": np.sin(rows / 20) + 500 * (rows == 99)}
    assert Units.of(regression_of("mm", data, se="hac")).count == 3


@pytest.mark.parametrize("parts", [24, 6])
def test_a_jackknife_leaves_each_row_out_once(parts):
    problem, draws = regression_of().problem, RowDraws(Units(24), parts)
    left_out = [sorted(set(range(24)) - set(draws.rows(problem, part))) for part in range(parts)]
    assert sorted(row for rows in left_out for row in rows) == list(range(24))
    in_turn = [list(range(part, 24, parts)) for part in range(parts)]
    assert (left_out == in_turn) is (parts == 24)


def test_reshuffled_residuals_are_centred_and_have_the_errors_variance():
    regression = regression_of(no_intercept=True)
    residuals = regression.fit.residuals
    expected = (residuals - residuals.mean()) * np.sqrt(24 / 23)
    np.testing.assert_allclose(ErrorDraws.of(regression, None).errors, expected)


def test_a_wild_resample_flips_the_corrected_residuals_of_whole_clusters():
    regression = regression_of(cluster="site", weights="w")
    draws = ErrorDraws.of(regression, Units.of(regression))
    errors = draws.resample(regression.problem, 0, seed=1).target - regression.fitted
    signs = errors / regression.residuals * np.sqrt(1 - regression.problem.leverage)
    np.testing.assert_allclose(signs, np.repeat(np.sign(signs[::3]), 3))
    assert set(np.sign(signs)) == {-1, 1}


@pytest.mark.parametrize(("se", "is_overruled"), [(None, False), ("hac", False), ("classic", True)])
def test_the_resamples_overrule_any_errors_but_serial_ones(se, is_overruled):
    spec = regression_of("mm", se=se).spec
    assert Scheme.of(spec, {"se": se}).overrules_se is is_overruled


def test_random_signs_suit_only_the_median_among_quantiles():
    median, quartile = (regression_of("lad", quantile=share).spec for share in (0.5, 0.25))
    assert Scheme.of(median, {"kind": "wild"}).kind == "wild"
    assert Scheme.of(quartile, {"kind": "pairs"}).kind == "pairs"
    with pytest.raises(robfit.RobfitError, match="suits only"):
        Scheme.of(quartile, {"kind": "wild"})


def test_reshuffled_residuals_keep_their_signs():
    regression = regression_of()
    residuals = (DATA.y - regression.fitted).to_numpy() * np.sqrt(24 / 22)
    resample = ErrorDraws.of(regression, None).resample(regression.problem, 0, 0)
    errors = resample.target - regression.fitted
    assert np.abs(errors[:, None] - residuals).min(axis=1).max() < 1e-9
