"""The majorities that are tried, their rough fits, and the test of a contender."""

from types import SimpleNamespace as Stub

import numpy as np
import pytest
from scipy import stats

from robfit.checks import rival_search as search
from robfit.checks.score import serial_inflation
from robfit.core import linalg
from robfit.core.estimators.local import local_m_fit
from robfit.core.problem import prepare
from robfit.core.search.sample import Sample

N = 100
ALL, NONE = np.ones(N, bool), np.zeros(N, bool)
MAIN = np.arange(N) < 80
NOISE = np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(N) + 0.5) / N))


def test_each_end_and_the_shortest_half_are_kept():
    """The shortest half is 10 to 20, and 2.5 of its standard deviations are 18.5."""
    values = np.array([*range(-24, -2), *np.linspace(10, 20, 51), *range(33, 61)])
    kept = [values[rows] for rows in search._along(values)]
    assert [len(one) for one in kept[:4]] == [57, 57, 76, 76]
    assert [one[0] == -24 for one in kept[:4]] == [True, False, True, False]
    assert [(one[0], one[-1]) for one in kept[4:]] == [(10, 20), (-3, 33)]


def sets_along(*columns, is_curved=False):
    features = [Stub(amounts=one, is_curved=is_curved) for one in columns]
    return search.majorities(Stub(n=N, features=features))


def test_a_majority_leaves_out_some_rows_and_is_not_mostly_tied():
    steps = np.arange(100.0)
    # The two ends at two shares; and the shortest half, whose surroundings are all the rows.
    assert sets_along(steps).sum(axis=1).tolist() == [57, 57, 76, 76, 51]
    assert sets_along(np.maximum(steps, 39)).sum(axis=1).tolist() == [57]
    assert sets_along(steps, is_curved=True).shape == (0, N)


def test_a_set_of_under_half_the_rows_is_no_majority(monkeypatch):
    monkeypatch.setattr(search, "_along", lambda values: [values < 49, values < 50])
    assert sets_along(np.arange(100.0)).sum(axis=1).tolist() == [50]


def test_the_last_axis_is_the_first_principal_component():
    a, b = NOISE, np.roll(NOISE, 1)
    *own, component = search._axes([a, 50 * b])
    assert len(own) == 2
    assert abs(np.corrcoef(component, a + np.sign(a @ b) * b)[0, 1]) == pytest.approx(1)
    assert len(list(search._axes([a]))) == 1


def two_groups(shift, noise=NOISE, slope=2.0):
    """Most rows follow one line. The last twenty are far out in x, and off it by `shift`."""
    x = np.where(MAIN, 0, 6) + np.sin(np.arange(N) ** 2)
    return prepare(x[:, None], 5 + slope * x + noise + np.where(MAIN, 0, shift))


