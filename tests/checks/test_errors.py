"""The checks of skew, tails and serial correlation, on residuals that are given here."""

from types import SimpleNamespace as Stub

import numpy as np
import pytest
from scipy import optimize, stats

from robfit.checks import errors
from robfit.checks.candidate import CheckInput, ConsecutiveRows
from robfit.checks.outcome import Outcome

QUANTILES = (np.arange(400) + 0.5) / 400
SKEWED = np.random.default_rng(0).permutation(stats.expon.ppf(QUANTILES))


def psi(u, c):
    return u * np.maximum(1 - (u / c) ** 2, 0) ** 2


def centred(u):
    return u - optimize.brentq(lambda centre: psi(u - centre, 3.75).sum(), -1, 2)


def skew(u, alpha=0.004, direction=1):
    candidate = Stub(errors=np.append(u, np.nan), target="y", transform=Stub(direction=direction))
    (outcome,) = errors.check_skew(candidate, alpha)
    return outcome


@pytest.mark.parametrize("is_serial", [False, True])
def test_the_skew_statistic_allows_for_the_centre_and_for_serial_correlation(is_serial):
    u = centred(1.2 * (np.repeat(SKEWED[:20], 2) if is_serial else SKEWED[:40]))
    t = np.maximum(1 - (u / 3.75) ** 2, 0)
    psi_slope = t * t - 4 * t * (1 - t)
    cube_slope = psi_slope * u**2 + 2 * u * psi(u, 3.75)
    influences = psi(u, 3.75) * (u**2 - cube_slope.sum() / psi_slope.sum())
    about = influences - influences.mean()
    r = max(about[1:] @ about[:-1] / (about @ about), 0)
    statistic = influences.sum() / np.sqrt(influences @ influences * (1 + r) / (1 - r))
    assert skew(u + 0.01).p_value == pytest.approx(2 * stats.t.sf(abs(statistic), 39), rel=5e-4)


@pytest.mark.parametrize(("times", "failed"), [(0.99, True), (1.01, False)])
def test_a_skew_must_be_large_as_well_as_significant(monkeypatch, times, failed):
    u = centred(0.8 * SKEWED)
    second, third = (np.average(u**k, weights=psi(u, 3.75) / u) for k in (2, 3))
    monkeypatch.setattr(errors, "_MIN_SKEWNESS", times * third / second**1.5)
    assert skew(u).failed == failed
    assert not skew(u, alpha=1e-30).failed


@pytest.mark.parametrize(
    ("sign", "direction", "side"), [(1, 1, "above"), (-1, 1, "below"), (1, -1, "below")]
)
def test_the_long_side_is_told_in_the_targets_own_direction(sign, direction, side):
    size = skew(sign * centred(SKEWED), direction=direction).size
    assert size.startswith(f"4% of the rows lie far {side} it, and 0%")


@pytest.mark.parametrize(
    ("far", "words"), [(7, "7% of the rows lie far above it, and 4% as far below"), (5, "trail")]
)
def test_the_tails_are_counted_if_they_differ_by_two_rows_in_a_hundred(far, words):
    assert words in errors._size_of_the_skew(
        np.repeat([3.0, -3, 0], [far, 4, 96 - far]), "above", "below"
    )


@pytest.mark.parametrize(
    ("dip", "hump", "n", "expected"),
    [(10, 18, 200, True), (10, 17, 200, False), (0, 9, 200, True), (0, 7, 200, False)],
)
def test_a_second_hump_rises_by_one_and_a_half_standard_errors(dip, hump, n, expected):
    """Each bin holds one of these clumps. 8 / sqrt(28) is 1.51, and 7 / sqrt(27) is 1.35."""
    tail = np.repeat([0.6, 1.35, 2.1, 2.85], [50, dip, dip, hump])
    assert (
        errors._has_a_second_hump(np.pad(tail, (n - len(tail), 0), constant_values=-1)) == expected
    )


