import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from robfit.core import losses, scales


@given(st.lists(st.one_of(st.integers(-3, 3), st.floats(-1e6, 1e6)), min_size=1, max_size=40))
def test_sn_is_its_definition(values):
    v = np.array(values, float)
    expected = 1.1926 * np.median(np.median(np.abs(v[:, None] - v), axis=1))
    assert scales.sn(v) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("start", [0, 1e-9, 1e9])
def test_m_scale_solves_its_equation(start):
    residuals, loss = np.random.default_rng(0).standard_cauchy(101), losses.Bisquare(1.54764)
    scale = scales.m_scale(residuals, loss, 49.0, start)
    assert loss.rho(residuals / scale).sum() == pytest.approx(49, abs=1e-8)


def test_gastwirth_location():
    assert scales.gastwirth_location(np.array([0.0, 1, 2, 6, 7, 20, 99])) == pytest.approx(5.1)


VALUES = np.array([0.0, 1, 2, 6, 7, 20, 99])


def test_median_absolute_deviations():
    assert scales.mad(VALUES - 1) == pytest.approx(5 / 0.6745)
    assert scales.centred_mad(VALUES + 50) == pytest.approx(5 / 0.6745)
    # The sorted deviations from 5.1 are 0.9, 1.9, 3.1, 4.1, 5.1, 14.9 and 93.9.
    assert scales.gastwirth_scale(VALUES) == pytest.approx(4.1 / 0.6745)


@pytest.mark.parametrize("centre", [-1e6, 1e6])
def test_untied_spread_ignores_rounding_error(centre):
    tied = [centre, *[np.nextafter(centre, 0)] * 5]
    assert scales.untied_spread(np.array([*tied, centre - 1, centre + 2, centre + 9]), centre) == 2
    assert scales.untied_spread(np.array(tied), centre) == 0


@pytest.mark.parametrize(
    ("quantiles", "expected"),
    [
        ((2, 3, 5.1), True),
        ((2, 3, 4.9), False),  # Under 2.5 times the lowest.
        ((2, 12, 24.5), True),
        ((2, 12, 23.5), False),  # Under 1.2 times as far above the middle as below.
        ((-2, 3, 50), False),  # Negative values have no logarithm.
    ],
)
def test_long_right_tail(quantiles, expected):
    values = np.interp(np.linspace(0, 1, 101), [0.05, 0.4, 0.75], quantiles)
    assert scales.has_long_right_tail(values) is expected


@pytest.mark.parametrize("shape", [(10,), (2, 10)])
def test_m_scale_guess_is_a_quantile_over_the_normal_one(shape):
    residuals = np.broadcast_to(np.arange(1.0, 11) * (-1) ** np.arange(10), shape)
    assert_allclose(scales.m_scale_guess(residuals, 3.5), 7 / stats.halfnorm.ppf(0.65))


class CountedBisquare(losses.Bisquare):
    def rho_sums(self, residuals, scale):
        self.scales.append(scale)
        return super().rho_sums(residuals, scale)


def m_scale_steps(residuals, total, start):
    CountedBisquare.scales = []
    return scales.m_scale(residuals, CountedBisquare(2.0), total, start), CountedBisquare.scales


# With residuals of 1, the equation 1 - (1 - 1 / (2 s)²)³ = 1 / 2 has this root.
ROOT = 0.5 / (1 - 0.5 ** (1 / 3)) ** 0.5


@pytest.mark.parametrize("start", [0.9, 1.3])
def test_m_scale_converges_quadratically_from_either_side(start):
    scale, tried = m_scale_steps(np.ones(10), 5, start)
    assert scale == pytest.approx(ROOT, rel=1e-11)
    assert tried[0] == start
    assert len(tried) <= 4


@pytest.mark.parametrize(("start", "second"), [(0.01, 0.01 * math.e**2), (0.52, 0.52 * math.e**2)])
def test_m_scale_limits_its_steps_where_rho_is_flat(start, second):
    scale, tried = m_scale_steps(np.ones(10), 5, start)
    assert scale == pytest.approx(ROOT)
    assert tried[1] == pytest.approx(second)


def test_m_scale_bisects_when_newton_leaves_the_bracket():
    _, tried = m_scale_steps(np.ones(10), 5, 0.52)
    assert tried[2] == pytest.approx(0.52 * math.e)