def test_rough_fits_are_five_steps_of_reweighted_least_squares():
    problem = two_groups(10)
    sets = np.array([MAIN, np.arange(N) >= 30])
    trusted = sets & (np.arange(N) % 7 > 0)
    found = search._rough_fits(Sample(problem.x, problem.y), np.zeros(2), trusted, sets)
    for kept, weights, *results in zip(sets, 1.0 * trusted, *found, strict=True):
        for _ in range(5):
            coef = np.linalg.solve(
                (problem.x.T * weights) @ problem.x, weights * problem.y @ problem.x
            )
            r = problem.y - problem.x @ coef
            scale = np.sort(abs(r[kept]))[kept.sum() // 2 + 1] / 0.6745
            weights = kept * np.maximum(1 - (r / scale / 2.5) ** 2, 0) ** 2
        assert np.hstack(results) == pytest.approx(np.hstack([coef, scale, weights]), abs=1e-6)


def refined(problem, accepted=ALL, kept=MAIN, apart=NONE):
    return search._refined(problem, problem.least_squares, accepted, kept, np.ones(N), apart)


@pytest.mark.parametrize("wild", [0, 8])
def test_a_contender_gets_a_t_test_of_the_gap_at_the_dividing_rows(wild):
    noise = np.repeat(NOISE[::2], 2)
    noise[:wild] += 8
    problem = two_groups(15, noise)
    fit = local_m_fit(problem.subset(np.arange(80)), np.ones(80))
    x, u = problem.x, problem.residuals(fit.coef) / fit.scale
    total = x[~MAIN].sum(axis=0)
    variance = total @ np.linalg.inv((x[MAIN].T * fit.weights) @ x[MAIN]) @ total * fit.scale**2
    variance *= max(np.minimum(u[MAIN] ** 2, 3.5**2).sum() / 78, 1)
    variance *= serial_inflation(fit.weights * fit.residuals)
    t = total @ (problem.least_squares - fit.coef) / variance**0.5

    found = refined(problem)
    assert found.p_value == pytest.approx(2 * stats.t.sf(t, fit.weights.sum() - 2), rel=1e-6, abs=0)
    assert np.array_equal(found.dividing, ~MAIN)
    assert np.array_equal(found.followers, abs(u) < 3)


@pytest.mark.parametrize(("count", "is_found"), [(3, False), (4, True)])
def test_four_rows_in_a_hundred_must_divide_the_lines(count, is_found):
    assert (refined(two_groups(15), accepted=np.arange(N) < 80 + count) is not None) == is_found
    assert search._min_dividing(20) == 3


def test_half_of_all_rows_must_follow_a_contender():
    noise = NOISE + np.where(np.arange(N) < 35, 20, 0)
    assert refined(two_groups(60, noise), kept=MAIN & (np.arange(N) >= 35)) is None


def test_a_group_that_stands_apart_needs_less_evidence(monkeypatch):
    monkeypatch.setattr(search, "stdtr", lambda *_: 5e-4)
    problem = two_groups(15)
    assert refined(problem, apart=~MAIN).p_value == 1e-3
    assert refined(problem) is None
    assert refined(problem, apart=np.arange(N) >= 79) is None


@pytest.mark.parametrize(("slope", "is_found"), [(15, True), (40, False)])
def test_the_fitted_values_must_change_by_a_tenth(slope, is_found):
    """The slopes differ by about 15 / 6."""
    assert (refined(two_groups(15, slope=slope)) is not None) == is_found
    assert refined(two_groups(15, slope=slope), apart=~MAIN) is not None


@pytest.mark.parametrize(("scale", "count"), [(1 / 3.1, 1), (1 / 2.9, 0)])
def test_a_rough_line_is_refined_if_it_rejects_rows_by_three_scales(monkeypatch, scale, count):
    problem, seen = Stub(x=np.ones((N, 1)), y=1.0 * ~MAIN, n=N), []
    rough = np.zeros((1, 1)), np.array([scale]), MAIN[None]
    monkeypatch.setattr(search, "_rough_fits", lambda *_: rough)
    monkeypatch.setattr(search, "_refined", lambda *given: seen.append(given))
    search.contenders(problem, np.ones(1), ALL, MAIN[None], NONE)
    assert len(seen) == count


def test_a_level_that_the_part_lacks_keeps_its_fitted_value():
    problem = prepare(1.0 * ~MAIN[:, None], NOISE)
    first, own = (problem.to_working(np.array(one)) for one in ([1.0, 5], [3.0, 9]))
    line = search._completed(problem, first, Stub(coef=own), linalg.decompose(problem.x[MAIN]))
    assert problem.fitted(line) == pytest.approx(np.where(MAIN, 3, 6))


@pytest.mark.parametrize(("has_apart", "tried"), [(False, [4, 2, 3, 1]), (True, [4, 2, 3, 1, 0])])
def test_the_four_sets_that_depart_most_and_any_that_stands_apart_are_refined(
    monkeypatch, has_apart, tried
):
    """Set j lacks row j and the last ten, and departs by its gap over its scale."""
    problem, rows = (
        prepare(np.empty((N, 0)), np.repeat([-1.0, 1, 1000], [45, 45, 10])),
        np.arange(N),
    )
    sets = np.array([(rows != j) & (rows < 90) for j in range(6)])
    gaps, scales = np.array([[1, 4, -3, 10, 2, 50]]).T, np.array([2, 2, 0.75, 4, 0.4, 1])
    sets[5] = rows < 97  # Too few rows divide it from the fit.
    coef, seen = np.array([7.0]), []
    monkeypatch.setattr(search, "_rough_fits", lambda *_: (coef + gaps, scales, sets / 2))
    monkeypatch.setattr(search, "_refined", lambda *given: seen.append(given[3].argmin()))
    apart = ~sets[0] if has_apart else NONE
    assert search.contenders(problem, coef, ALL, sets[int(has_apart) :], apart) == []
    assert seen == tried
