import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from robfit.core.estimators import lad
from robfit.core.problem import prepare

# Estimators run with NumPy's warnings off, since they check their results instead.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def made(n, seed=0):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(n), rng.normal(size=(n, 2))])
    return x, x @ [1, 2, 3] + rng.standard_t(3, n)


def by_simplex(x, y, quantile, merged_score=0):
    b = np.zeros(x.shape[1]) - merged_score
    return -optimize.linprog(-y, A_eq=x.T, b_eq=b, bounds=(quantile - 1, quantile)).eqlin.marginals


def check_loss(residuals, quantile):
    return np.maximum(quantile * residuals, (quantile - 1) * residuals).sum()


@pytest.mark.parametrize("quantile", [0.15, 0.5, 0.8])
@pytest.mark.parametrize("merged_score", [np.zeros(3), np.array([2.0, -3, 1])])
def test_the_interior_point_reaches_the_optimum_in_few_steps(quantile, merged_score):
    x, y = made(101)
    expected = by_simplex(x, y, quantile, merged_score)
    exact = lad._interior_point(x, y, quantile, merged_score, 1e-10)
    rough = lad.solve_quantile(x, y, quantile, merged_score, exact=False)
    assert_allclose(exact.coef, expected, atol=1e-6)
    assert_allclose(rough.coef, expected, atol=0.2)
    assert rough.steps <= exact.steps <= 14
    assert_allclose(lad.solve_quantile(x, y, quantile, merged_score).coef, expected, atol=1e-12)


def test_an_unbounded_programme_does_not_converge():
    assert not lad.solve_quantile(*made(20), 0.5, np.array([100.0, 0, 0])).converged


@pytest.mark.parametrize("sign", [-1, 1])
def test_huge_targets_count_by_their_sign_unless_the_line_reaches_them(sign):
    y = sign * np.array([1.0, 2, 3, 4, 5, 6, 1e7, 2e7, 1e30])
    x = np.column_stack([np.arange(9) < 6, np.arange(9) >= 6]).astype(float)
    assert_allclose(lad.solve_quantile(x[1:], y[1:], 0.5).coef, sign * np.array([4, 2e7]))
    assert_allclose(lad.solve_quantile(np.ones((9, 1)), y, 0.5).coef, [sign * 5])


def test_a_step_stops_just_short_of_the_boundary():
    assert lad._longest_step(np.array([3, -4.0])) == pytest.approx(0.9995 / 4)
    assert lad._longest_step(np.array([3, -0.5])) == 1


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("quantile", [0.2, 0.5])
def test_a_vertex_is_no_worse_than_a_nearby_start(seed, quantile):
    x, y = made(25, seed)
    rng = np.random.default_rng(seed)
    score = rng.normal(size=3) / 2
    start = by_simplex(x, y, quantile, score) + rng.normal(size=3) / 5
    slid = lad._slide_to_vertex(x, y - x @ start, start, quantile, score)
    before = check_loss(y - x @ start, quantile) - score @ start
    for coef in (slid, lad._vertex(x, y, start, quantile, score)):
        assert (np.abs(y - x @ coef) < 1e-9).sum() == 3
        assert check_loss(y - x @ coef, quantile) - score @ coef <= before


@pytest.mark.parametrize(
    ("residuals", "effect", "expected"),
    [
        ([-1, 6, 4, 1], [1, 3, 1, 1e-12], (1, 2)),  # The nearest ahead.
        ([-1e-12, 6, 4, 1], [1, 3, 1, 1], (0, -1e-12)),  # One that it touches already.
        ([-8, -6, 4, 1], [1, 3, -1, 1e-12], (1, -2)),  # None is ahead.
    ],
)
def test_the_first_row_that_a_moving_line_reaches(residuals, effect, expected):
    assert lad._first_row_reached(np.array(residuals, float), np.array(effect)) == expected


