"""Each explanation's weight, against SciPy's densities for a usual row that is given here."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import robfit
from robfit.cells.usual_values import Histogram, UsualValues
from robfit.diagnostics.cell_errors import Explanations
from robfit.model.usual import UsualRow

NAMES = "yabc"
CENTRES, SPREADS = np.array([100, 50, 2, -4.0]), np.array([12, 5, 0.4, 3])
KNEE = 2.0  # Only b is on an arcsinh scale.
COLUMNS = [
    UsualValues("y", "y", None, 100, 12, None, {}, 75, 125, 0, 0.0),
    UsualValues("a", "a", None, 50, 5, None, {}, 40, 60, 1, 0.0),
    UsualValues("b", "b", KNEE, 2, 0.4, None, {}, 3, 16, None, 0.2),
    UsualValues("c", "c", None, -4, 3, None, {}, -10, 2, 0, 0.01),
]
R = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])
ROWS = np.array([[104, 53.5, 6.1, -2], [93.5, 47.25, 9.3, -7], [110, 58, -1.5, 1.5]])
LINES = {None: np.array([-3, 2, 1.5, 2]), "log": np.array([3.6, 0.02, 0.015, 0.02])}
SCALES = {None: 2.5, "log": 0.03}


@cache
def model(transform):
    x = np.random.default_rng(0).normal(size=(20, 3))
    y = LINES[transform][0] + x @ LINES[transform][1:]
    noise = np.sin(np.arange(20.0) ** 2)
    design = np.column_stack([np.ones(20), x])
    y += 0.1 * (noise - design @ np.linalg.lstsq(design, noise)[0])  # It leaves the line as it is.
    data = dict(zip(NAMES, [np.exp(y) if transform else y, *x.T], strict=True))
    return robfit.fit(data, "y", "ols", transform=transform).regression.model


def explained(rows=ROWS, transform=None, columns=COLUMNS, is_blamed=True):
    usual = UsualRow(columns[0], tuple(columns[1:]), R, np.empty(0), np.empty(0))
    cells = dict(zip(NAMES, np.array(rows, float).T, strict=True))
    scales = np.full(len(rows), SCALES[transform])
    with np.errstate(all="ignore"):
        return list(
            Explanations(model(transform), usual, cells, scales, np.full(len(rows), is_blamed))
        )


def explanation(column, slip, partner=None, **options):
    key = (column, slip, partner)
    return next(one for one in explained(**options) if (one.column, one.slip, one.partner) == key)


def scores(rows):
    scaled = rows.copy()
    scaled[:, 2] = np.arcsinh(rows[:, 2] / KNEE)
    return (scaled - CENTRES) / SPREADS


def jacobians(rows):
    slopes = np.tile(1 / SPREADS, (len(rows), 1))
    slopes[:, 2] /= np.sqrt(rows[:, 2] ** 2 + KNEE**2)
    return np.log(slopes)


def of_predictors(rows, columns=(1, 2, 3)):
    columns = np.array(columns)
    joint = stats.multivariate_t(shape=R[np.ix_(columns - 1, columns - 1)], df=5)
    return joint.logpdf(scores(rows)[:, columns]) + jacobians(rows)[:, columns].sum(axis=1)


def line(rows, transform=None):
    return LINES[transform][0] + rows[:, 1:] @ LINES[transform][1:]


def of_target(rows, centre, scale, transform):
    if transform is None:
        return stats.t.logpdf(rows[:, 0], 5, centre, scale)
    return stats.t.logpdf(np.log(rows[:, 0]), 5, centre, scale) - np.log(rows[:, 0])


def density(rows, transform=None):
    about_the_line = of_target(rows, line(rows, transform), SCALES[transform], transform)
    return of_predictors(rows) + about_the_line


def is_rounded(values, j):
    decimals = COLUMNS[j].decimals
    if decimals is None:
        return np.ones(len(values), bool)
    return np.isclose(values, values.round(decimals), rtol=0, atol=1e-9)


def has_stray_sign(values, j):
    return (values < 0) & (NAMES[j] != "c")  # Only c is usually negative.


def oddities(rows, without=None):
    """A sound cell has extra digits 3% of the time, and a lone minus sign 1%."""
    chances = [
        np.where(is_rounded(values, j), 1, 0.03) * np.where(has_stray_sign(values, j), 0.01, 1)
        for j, values in enumerate(rows.T)
        if j != without
    ]
    return np.log(chances).sum(axis=0)


def wild_cell(rows, j):
    cauchy = stats.cauchy.logpdf(scores(rows)[:, j], scale=3) + jacobians(rows)[:, j]
    digits = np.log(np.where(is_rounded(rows[:, j], j), 1, 0.03))
    return np.log(0.3) + cauchy + digits + oddities(rows, without=j)


@pytest.mark.parametrize("transform", LINES)
def test_a_sound_row(transform):
    expected = np.log(20) + density(ROWS, transform) + oddities(ROWS)
    assert explained(transform=transform)[0].weights == pytest.approx(expected, abs=1e-3)


def test_a_row_of_another_kind_is_a_wide_cauchy():
    wide = stats.multivariate_t(shape=9 * np.eye(4), df=1).logpdf(scores(ROWS))
    expected = np.log(0.1) + wide + jacobians(ROWS).sum(axis=1) + oddities(ROWS)
    assert explained()[1].weights == pytest.approx(expected)


@pytest.mark.parametrize("j", range(4))
@pytest.mark.parametrize("slip", ["x10", "/100", "sign"])
def test_a_slip_has_the_density_of_the_corrected_row(j, slip):
    factor, corrected = {"x10": 10, "/100": 0.01, "sign": -1}[slip], ROWS.copy()
    corrected[:, j] /= factor
    chance = 1 / abs(factor)
    if COLUMNS[j].decimals is not None:  # It was rounded after the slip, before it, or never.
        after, before = is_rounded(ROWS[:, j], j), is_rounded(corrected[:, j], j)
        chance = chance * (0.3 * after + 0.03**2) + 0.7 * before
    chance = chance * np.where(has_stray_sign(corrected[:, j], j), 0.01, 1)
    expected = np.log(0.5 / 7 * chance) + density(corrected) + oddities(ROWS, without=j)
    found = explanation(j, slip)
    assert found.weights == pytest.approx(expected)
    assert found.expected == pytest.approx(corrected[:, j])


def test_a_swap_has_the_density_of_the_row_put_back():
    restored = ROWS[:, [0, 2, 1, 3]]
    found = explanation(1, "swapped", partner=2)
    assert found.weights == pytest.approx(np.log(0.03) + density(restored) + oddities(restored))
    assert found.expected == pytest.approx(ROWS[:, 2])


@pytest.mark.parametrize("key", [(1, "x10"), (1, "swapped", 2), (0, "swapped", 1)])
def test_a_zero_has_neither_slipped_nor_been_swapped(key):
    assert explanation(*key, rows=[[104, 0, 6.1, -2]]).weights == [-np.inf]


@pytest.mark.parametrize(("count", "pairs"), [(12, 66), (13, 12)])
def test_in_a_wide_table_only_neighbours_are_swapped(count, pairs):
    found = list(Explanations._swappable(SimpleNamespace(columns=range(count))))
    assert len(found) == pairs
    assert (4, 5) in found


@pytest.mark.parametrize("transform", LINES)
def test_a_wild_target_belongs_on_the_line(transform):
    found, fitted = explanation(0, None, transform=transform), line(ROWS, transform)
    assert found.weights == pytest.approx(of_predictors(ROWS) + wild_cell(ROWS, 0))
    assert found.expected == pytest.approx(np.exp(fitted) if transform else fitted)


@pytest.mark.parametrize("transform", LINES)
@pytest.mark.parametrize("j", [1, 3])
def test_a_wild_predictor_gets_the_normal_update_of_its_conditional_t(j, transform):
    others = np.array([one for one in (1, 2, 3) if one != j])
    given, inverse = scores(ROWS)[:, others], np.linalg.inv(R[np.ix_(others - 1, others - 1)])
    across = R[j - 1, others - 1]
    squares = np.sum(given @ inverse * given, axis=1)
    variance = SPREADS[j] ** 2 * (1 - across @ inverse @ across) * (5 + squares) / (5 + 2)
    prior = ROWS.copy()
    prior[:, j] = CENTRES[j] + SPREADS[j] * given @ inverse @ across
    slope, centre = LINES[transform][j], line(prior, transform)
    total = SCALES[transform] ** 2 + slope**2 * variance
    miss = (np.log(ROWS[:, 0]) if transform else ROWS[:, 0]) - centre

    found = explanation(j, None, transform=transform)
    rest = of_predictors(ROWS, others) + of_target(ROWS, centre, total**0.5, transform)
    assert found.weights == pytest.approx(rest + wild_cell(ROWS, j), abs=1e-3)
    assert found.expected == pytest.approx(prior[:, j] + slope * variance / total * miss)


@pytest.mark.parametrize(
    ("j", "value", "is_placeholder"),
    [
        (0, 999, True),
        (0, -9, True),
        (0, 1e20, True),
        (0, 998, False),
        (0, 99, False),  # It is within the column's usual range.
        (3, 0, True),
        (3, -1, False),
        (2, 0, False),  # A fifth of that column is 0.
    ],
)
def test_which_values_may_be_placeholders(j, value, is_placeholder):
    rows = ROWS[:1].copy()
    rows[0, j] = value
    assert np.isfinite(explanation(j, "placeholder", rows=rows).weights[0]) == is_placeholder


def test_a_placeholders_weight_does_not_depend_on_its_size():
    rows = ROWS.copy()
    rows[:, 0] = [999, -999, 0]
    expected = np.log(0.1 / SPREADS[0]) + of_predictors(rows) + oddities(rows, without=0)
    assert explanation(0, "placeholder", rows=rows).weights == pytest.approx(expected)


def in_the_targets_tail(rows, target, is_blamed=True):
    """Return the weights of the last explanation of column 0, which blames no cell."""
    listed = explained(rows, columns=[target, *COLUMNS[1:]], is_blamed=is_blamed)
    tail = listed[[one.column for one in listed].index(1) - 1]
    assert tail.column is None
    return tail.weights


@pytest.mark.parametrize(
    ("count", "is_blamed", "prior"), [(1000, True, 1), (1000, False, 30), (20, False, 1)]
)
def test_a_sound_cell_in_a_tail_has_its_columns_own_density(count, is_blamed, prior):
    """The bins are 1 wide. Of the six values at each of 69, 129 and 140, two do not count."""
    histogram = Histogram(1.0, 0.0, (69, 100, 129, 140), (6, count - 18, 6, 6))
    rows = np.column_stack([[69, 140.5, 129, 160], np.tile(ROWS[1, 1:], (4, 1))])
    found = in_the_targets_tail(rows, replace(COLUMNS[0], histogram=histogram), is_blamed)
    expected = np.log(prior * 4 / 5 / count) + of_predictors(rows) + oddities(rows)
    assert found[:2] == pytest.approx(expected[:2])
    assert found[2:].tolist() == [-np.inf] * 2  # One is not in a tail, and one stands alone.


def test_a_spike_is_never_wrong_and_is_as_likely_as_the_start_of_a_tail():
    rows, target = ROWS[:2].copy(), replace(COLUMNS[0], spikes=(999.0,))
    rows[:, 0] = [999, -999]
    for one in explained(rows, columns=[target, *COLUMNS[1:]]):
        if one.column == 0 and one.partner is None:
            assert np.isfinite(one.weights).tolist() == [False, True]
    expected = stats.t.logpdf(2.5, 5) - np.log(12) + of_predictors(rows) + oddities(rows)
    assert in_the_targets_tail(rows, target)[0] == pytest.approx(expected[0])
