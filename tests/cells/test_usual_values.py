"""What is learnt of one numeric column."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy import stats

from robfit.cells.usual_values import (
    Histogram,
    UsualValues,
    _decimals,
    _heaping,
    _knees,
    middle_quantiles,
)
from robfit.data.categories import Categories

NORMAL = stats.norm.ppf((np.arange(200) + 0.5) / 200)
SKEWED = UsualValues("x", "x", 2.0, 1.5, 0.5, None, {}, 1, 30, 1, 0.0)
PLAIN = replace(SKEWED, knee=None)


def learnt(values, *factors):
    return UsualValues.of("x", "x", np.asarray(values, float), factors)


def factor(*sizes):
    return Categories(np.repeat(np.arange(len(sizes)), sizes), tuple(map(str, range(len(sizes)))))


def by_level(values, **factors):
    """Measure the values within levels, on their own scale."""
    values = np.asarray(values, float)
    return PLAIN._standardized(values).within_levels(values, factors)


def test_scores_and_values_are_inverses_on_an_arcsinh_scale():
    values = 2 * np.sinh(np.array([-1.0, 3.0]))
    assert SKEWED.scores(values, 0.25) == pytest.approx([-5.5, 2.5])
    assert SKEWED.values(np.array([-5.5, 2.5]), 0.25) == pytest.approx(values)


@pytest.mark.parametrize("column", [PLAIN, SKEWED])
def test_the_log_slopes_are_those_of_the_scores(column):
    values = np.array([-3.0, 0.5, 40.0])
    slopes = (column.scores(values + 1e-5) - column.scores(values - 1e-5)) / 2e-5
    assert column.log_slopes(values) == pytest.approx(np.log(slopes))


def test_a_value_is_near_within_four_and_a_half_spreads():
    values = 1.5 + 0.5 * np.array([-4.6, -4.4, 4.4, 4.6])
    assert PLAIN.is_near(values).tolist() == [False, True, True, False]


@pytest.mark.parametrize("last", [11.0, 1e9, -1e9])
def test_a_scale_is_judged_by_its_normal_likelihood_with_far_values_capped(last):
    values = np.array([2.0] * 30 + [5.0] * 30 + [11.0] * 39 + [last])
    inside, scores = values.clip(2, 11), (np.arcsinh(values / 2) - 1.5) / 0.5
    normal = stats.norm.logpdf(scores.clip(-4.5, 4.5)) - np.log(0.5 * np.sqrt(inside**2 + 4))
    assert SKEWED._log_likelihood(values) == pytest.approx(normal.sum() + 50 * np.log(2 * np.pi))


@pytest.mark.parametrize(("distance", "counts"), [(4.3, True), (4.9, False), (-4.9, False)])
def test_a_far_value_has_no_say_in_the_centre_and_spread(distance, counts):
    values = -50 + 3 * np.append(NORMAL, distance)
    kept, column = values if counts else values[:-1], PLAIN._standardized(values)
    assert (column.centre, column.spread) == pytest.approx((kept.mean(), kept.std()))


@pytest.mark.parametrize(("last", "counts"), [(0.3, True), (0.7, False)])
def test_a_mostly_tied_column_is_measured_by_its_ends(last, counts):
    """The ends are 4.1 apart, so the rough spread is 1 and values up to -4 + 4.5 count."""
    values = np.array([-4.0] * 180 + [0.1] * 19 + [last])
    kept = values if counts else values[:-1]
    assert PLAIN._standardized(values).centre == pytest.approx(kept.mean())


def test_two_clumps_are_measured_by_their_median_deviation():
    values = np.array([-1.0, 1.0] * 50 + [0.0, 0.0, 6.5])  # 4.5 / 0.6745 is 6.67.
    assert PLAIN._standardized(values).spread == pytest.approx(values.std())


def test_the_spread_is_at_least_half_a_step_on_the_columns_scale():
    values = np.full(9, 1.5)
    assert replace(PLAIN, step=3)._standardized(values).spread == 1.5
    assert replace(SKEWED, step=3)._standardized(values).spread == pytest.approx(1.5 / 2.5)
    assert 0 < PLAIN._standardized(values).spread < 1e-50


@pytest.mark.parametrize("odd", [[], [800.0]])
def test_a_constant_column_gets_a_quarter_of_its_value_as_its_spread(odd):
    column = learnt([-20.0] * 99 + odd)
    assert (column.knee, column.centre, column.spread) == (None, -20, 5)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_lognormal_column_gets_the_scale_nearest_to_a_log(sign):
    values = np.exp(2 + NORMAL)
    column = learnt(sign * values)
    assert column.knee == pytest.approx(np.quantile(values, 0.02) / 4)
    assert column.scores(sign * values) == pytest.approx(sign * NORMAL, abs=0.06)


def test_a_normal_column_keeps_its_own_scale():
    values = 10 + 2 * NORMAL
    column = learnt(values)
    assert column.knee is None
    assert (column.centre, column.spread) == pytest.approx((10, values.std()))
    assert (column.low, column.high) == pytest.approx(np.quantile(values, [0.02, 0.98]))


def test_the_knees_that_are_tried():
    assert _knees(-np.arange(102.0)) == pytest.approx([None, 0.75, 3, 12, 51])
    assert _knees(np.array([0.0, 1, -1, 2])) == [None]
    assert len(_knees(np.array([1.0, 2, 3]))) == 5


def test_another_knee_is_standardized_by_the_quantiles():
    column = replace(PLAIN, quantiles=tuple(3 * np.sinh([1, 2, 3, 4]))).with_knee(3)
    assert (column.knee, column.centre, column.spread) == pytest.approx((3, 2.5, 1.25**0.5))
    assert PLAIN.with_knee(3).centre == 0


@pytest.mark.parametrize(
    ("values", "spikes"),
    [
        ([0] * 99 + [1], (0, 1)),
        ([1] * 9, (0, 1)),
        ([0] * 99 + [2], (0,)),
        ([1] * 97 + [2] * 3, (1, 2)),
        ([1] * 98 + [2] * 2, (1,)),
        ([1] * 45 + [2] * 45 + [3, 4, 5, 6, 7] * 2, (1, 2)),
        ([1] * 44 + [2] * 45 + [3, 4, 5, 6, 7] * 2 + [8], ()),
        ([1, 2, 3] * 30, ()),
        ([50] * 51 + [*range(26, 50), *range(51, 76)], (50,)),
        ([50] * 50 + [*range(25, 50), *range(51, 76)], ()),
        ([*range(1, 97), 1, 1, 96, 96], (1, 96)),
        ([*range(1, 98), 1, 1, 97, 97], ()),  # Each has under 3% of the rows.
        ([*range(-10, 10), 0, 0, 1, 1, -10], (0,)),
        ([*range(1, 13), 1, 1], ()),  # The end of a short scale is a value like the others.
        ([*range(1, 14), 1, 1], (1,)),
    ],
)
def test_which_values_are_spikes(values, spikes):
    assert learnt(values).spikes == spikes


def test_spikes_have_no_say_unless_the_values_are_few():
    values = 10 + 2 * NORMAL
    column = learnt([0] * 600 + [*values])
    assert (column.centre, column.zero_share) == pytest.approx((10, 0.75))
    assert sum(column.histogram.counts) == 200
    assert np.searchsorted(values, column.quantiles) == pytest.approx(range(2, 200, 4), abs=1)
    assert sum(learnt([0] * 60 + [*range(1, 12)]).histogram.counts) == 71
    assert sum(learnt([0] * 60 + [*range(1, 13)]).histogram.counts) == 12


@pytest.mark.parametrize(
    ("values", "step"),
    [
        (NORMAL, 0),
        (NORMAL.round(2), 0.01),
        ([*range(5, 65, 5)] * 3, 5),
        ([*range(5, 70, 5)] * 3, 1),
        ([10, 30, 35] * 3 + [11], 5),
        ([10, 30] * 3 + [1, 2, 3, 4, 5, 6], 20),
        ([10, 30] * 3 + [1, 2, 3, 4, 5, 6, 7], 1),
        ([0] * 9 + [-7, 2, 30], 14),
        ([0] * 9, 1),
        ([-8] * 9, 4),
        ([1] * 9, 1),
    ],
)
def test_the_step_between_values(values, step):
    assert learnt(values).step == pytest.approx(step)


@pytest.mark.parametrize(
    ("values", "decimals"),
    [
        ([0, 3, -7], 0),
        ([0.25, 1.5, 3], 2),
        ([*range(1, 10), 0.123], 0),
        ([*range(1, 9), 0.5, 0.123], 1),
        ([0] * 99 + [0.25], 2),  # A zero suits any rounding, so it has no vote.
        ([0.123456], 6),
        ([0.1234567], None),
        (NORMAL, None),
        (NORMAL * 1e-14, None),
    ],
)
def test_the_decimals_are_those_of_nine_values_in_ten(values, decimals):
    assert learnt(values).decimals == decimals


def test_which_values_are_on_the_grid():
    values = np.array([0, 0.1, -12.7, 0.35, 1e-9, 0.1 + 0.2, 0.3 + 1.5e-7])
    assert SKEWED.is_on_the_grid(values).tolist() == [1, 1, 1, 0, 0, 1, 0]
    assert replace(SKEWED, decimals=None).is_on_the_grid(values).all()


@pytest.mark.parametrize(
    ("values", "heaping"),
    [
        (range(1, 1001), (1, 1, 1)),
        (NORMAL, (1, 1, 1)),
        (range(10, 1010, 10), (9.8, 8, 1)),  # Two of the round values are not counted.
        (np.arange(10, 1010, 10) / -10 + np.resize([0.1, 0], 100), (4.8, 8, 1)),
        ([*range(901, 1081), *range(2000, 4000, 100)], (9, 90, 5)),  # The largest are roundest.
        ([*range(1, 10), *range(11, 16), *range(1000, 7000, 1000)], (5, 50, 500)),
    ],
)
def test_heaping_is_how_much_oftener_than_by_chance_values_are_round(values, heaping):
    values = np.array(values, float)
    assert _heaping(values, _decimals(values)) == pytest.approx(heaping)


def test_a_column_learns_its_heaping_without_its_spikes():
    assert learnt([1000] * 500 + [*range(10, 1000, 10)]).heaping[2] == 1
    assert learnt(range(10, 1010, 10)).heaping[0] == pytest.approx(9.8)


def test_the_quantiles_lie_at_the_middles_of_equal_shares():
    assert middle_quantiles(np.arange(250.0)[::-1]) == tuple(range(2, 250, 5))
    assert middle_quantiles(np.array([5.0, -1, 2])) == (-1, 2, 5)
    assert middle_quantiles(np.empty(0)) == ()


def test_the_histogram_has_eight_bins_to_a_spread():
    found = Histogram.of(np.array([10, 10.2, 10.3, 8, 1e30, -1e30]), 10, 4)
    assert found == Histogram(0.5, 10, (-(10**6), -4, 0, 1, 10**6), (1, 1, 2, 1, 1))


@pytest.mark.parametrize("step", [0, 4, 20])
def test_the_density_is_the_greater_of_two_windows_without_a_value_and_its_twin(step):
    values = np.random.default_rng(0).standard_t(2, 300).round() * 1.5 + 10
    points = np.arange(-20, 40, 0.5)
    distances = np.abs(points[:, None] - values)
    windows = [
        ((distances <= reach).sum(axis=1) - 2) / max(2 * reach + 0.5, step) for reach in (1, 4)
    ]
    expected = np.max(windows, axis=0).clip(0) / 300
    assert Histogram.of(values, 10, 4).density(points, step) == pytest.approx(expected)


def test_absurd_values_and_an_empty_histogram_have_no_density():
    values = np.array([1e20, 1e21, 1e22, 1e23])
    assert not Histogram.of(values, 0, 1).density(values).any()
    assert not Histogram().density(np.zeros(1)).any()


@pytest.mark.parametrize(("step", "width"), [(0, 5 * 0.1 * 2.5), (2, 2)])
def test_the_own_density_is_in_the_columns_units(step, width):
    """At 1.5 the values change 2.5 times as fast as their arcsinh scale."""
    histogram = Histogram(0.1, np.arcsinh(0.75), (0, 50), (12, 88))
    column = replace(SKEWED, histogram=histogram, step=step)
    assert column.own_density(np.array([1.5])) == pytest.approx([0.1 / width])


def test_which_values_a_column_has_seen():
    column = replace(PLAIN, histogram=Histogram(1.0, 0.0, (50, 80), (3, 2)))
    seen = [value for value in (0, 0.9, 1, 30, 31, 50, 80) if column.has_seen(value)]
    assert seen == [1, 30, 50]
    assert replace(column, zero_share=0.001).has_seen(0)
    assert replace(column, low=-0.5, high=0.5).has_seen(0)
    assert not replace(column, low=-9, high=-0.5).has_seen(0)


def test_a_group_in_another_unit_is_left_out_unless_it_is_a_level():
    sound = 50 + 5 * NORMAL
    values = np.concatenate([sound, sound[::10] * 100])
    assert learnt(values) == learnt(sound)
    assert learnt(values, factor(200, 20)).high > 5000


def test_more_values_recount_only_the_tails():
    column = replace(learnt(50 + 5 * NORMAL[::4]), spikes=(0.0,))
    sound = 50 + 5 * NORMAL
    wider = column.with_tails_of(np.concatenate([sound, sound[::10] * 100, [0] * 9]))
    assert sum(wider.histogram.counts) == 200
    assert replace(wider, histogram=column.histogram) == column


def test_a_column_survives_json_and_an_old_one_gets_defaults():
    column = learnt([0] * 50 + [*np.exp(NORMAL).round(2)])
    section = json.loads(json.dumps(asdict(column)))
    assert UsualValues.from_saved(section) == column
    for field in ("spikes", "step", "heaping", "histogram", "quantiles"):
        del section[field]
    old = UsualValues.from_saved(section)
    assert (old.spikes, old.step, old.heaping, old.quantiles) == ((), 0, (1, 1, 1), ())
    assert old.own_density(np.ones(1)) == [0]


@pytest.mark.parametrize(("gap", "lies_apart"), [(4.4, True), (3.6, False)])
def test_a_level_two_spreads_from_the_centre_gets_its_own(gap, lies_apart):
    column = by_level(np.concatenate([NORMAL, NORMAL + gap]) - 9, g=factor(200, 200))
    assert column.shifts == pytest.approx({"0": -gap / 2, "1": gap / 2} if lies_apart else {})
    if lies_apart:
        assert (column.centre, column.spread) == pytest.approx((gap / 2 - 9, NORMAL.std()))


def test_the_factor_that_explains_most_is_chosen_and_a_rare_level_has_no_shift():
    values = np.concatenate([NORMAL - 20, NORMAL - 5, NORMAL[25::50], [-9, -9, -9]])
    column = by_level(values, coarse=factor(200, 207), fine=factor(200, 200, 4, 3))
    assert (column.factor, list(column.shifts)) == ("fine", ["0", "1", "2"])
    shifts = column.shifts_in({"fine": factor(1, 1, 0, 1)})
    assert (shifts[1] - shifts[0], shifts[2]) == pytest.approx((15, 0))
    assert PLAIN.shifts_in({}) == 0


def test_one_level_that_lies_apart_is_enough():
    values = np.concatenate([NORMAL, NORMAL, NORMAL[::20] - 4])
    assert by_level(values, g=factor(200, 200, 10)).factor == "g"


@pytest.mark.parametrize(
    ("levels", "rows", "has_shifts"), [(50, 4, True), (51, 4, False), (9, 3, False)]
)
def test_levels_that_are_too_many_or_too_small_get_no_shifts(levels, rows, has_shifts):
    values = np.repeat(np.arange(levels), rows) * 10 + np.resize(np.arange(rows), levels * rows)
    assert bool(by_level(values, g=factor(*[rows] * levels)).shifts) == has_shifts


def test_a_column_that_a_factor_determines_gets_no_shifts():
    for gap, expected in ((1.1e4, None), (0.9e4, "g")):
        values = np.concatenate([NORMAL - gap, NORMAL + gap])
        assert by_level(values, g=factor(200, 200)).factor == expected


def test_spikes_have_no_say_in_the_levels_centres():
    values = np.concatenate([NORMAL + 10, np.zeros(300), NORMAL + 30])
    column = replace(PLAIN, spikes=(0.0,), centre=20).within_levels(values, {"g": factor(200, 500)})
    assert column.shifts == pytest.approx({"0": -10, "1": 10})