def test_m_scale_of_many_blocks_and_of_an_exact_fit():
    assert m_scale_steps(np.ones(70_000), 35_000, 0)[0] == pytest.approx(ROOT)
    assert m_scale_steps(np.array([0.0] * 6 + [1] * 4), 5, 1.0)[0] == 0


@pytest.mark.parametrize("df", [1, 3])
def test_trimmed_variance_is_the_truncated_integral(df):
    bound = stats.chi2.ppf(0.7, df)
    assert scales.chi2_quantile(0.7, df) == pytest.approx(bound)
    expected = stats.chi2(df).expect(lambda q: q / df, ub=bound, conditional=True)
    assert scales.trimmed_variance(0.7, df) == pytest.approx(expected)


def test_centres_and_spreads_of_plain_tied_and_constant_columns():
    tied = [1e6, 1e6, *[np.nextafter(1e6, 0)] * 3, 1e6 + 2, 1e6 + 4]
    columns = np.column_stack([VALUES, tied, np.full(7, 3.0)])
    assert_allclose(scales.centres_and_spreads(columns), [[6, 1e6, 3], [5, 3, 0]])
    assert_allclose(scales.centres_and_spreads(columns, shift=False), [[0, 0, 0], [6, 1e6, 3]])


@pytest.mark.parametrize("n", [20, 3000])
def test_mostly_tied_needs_over_half_the_rows(n):
    rows = np.arange(n)
    columns = np.column_stack([rows, *(np.maximum(rows, n // 2 - 1 + more) for more in (0, 1))])
    assert scales.mostly_tied(columns.astype(float)).tolist() == [False, False, True]


def test_robust_z_scores():
    assert_allclose(scales.robust_z_scores(VALUES), (VALUES - 6) * 0.6745 / 5)
    assert not scales.robust_z_scores(np.full(5, 2.0)).any()


BULK = stats.norm.ppf(np.linspace(0.01, 0.99, 80))


def tails_of(*parts):
    return [np.flatnonzero(tail).tolist() for tail in scales.separated_tails(np.hstack(parts))]


def test_tails_beyond_a_gap():
    assert tails_of(BULK) == [[], []]
    assert tails_of(BULK, [9, -8, 9.5]) == [[81], [80, 82]]
    assert tails_of(BULK, [3.2]) == [[], []]


def test_a_gap_may_hold_a_stray_row_in_a_large_sample():
    bulk = np.linspace(-1, 1, 380)
    found = tails_of(bulk, [1.6], np.linspace(2.2, 2.3, 19))[1]
    assert set(range(380, 400)) <= set(found) <= set(range(378, 400))  # Two may lie in the gap.


def test_a_separated_group_is_under_three_tenths_of_the_rows():
    assert tails_of(BULK, np.full(25, 50.0))[1] == list(range(80, 105))
    assert tails_of(BULK, np.full(45, 50.0))[1] == []


@pytest.mark.parametrize(("distinct", "expected"), [(4, []), (5, [60])])
def test_a_discrete_bulk_has_no_gaps(distinct, expected):
    assert tails_of(np.arange(60.0) % distinct, [40])[1] == expected


def test_a_long_tail_is_judged_on_the_log_scale():
    assert tails_of(np.exp(2 * BULK)) == [[], []]
    assert tails_of(np.exp(2 * BULK), [1e-9]) == [[80], []]


def test_the_bulk_includes_the_last_value_before_the_gap():
    assert tails_of(np.arange(60.0) % 4, [4, 40])[1] == [61]


@pytest.mark.parametrize("start", [0.0, 1e-3, 0.3, 50.0])
@pytest.mark.parametrize("rounding", [0.0, 2e-17])
def test_m_scale_is_zero_where_every_small_scale_solves_its_equation(start, rounding):
    residuals = np.array([0, 0, rounding, -rounding, 7, -8])
    assert scales.m_scale(residuals, losses.Bisquare(1.548), 2, start) < 1e-15


def test_an_exact_fit_at_the_breakdown_point_is_an_exact_fit(cli):
    """R's lmrob also gives the line 10 - x and a scale of 0."""
    table = b"x,y\n1,2\n4,1\n3,7\n3,7\n5,5\n2,8\n"
    outcome = cli("fit", "-", "-y", "y", stdin=table)
    assert outcome.code == 0
    assert "4 of 6 rows lie exactly on the line" in outcome.err