def test_a_group_of_outliers_is_no_skew():
    outcome = skew(np.append(centred(SKEWED), np.full(40, 3.9)))
    assert outcome.p_value < 0.004
    assert not outcome.failed


def tails(above, below, n=200, groups=1, earlier=()):
    u = np.repeat([3.0, -3, 9, 0], [above, below, 10, n - 10 - above - below])
    return errors.check_tails(CheckInput(None, None, Stub(errors=u), groups, earlier, None))


def test_heavy_tails_get_a_binomial_test_without_the_outliers():
    outcome = tails(6, 4)
    assert outcome.p_value == pytest.approx(stats.binom.sf(9, 190, 1.2 * 2 * stats.norm.sf(2.5)))
    assert outcome.size.startswith("5% of the rows lie 2.5 to 6 scales from the line")
    assert "cutoff" in outcome.fix
    assert "fix the rest" in tails(6, 4, earlier=(Outcome("skew", "", failed=True),)).fix
    assert tails(0, 0).p_value == 1


@pytest.mark.parametrize(
    ("case", "failed"),
    [
        ((4, 4), True),
        ((4, 3), False),
        ((4, 4, 200, 3), False),
        ((16, 4), True),
        ((18, 2), False),
        ((2, 18), False),
        ((62, 62, 4000), True),
        ((58, 58, 4000), False),
    ],
)
def test_heavy_tails_must_be_significant_common_and_on_both_sides(case, failed):
    assert tails(*case).failed == failed


def autoregression(r, n):
    u = np.random.default_rng(1).normal(size=n)
    for i in range(1, n):
        u[i] += r * u[i - 1]
    return u


def serial(u, groups=1, target=None, x=None, sampled=None, is_first_rows=False):
    noise = np.sin(np.arange(len(u)) ** 2)
    problem = Stub(
        n=len(u),
        target=noise if target is None else target,
        quantitative=np.column_stack([noise, noise if x is None else x]),
    )
    regression = Stub(
        problem=problem,
        fit=Stub(residuals=7 * u),
        allows_for_dependence=False,
        design=Stub(counts_column=None),
    )
    first_rows = ConsecutiveRows(problem, 7 * u) if is_first_rows else None
    sample = Stub(is_whole=sampled is None)
    return errors.check_serial(CheckInput(regression, sample, Stub(u=u), groups, (), first_rows))


@pytest.mark.parametrize("options", [{}, {"sampled": 50}, {"is_first_rows": True}])
def test_the_serial_statistic_is_the_standardized_sum_of_neighbours_products(options):
    """A sample has no neighbours, so then the fit's own residuals are scaled by their MAD."""
    u = autoregression(0.6, 100) / 2
    scores = psi(u * 0.6745 / np.median(abs(u)) if options else u, 4.685)
    scores -= scores.mean()
    products = scores[1:] * scores[:-1]
    outcome = serial(u, **options)
    expected = stats.norm.sf(products.sum() / np.linalg.norm(products))
    assert outcome.p_value == pytest.approx(expected, rel=1e-3)
    assert outcome.size.endswith(f"{products.sum() / (scores @ scores):.2f}")


def test_serial_correlation_must_be_positive_large_and_significant_among_the_groups():
    slight = serial(autoregression(0.15, 3000))
    assert (slight.failed, slight.finding) == (False, "it is too slight to matter")
    assert not serial(autoregression(-0.6, 100)).failed
    assert not serial(autoregression(0.6, 100), groups=10**9).failed


def test_a_sorted_target_stops_the_serial_check_unless_it_follows_a_trend():
    u, steps = autoregression(0.6, 100), np.arange(100.0)
    assert not serial(u, target=steps).ran
    assert serial(u, target=steps, x=-steps).failed


@pytest.mark.parametrize(
    ("rises", "falls", "expected"), [(18, 2, True), (2, 18, True), (16, 4, False), (2, 0, False)]
)
def test_values_are_sorted_if_most_steps_go_one_way(rises, falls, expected):
    assert errors._is_sorted(np.cumsum([0] * 30 + [1] * rises + [-1] * falls)) == expected