@pytest.mark.parametrize("quantile", [0.2, 0.5])
@pytest.mark.parametrize("offset", [0, 0.05])
def test_merging_far_rows_leaves_the_answer_exact(quantile, offset):
    x, y = made(800)
    problem = prepare(x[:, 1:], y)
    expected = by_simplex(problem.x, problem.y, quantile)
    line = lad._solve_near(problem, expected + np.array([0, offset, 0]), quantile, 200)
    assert_allclose(line.coef, expected, atol=1e-10)
    assert lad._solve_near(problem, expected + np.array([0, 5, 0]), quantile, 20) is None


def test_many_rows_are_never_solved_at_once(monkeypatch):
    x, y = made(5000)
    sizes, solve = [], lad.solve_quantile

    def recorded(x, *args, **options):
        sizes.append(len(x))
        return solve(x, *args, **options)

    monkeypatch.setattr(lad, "solve_quantile", recorded)
    assert lad.fit_lad(prepare(x[:, 1:], y), 0.5).converged
    assert sizes[:2] == pytest.approx([15_000 ** (2 / 3)] * 2, rel=0.1)
    assert max(sizes) < 5000 / 3


def test_another_quantile_takes_its_scale_from_the_median():
    x, y = made(41)
    problem = prepare(x[:, 1:], y)
    fit, residuals = lad.fit_lad(problem, 0.8), y - x @ by_simplex(x, y, 0.5)
    assert fit.scale * problem.unit == pytest.approx(np.median(np.abs(residuals)) / 0.6745)
    assert_allclose(fit.deviations * problem.unit, residuals, atol=1e-9)
    assert fit.objective == pytest.approx(2 * check_loss(y - x @ by_simplex(x, y, 0.8), 0.8))


def test_a_tied_median_lends_no_scale():
    problem = prepare(np.empty((9, 0)), np.array([0.0] * 6 + [1, 2, 3]))
    assert lad.fit_lad(problem, 0.8).scale * problem.unit == pytest.approx(2 / 0.6745)


@pytest.mark.parametrize("quantile", [0.5, 0.98])
def test_merged_rows_that_change_sides_are_taken_back(monkeypatch, quantile):
    x, y = made(800)
    problem, sizes, solve = prepare(x[:, 1:], y), [], lad.solve_quantile
    expected = by_simplex(problem.x, problem.y, quantile)

    def recorded(x, *args):
        sizes.append(len(x))
        return solve(x, *args)

    monkeypatch.setattr(lad, "solve_quantile", recorded)
    lines = []
    for offset in np.linspace(0.02, 0.4, 20):
        sizes.clear()
        line = lad._solve_near(problem, expected + np.array([0, offset, 0]), quantile, 200)
        if line is not None:
            assert_allclose(line.coef, expected, atol=1e-10)
            lines.append(len(sizes))
    assert max(lines) > 1


def test_rows_are_near_in_units_of_the_lines_standard_error(monkeypatch):
    x, y = made(100)
    problem, seen = prepare(x[:, 1:], y), []

    def failing(x, residuals, *args):
        seen.extend(residuals)
        return lad.QuantileLine(np.zeros(3), False, 0)

    monkeypatch.setattr(lad, "solve_quantile", failing)
    assert lad._solve_near(problem, np.zeros(3), 0.5, 20) is None
    near = np.argsort(problem.y / np.sqrt(problem.leverage))[40:61]
    assert sorted(seen) == sorted(problem.y[near])


@pytest.mark.parametrize("unit", [1e-15, 1e15])
@pytest.mark.parametrize("exact", [False, True])
def test_the_steps_do_not_depend_on_the_targets_units(unit, exact):
    x, y = made(101)
    plain, scaled = (lad.solve_quantile(x, y * one, 0.3, exact=exact) for one in (1, unit))
    assert_allclose(scaled.coef / unit, plain.coef)
    assert scaled.steps == plain.steps
