"""Rows that a random sample would lack are added to it."""

import numpy as np
from helpers import linear_data

import robfit

DATA = linear_data(600, 1).round(3)
RARE = np.arange(20, 600, 60)


def sampled(path, **options):
    result = robfit.fit(path, "y", "ols", stream=True, jobs=1, **options)
    return result.regression.design


def test_every_row_of_a_rare_indicator_is_added(written):
    design = sampled(written(DATA.assign(rare=DATA.index.isin(RARE).astype(int))))
    assert set(RARE + 1) <= set(design.row_numbers)


def test_a_rare_cell_of_two_common_factors_is_added(written):
    a = np.arange(600) % 2
    b = np.where(a, np.isin(np.arange(600), RARE + 1), np.arange(600) // 2 % 2)
    data = DATA.assign(a=np.array([*"pq"])[a], b=np.array([*"uv"])[b])
    assert set(RARE + 2) <= set(sampled(written(data), formula="y ~ a * b").row_numbers)


def test_a_column_that_is_aliased_only_in_the_sample_is_kept(written):
    data = DATA.assign(copy=DATA.x1)
    data.loc[data.x1.abs().nsmallest(2).index, "copy"] += 1
    assert sampled(written(data)).terms == ["Intercept", "x1", "copy"]


def test_a_block_without_usable_rows_has_no_rare_ones(written):
    data = linear_data(900, 1).eval("copy = x1")
    data.loc[200:800, "y"] = np.nan
    assert sampled(written(data)).terms == ["Intercept", "x1"]


def test_the_levels_of_an_unused_column_add_no_rows(written):
    data = DATA.assign(site=[f"s{j % 20}" for j in range(600)])
    assert len(sampled(written(data), predictors="x1").rows) <= 100 + 4  # And the extremes.


def test_a_factors_levels_have_their_share_and_get_no_more_rows(written):
    data = DATA.assign(g=np.where(DATA.index.isin(RARE), "b", "a"), on=np.arange(600) % 2)
    assert len(sampled(written(data)).rows) <= 100 + 10 + 6  # With the extremes.
