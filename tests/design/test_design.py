"""What a design says of its rows."""

import numpy as np
import pytest
from helpers import linear_data, panel

import robfit


def design_of(data, **options):
    return robfit.fit(data, "y", "ols", **options).regression.design


def test_counted_rows_are_named_once():
    design = design_of(linear_data(5, 1).assign(n=[2, 1, 3, 1, 1]), counts="n")
    assert np.flatnonzero(design.first_copies).tolist() == [0, 2, 3, 6, 7]
    assert design.name_rows(np.array([0, 1, 4, 5])) == "rows 1 and 3"


def test_a_cluster_of_singletons_does_not_count():
    design = design_of(panel(6, 4)[:-3], absorb="unit", cluster="unit")
    assert design.cluster_counts == {"unit": 5}


@pytest.mark.parametrize(("n", "count", "size"), [(60, 50, 60), (61, 50, 50), (61, 10, 30)])
def test_a_sample_must_save_a_sixth_of_the_rows_and_have_ten_for_each_term(n, count, size):
    places = design_of(linear_data(n)).sampled_places(count)
    assert len(places) == size
    assert (np.diff(places) > 0).all()


@pytest.mark.parametrize(("count", "levels"), [(100, 200), (1200, 400)])
def test_many_absorbed_levels_are_sampled_whole(count, levels):
    places = design_of(panel(1000, 3), absorb="unit").sampled_places(count)
    sizes = np.unique(places // 3, return_counts=True)[1]
    assert set(sizes) == {3}
    assert len(sizes) == pytest.approx(levels, abs=50)
