import numpy as np
import pytest
from helpers import dataset, reference

from robfit.core import mcd

R, MORE = reference("r")["data"], reference("more_r")


@pytest.mark.parametrize("name", MORE["mcd_subsets"])
def test_mcd_determinant(name):
    x = dataset(name).to_numpy(float)[:, :-1]
    inside = mcd.raw_subset(np.column_stack([np.ones(len(x)), x]), 0.5, np.random.default_rng(0))
    theirs = x[np.array(MORE["mcd_subsets"][name]) - 1]
    assert inside.sum() == len(theirs)
    assert np.linalg.det(np.cov(x[inside > 0].T)) <= np.linalg.det(np.cov(theirs.T)) * (1 + 1e-9)


def test_distances_of_normal_rows_are_chi_squared():
    x = np.random.default_rng(0).normal(size=(5000, 3)) @ [[1, 5, 0], [0, 1, 2], [0, 0, 9]]
    found = mcd.robust_distances(x, np.random.default_rng(0))
    assert found.cutoff**2 == pytest.approx(
        9.348, rel=0.003
    )  # It is a little wider on finite rows.
    assert np.mean(found.values**2) == pytest.approx(3, rel=0.03)
    assert not found.approximate


@pytest.mark.parametrize("on_a_line", [70, 100])
def test_a_singular_subset_falls_back_to_more_rows(on_a_line):
    x = np.random.default_rng(0).normal(size=(100, 2))
    x[:on_a_line, 1] = x[:on_a_line, 0]
    x[0] = 30
    found = mcd.robust_distances(x, np.random.default_rng(0))
    assert found.approximate
    assert found.values[0] > found.cutoff > np.median(found.values)


def test_small_samples_have_an_unbiased_scatter():
    """The scatter's determinant follows from how the distances grow with the coordinates."""
    rng = np.random.default_rng(0)
    first, second = np.triu_indices(3)
    scales = []
    for _ in range(150):
        x = rng.normal(size=(15, 2))
        z = np.column_stack([np.ones(15), x])
        squares = mcd.robust_distances(x, rng).values ** 2
        *_, xx, xy, yy = np.linalg.lstsq(z[:, first] * z[:, second], squares)[0]
        scales.append((xx * yy - xy**2 / 4) ** -0.25)
    assert np.mean(scales) == pytest.approx(1, abs=0.06)


def test_few_clean_rows_pass_the_cutoff():
    """At the large-sample cutoff, a quarter would."""
    rng = np.random.default_rng(0)
    found = [mcd.robust_distances(rng.normal(size=(25, 4)), rng) for _ in range(40)]
    assert 0.003 < np.mean([one.values > one.cutoff for one in found]) < 0.05
