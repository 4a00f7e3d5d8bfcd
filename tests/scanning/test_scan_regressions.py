"""The regressions behind a scan, against least squares, closed forms and known distributions."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from robfit.cells.errors import ways_to_be_wrong
from robfit.cells.usual_values import UsualValues
from robfit.core.factors import Factor
from robfit.data.categories import Categories
from robfit.scanning import tails
from robfit.scanning.blame import RowScores
from robfit.scanning.drift import _about, _Drift
from robfit.scanning.learning import Learner, _common_levels, _residual_scale
from robfit.scanning.numbers import NumberModel
from robfit.scanning.reading import TypedRows
from robfit.scanning.regression import Predicted, Regression, Scale, Term
from robfit.scanning.relations import _Formula, _numeric_rules, rules_of
from robfit.scanning.selection import forward_selection, penalty

STANDARD = UsualValues("", "", None, 0.0, 1.0, None, {}, -2.0, 2.0, None, 0.0)
USUAL = dict.fromkeys("abcdy", STANDARD)
OWN = Scale("own", USUAL)


@pytest.fixture(autouse=True)
def as_in_a_scan():
    with np.errstate(all="ignore"):
        yield


def rows_of(**columns):
    values = {
        name: one if isinstance(one, Categories) else np.array(one, float)
        for name, one in columns.items()
    }
    return TypedRows(len(values["y"]), values)


def normal_scores(n):
    return stats.norm.ppf((np.arange(n) + 0.5) / n)


def least_squares(x, y, weights=1.0):
    """Return the coefficients after an intercept, and the weighted residual sum of squares."""
    x = np.column_stack([np.ones(len(y)), x])
    roots = np.sqrt(weights) * np.ones(len(y))
    coef = np.linalg.lstsq(x * roots[:, None], y * roots)[0]
    return coef, np.sum((roots * (y - x @ coef)) ** 2)


def select(y, x, factors=(), weights=None, barred=(), max_terms=6):
    weights = np.ones(len(y)) if weights is None else weights
    return forward_selection(y, weights, x, factors, barred=barred, max_terms=max_terms)


def test_the_penalty():
    assert penalty(3, 200, 5) == pytest.approx(2.1 * np.log(200) + 2 + 2 * np.log(5))


@pytest.mark.parametrize("seed", range(8))
def test_selection_matches_a_search_by_brute_force(seed):
    rng = np.random.default_rng(seed)
    x = 3 + rng.normal(size=(120, 6)) @ (np.eye(6) + 0.5 * rng.normal(size=(6, 6)))
    y = 5 + x @ rng.normal(0, 0.4, 6) + rng.normal(size=120)
    weights = rng.uniform(0, 2, 120) * (np.arange(120) >= 20)
    chosen, criteria = [], [100 * np.log(least_squares(x[:, []], y, weights)[1])]
    while len(chosen) < 6 and len(chosen) - np.argmin(criteria) < 2:
        others = set(range(6)) - set(chosen)
        rss, best = min((least_squares(x[:, [*chosen, j]], y, weights)[1], j) for j in others)
        chosen.append(best)
        criteria.append(100 * np.log(rss) + len(chosen) * penalty(1, 100, 6))
    assert select(y, x, weights=weights) == chosen[: np.argmin(criteria)]


@pytest.mark.parametrize("share", [0.98, 1.02])
@pytest.mark.parametrize("levels", [2, 4])
def test_a_term_must_gain_its_penalty(share, levels):
    codes, noise = np.arange(80) // 2 % levels, np.resize([1.0, -1.0], 80)
    signal = np.where(codes % 2, 1.0, -1.0)
    size = np.sqrt(np.expm1(share * penalty(levels - 1, 80, 1) / 80))
    x, factors = (signal[:, None], []) if levels == 2 else (np.empty((80, 0)), [Factor(codes, 5)])
    assert select(size * signal + noise, x, factors) == [0] * (share > 1)


def test_selection_finds_a_pair_that_matters_only_together_and_skips_a_copy():
    common, part, noise = np.random.default_rng(0).normal(size=(3, 100))
    x = np.column_stack([100 * common + part, 100 * common, np.ones(100)])
    assert sorted(select(part + 0.1 * noise, x)) == [0, 1]
    assert select(part, x, barred=[1]) == select(part, x, max_terms=1) == []
    assert len(select(common, np.column_stack([common, 2 * common, noise]))) == 1
    assert select(np.ones(100), x) == []


def test_selection_weighs_a_factor_against_a_column():
    rng = np.random.default_rng(0)
    codes, x, weights = np.arange(200) % 4, rng.normal(size=(200, 1)), np.full(200, 0.1)
    effects = np.array([-1, 1, 1, -1])[codes] + 0.1 * rng.normal(size=200)
    assert select(0.7 * x[:, 0] + effects, x, [Factor(codes, 4)], weights) == [1, 0]
    assert select(1.4 * x[:, 0] + effects, x, [Factor(codes, 4)], weights) == [0, 1]


@pytest.fixture(scope="module")
def moments():
    """A regression of y on a and b, with c to spare, and the data that it summarizes."""
    rng = np.random.default_rng(0)
    x = 1 + rng.normal(size=(50, 3)) @ rng.normal(size=(3, 3))
    y = 2 + 0.1 * x[:, 0] - 3 * x[:, 1] + rng.normal(size=50)
    data, terms = np.column_stack([x, y]), tuple(map(Term, "abc"))
    covariance = np.cov(data.T, bias=True)
    return Regression("y", "own", terms, 2, data.mean(axis=0), covariance, 50, 0.7), x, y


@pytest.mark.parametrize("gaps", [[], [2], [0], [1], [0, 1], [1, 2], [0, 1, 2]])
def test_a_row_is_predicted_by_least_squares_on_the_terms_that_it_has(moments, gaps):
    fit, x, y = moments
    known = [j for j in range(3) if j not in gaps] if {0, 1} & set(gaps) else [0, 1]
    row = np.array([0.5, -1.0, 2.0])
    # The other rows have other gaps.
    cells = np.array(
        [np.where(np.isin(range(3), gaps), np.nan, row), [np.nan, 1, 1], [1, np.nan, 1]]
    )
    rows = rows_of(**dict(zip("abc", cells.T, strict=True)), y=[0, 0, 0])
    coef, rss = least_squares(x[:, known], y)
    design, point = np.column_stack([np.ones(50), x[:, known]]), np.append(1, row[known])
    variance = 0.7**2 + max(rss - least_squares(x[:, :2], y)[1], 0) / 50
    leverage = point @ np.linalg.solve(design.T @ design, point)
    assert fit.predict(OWN, rows).means[0] == pytest.approx(point @ coef)
    assert fit.predict(OWN, rows).variances[0] == pytest.approx(variance * (1 + leverage))
    assert fit.predict(OWN, rows, with_leverage=False).variances[0] == pytest.approx(variance)
    assert fit.scale_given(["abc"[j] for j in known]) == pytest.approx(np.sqrt(variance))
    assert fit.sources == ["b", "a"]


def line(slopes, scale, scale_name="own", **fields):
    """Return the regression of y on independent standard columns."""
    slopes, count = np.array(slopes, float), len(slopes)
    covariance = np.eye(count + 1)
    covariance[-1] = covariance[:, -1] = [*slopes, slopes @ slopes + scale**2]
    terms, means = tuple(map(Term, "abcd"[:count])), np.zeros(count + 1)
    return Regression("y", scale_name, terms, count, means, covariance, 1e12, scale, **fields)


@pytest.mark.parametrize(
    ("slopes", "scale", "expected", "is_a_rule"),
    [
        ([1.06, -2], 0.1, [1, -2], True),  # Rounding adds 0.36 of the residuals' variance.
        ([1.08, -2], 0.1, [1.08, -2], False),  # It adds 0.64.
        ([2.015, 1.015], 0.001, [2, 1.015], False),
        ([0.01, 1], 0.1, [0.01, 1], False),
        ([1, 3], 0.1, [1, 3], False),
        ([1, 1], 0.19, [1, 1], True),
        ([1, 1], 0.21, [1, 1], False),
        ([1], 0.1, [1], False),
    ],
)
def test_coefficients_are_made_whole_where_that_costs_little(slopes, scale, expected, is_a_rule):
    fit = line(slopes, scale, "raw")
    assert fit.coefficients(OWN) == pytest.approx(expected)
    assert fit.is_nearly_a_rule(OWN) == is_a_rule


def test_coefficients_and_rounding_are_in_the_columns_own_units():
    a, y = replace(STANDARD, spread=2.0, step=0.1), replace(STANDARD, spread=10.0, step=1.0)
    scale, fit = Scale("own", {"a": a, "y": y}), line([0.5], 0.01)
    assert fit.coefficients(scale) == pytest.approx([2.5])
    assert fit.rounding_error(scale) == pytest.approx(0.3 * np.hypot(2.5 * 0.1, 1) / 10)


@pytest.mark.parametrize(("step", "width"), [(0.0, 2.0), (5.0, 2.0), (10.0, 3.0)])
def test_the_density_is_students_t_no_narrower_than_the_rounding(step, width):
    scale = Scale("own", {"y": replace(STANDARD, centre=20.0, spread=4.0, step=step)})
    predicted = Predicted(line([], 1, df=5, t_scale=0.9), scale, np.ones(3), np.full(3, 0.25))
    values = np.array([10.0, 24.0, 30.0])
    assert predicted.log_density(values) == pytest.approx(
        stats.t.logpdf(values, 5, 24, 0.9 * width)
    )


def test_a_value_near_zero_is_not_too_coarse_to_break_a_product():
    scale = Scale("log", {"y": UsualValues.of("y", "y", np.arange(1.0, 200))})
    predicted = Predicted(line([], 1), scale, scale.scores("y", np.full(2, 100.0)), np.zeros(2))
    residuals, _ = predicted.standardized(np.array([1.0, 110.0]))
    assert residuals == pytest.approx([np.log(0.01) / (0.6 / 100), np.log(1.1) / (0.3 / 110)])


def test_terms_for_spikes_levels_and_logs():
    positive = replace(STANDARD, low=0.0, spikes=(0.0,), centre=1.0, quantiles=(1.0, 2.0))
    levels = Categories(np.array([1, 0, -1]), ("p", "q"))
    rows, scale = rows_of(y=[0, 3, np.nan], g=levels), Scale("own", {"y": positive})
    np.testing.assert_equal(scale.evaluate(Term("y"), rows), [0, 2, np.nan])
    np.testing.assert_equal(scale.evaluate(Term("y", 0.0), rows), [1, 0, np.nan])
    np.testing.assert_equal(scale.evaluate(Term("g", None, {"q": 4}), rows), [4, np.nan, np.nan])
    logs = Scale("log", {"a": STANDARD, "y": positive})
    assert list(logs.columns) == ["y"]
    assert logs.scores("y", np.array([0.0, 1, 2, 8])) == pytest.approx(
        [np.nan, -1, 1, 5], nan_ok=True
    )


def test_the_residual_scale_is_consistent_and_survives_ties():
    assert _residual_scale(3 * normal_scores(10_001)) == pytest.approx(3, rel=1e-3)
    assert _residual_scale(np.array([0.0] * 7 + [-2.0] * 3)) == pytest.approx(2 / 1.2816)
    assert _residual_scale(np.ones(10)) == pytest.approx(1 / 0.6745)


def test_rare_levels_and_gaps_share_a_code():
    factor, names = _common_levels(Categories(np.repeat([0, 1, 2, -1], [4, 3, 5, 1]), (*"pqr",)))
    assert (names, factor.count) == (["r", "p"], 3)
    assert factor.codes.tolist() == [1] * 4 + [2] * 3 + [0] * 5 + [2]


def learned(rows, levels=()):
    usual = {name: STANDARD for name in rows.values if name not in levels}
    return Learner(Scale("own", usual), usual, rows, levels).regression("y", rows.numbers("y"))[0]


def test_the_fit_resists_wrong_cells_and_keeps_only_what_it_needs():
    a, b, other, noise, more = np.random.default_rng(2).normal(size=(5, 600))
    codes = np.arange(600) % 3
    y = 0.6 * a - 0.5 * b + np.array([0, 0.8, -0.4])[codes] + 0.1 * noise
    y[:12] += 3
    # The proxy is chosen first, and is needless once a and b are in.
    proxy = 0.6 * a - 0.5 * b + 0.3 * more
    fit = learned(
        rows_of(a=a, b=b, other=other, proxy=proxy, g=Categories(codes, (*"pqr",)), y=y), ["g"]
    )
    assert sorted(fit.sources) == ["a", "b", "g"]
    assert [term.column for term in fit.terms[fit.main :]] == ["proxy"]
    assert fit.scale == pytest.approx(0.1, rel=0.1)
    new = rows_of(a=[1, 0, 0], b=[0, 1, 0], g=Categories(np.arange(3), (*"pqr",)), y=[0, 0, 0])
    assert fit.predict(OWN, new).means == pytest.approx([0.6, 0.3, -0.4], abs=0.03)
    assert 0.75 * 600 < fit.rows < 0.92 * 600  # The mean Cauchy weight of normal errors is 0.88.


def test_the_scale_is_that_of_rows_left_out():
    # Equal weights give each row a leverage of 1/10.
    fit = learned(rows_of(y=[1, -1] * 5))
    assert fit.scale == pytest.approx(1 / 0.9 / 0.6745)


@pytest.mark.parametrize(("complete", "main"), [(7, 0), (30, 1)])
def test_a_term_needs_enough_rows(complete, main):
    y = np.append(np.linspace(-3, 3, complete), np.zeros(10) + 0.01 * normal_scores(10))
    assert learned(rows_of(a=np.where(np.arange(len(y)) < complete, y, np.nan), y=y)).main == main


def with_tails(residuals, scale=0.1, rounding=0.0, means=None):
    n = len(residuals)
    means = np.random.default_rng(0).permutation(normal_scores(n)) if means is None else means
    values = means + scale * residuals
    usual = replace(STANDARD, histogram=UsualValues.of("y", "y", normal_scores(n)).histogram)
    predicted = Predicted(line([1], scale), Scale("own", {"y": usual}), means, np.full(n, scale**2))
    return tails.with_tails(predicted, usual, values, rounding)[0]


def test_each_t_has_the_normals_ninety_percent_quantile():
    for df, scale in tails._SCALES.items():
        assert scale * stats.t.ppf(0.9, df) == pytest.approx(stats.norm.ppf(0.9), abs=1e-3)


@pytest.mark.parametrize(("df", "allowed"), [(2, {2}), (3, {3}), (5, {5}), (30, {10, 30})])
def test_the_tails_are_recovered(df, allowed):
    quantiles = stats.t.ppf((np.arange(2000) + 0.5) / 2000, df)
    fit = with_tails(quantiles * tails._SCALES[df], scale=0.03)
    assert fit.df in allowed
    assert (fit.t_scale, fit.is_exact) == (tails._SCALES[fit.df], False)
    assert fit.stray_share < 1e-6


def test_few_rows_cannot_show_light_tails():
    assert with_tails(normal_scores(20)).df <= 3


def test_strays_are_counted_beyond_the_cells_that_may_be_wrong():
    rng = np.random.default_rng(1)
    means, residuals = rng.normal(size=(2, 2000))
    residuals[:200] = (rng.normal(size=200) - means[:200]) / 0.03
    assert with_tails(residuals, 0.03, means=means).stray_share == pytest.approx(
        0.1 - 0.015, abs=0.015
    )


def test_the_stray_share_maximizes_the_posterior():
    on_the_line, own = np.repeat([1.0, 0.0], [15, 3]), np.repeat([0.0, 1.0], [15, 3])
    mixture = tails._fit_mixture(5, on_the_line, own, np.zeros(18))
    assert mixture.stray_share == pytest.approx(4 / 20)
    assert mixture.log_densities == pytest.approx(np.log([0.8] * 15 + [0.2] * 3))


@pytest.mark.parametrize(
    ("scale", "rounding", "exceptions", "is_exact"),
    [
        (0.019, 1, 0, True),
        (0.021, 1, 0, False),
        (0.0014, 0.001, 0, True),
        (0.0016, 0.001, 0, False),
        (0.9e-4, 0, 0, True),
        (1.1e-4, 0, 0, False),
        (0.01, 1, 5, True),
        (0.01, 1, 6, False),
    ],
)
def test_a_rule_leaves_only_rounding_in_nearly_all_rows(scale, rounding, exceptions, is_exact):
    residuals = np.where(np.arange(200) < exceptions, -5.1, 4.9)
    assert with_tails(residuals, scale, rounding).is_exact == is_exact


@pytest.mark.parametrize(
    ("varying", "exceptions", "is_exact"),
    [(6, 0, False), (7, 0, True), (16, 2, False), (17, 2, True)],
)
def test_a_column_that_hardly_varies_follows_no_rule(varying, exceptions, is_exact):
    means, residuals = 1.0 * (np.arange(200) < varying), 9.0 * (np.arange(200) < exceptions)
    assert with_tails(residuals, 0.01, 1, means).is_exact == is_exact


def test_a_score_is_the_log_ratio_of_the_densities_if_wrong_and_if_sound():
    usual = replace(STANDARD, histogram=UsualValues.of("y", "y", normal_scores(500)).histogram)
    fit = line([1], 0.1, df=5, stray_share=0.2)
    model = NumberModel({"a": STANDARD, "y": usual}, {"y": (fit,)})
    means, values = np.array([0.5, 0.5, 0.7, 0.5]), np.array([0.45, 1.3, 7.0, -0.5])

    def density(seen):
        return stats.t.logpdf(seen, 5, means, 0.1)

    ways = [way.weights for way in ways_to_be_wrong(usual, values, density, means)]
    wrong = np.logaddexp.reduce(ways)
    sound = np.log(0.8 * np.exp(density(values)) + 0.2 * usual.own_density(values))
    found = model.scores("y", rows_of(a=means, y=values))
    assert found.scores == pytest.approx(wrong - sound)
    assert found.slip_evidence == pytest.approx(wrong - ways[0])
    assert found.expected[2:] == pytest.approx([0.7, 0.5])
    assert model.surprises("y", rows_of(a=means, y=values)) == pytest.approx([0.5, 8, 63, 10])
    assert model.breaking("y", rows_of(a=[0, 0, 0], y=[0.49, 0.51, -0.51])).tolist() == [1, 2]


def test_a_spike_is_judged_only_by_a_rule():
    usual, rows = {"a": STANDARD, "y": replace(STANDARD, spikes=(1.0,))}, rows_of(a=[-2], y=[1])
    for is_exact in (False, True):
        model = NumberModel(usual, {"y": (line([1], 0.01, df=10, is_exact=is_exact),)})
        assert (model.scores("y", rows).scores[0] > 5) == is_exact
        assert (model.surprises("y", rows)[0] > 0) == is_exact


def twins():
    """Return a model in which a and y are nearly equal, and nothing else tells them apart."""
    fit = line([1], 0.01, df=10)
    back = replace(fit, column="a", terms=(Term("y"),))
    return NumberModel({"a": STANDARD, "y": STANDARD}, {"a": (back,), "y": (fit,)})


def test_the_blame_is_shared_by_the_chances_of_the_candidates():
    model, rows = twins(), rows_of(a=[0.3, 0.3, 0.3], y=[0.7, 0.3, 25.5])
    own = np.array([model.scores(name, rows).scores for name in "ay"]).T
    alone = np.array(
        [model.scores(one, rows.lacking(other)).scores for one, other in ("ay", "ya")]
    ).T
    scores = RowScores(model, rows).scores
    chances = np.exp(alone[0]) / np.exp(alone[0]).sum()
    winner = chances.argmax()
    assert scores[0, winner] == pytest.approx(own[0, winner] + np.log(chances[winner]), abs=0.05)
    assert 3 < scores[0, 1 - winner] < 4  # A runner-up stays under any threshold.
    assert scores[1] == pytest.approx(own[1])
    # A cell that is odd by itself also answers for the one that it made look odd.
    assert scores[2, 1] == pytest.approx(own[2].max(), abs=0.01)
    assert scores[2, 0] < 0


@pytest.mark.parametrize(("odd", "scored"), [(30, 100), (130, 130)])
def test_only_the_oddest_rows_are_scored(odd, scored):
    y = np.append(np.linspace(0, 0.024, 300 - odd), np.full(odd, 0.026))
    places = RowScores(twins(), rows_of(a=np.zeros(300), y=y)).places
    assert places.tolist() == list(range(300 - scored, 300))


@pytest.mark.parametrize(("offset", "growth"), [(3, 1), (-3, 1), (0.5, 8), (0, 0.5)])
def test_drift_is_measured_in_the_baselines_scales(offset, growth):
    fit = line([1], 0.1, df=10, is_exact=True)
    a = np.linspace(-1, 1, 400)
    rows = rows_of(a=a, y=a + 0.1 * (offset + growth * normal_scores(400)))
    drift = _Drift.of(NumberModel(USUAL, {}), fit, rows)
    size = max(abs(offset), growth / 2) / (1 + 5 / 20)
    assert drift[:3] == pytest.approx((offset, growth, size), rel=0.01, abs=1e-6)
    adapted = drift.adapted
    assert adapted.means == pytest.approx([0, 0.1 * offset], abs=1e-6)
    assert adapted.scale == pytest.approx(0.1 * max(growth, 1), rel=0.01)
    assert (adapted.df, adapted.is_exact) == (3, False)
    assert _Drift.of(NumberModel(USUAL, {}), fit, rows.take(np.arange(7))).size == 0
    assert _Drift.of(NumberModel(USUAL, {}), fit, rows.take(np.arange(8))).size > 0


@pytest.mark.parametrize(
    ("offset", "growth", "scale", "words"),
    [
        (0, 3.0, 0.7, "no longer follows"),
        (0, 2.9, 0.9, "more scattered"),
        (0, 9.0, 0.69, "more scattered"),
        (1.5, 2.9, 0.1, "higher"),
        (-1.5, 2.9, 0.1, "lower"),
        (-1.4, 2.9, 0.1, "more scattered"),
    ],
)
def test_a_drift_is_an_alarm_only_if_the_relation_is_lost(offset, growth, scale, words):
    finding = _about(line([1], 0.1), _Drift(offset, growth, 2, line([1], scale)))
    assert words in finding.message
    assert finding.alarm == (words == "no longer follows")


def test_a_spike_is_left_out_of_the_fit_and_predicts_by_a_term_of_its_own():
    a = np.where(np.arange(200) % 4, np.linspace(-2, 2, 200), 3.0)
    y = np.where(a == 3, -1, a) + 0.01 * np.resize([1, 1, -1], 200)
    y[1:120:2] = 2.5
    usual = {"a": replace(STANDARD, spikes=(3.0,)), "y": replace(STANDARD, spikes=(2.5,))}
    scale = Scale("own", usual)
    fit, _ = Learner(scale, usual, rows_of(a=a, y=y), []).regression("y", y)
    assert fit.predict(scale, rows_of(a=[3, 1], y=[0, 0])).means == pytest.approx([-1, 1], abs=0.02)
    assert fit.rows <= 140


def test_at_most_three_cells_of_a_row_are_blamed():
    names = list("abcde")
    fits = {name: (replace(line([], 1, df=10), column=name),) for name in names}
    rows = TypedRows(1, {name: np.array([400.5 + j]) for j, name in enumerate(names)})
    scored = RowScores(NumberModel(dict.fromkeys(names, STANDARD), fits), rows)
    assert scored._is_blamed.sum() == 3
    assert (scored.scores > 10).all()


def test_a_sum_applies_where_a_row_has_all_its_terms():
    model = NumberModel(USUAL, {"y": (line([2], 0.5), line([1, 1], 0.01, "raw"))})
    model.scales["raw"] = OWN
    rows = rows_of(a=[1, 1], b=[3, np.nan], y=[0, 0])
    assert model.likeliest("y", rows) == pytest.approx([4, 2])
    assert model.scores("y", rows).regressions.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("is_sum", "coefficients", "constant", "wording"),
    [
        (True, {"a": -1, "b": 2.5}, 0, "2.5 * b - a"),
        (True, {"a": -1}, 100, "-a + 100"),
        (False, {"a": -2, "b": 1}, 1, "b / a^2"),
        (False, {"a": -1}, 1, "1 / a"),
        (False, {"a": 0.5}, np.pi, "3.142 * a^0.5"),
    ],
)
def test_the_wording_of_a_formula(is_sum, coefficients, constant, wording):
    assert _Formula(is_sum, True, coefficients, constant).wording() == wording


@pytest.mark.parametrize(
    ("slopes", "is_exact", "is_told"),
    [
        ([0.5] * 3, True, True),
        ([0.5] * 4, True, False),
        ([3] * 4, True, True),
        ([3] * 2, False, False),
    ],
)
def test_a_formula_is_told_if_it_is_exact_and_short_or_whole(slopes, is_exact, is_told):
    model = NumberModel(USUAL, {})
    model.scales["raw"] = OWN
    assert (
        _Formula.of(model, line(slopes, 0.001, "raw", is_exact=is_exact)) is not None
    ) == is_told


@pytest.mark.parametrize(("scale", "count"), [(0.69, 1), (0.71, 0)])
def test_only_a_telling_regression_is_reported(scale, count):
    assert len(list(_numeric_rules(NumberModel(USUAL, {"y": (line([0.7], scale),)})))) == count


def test_no_value_is_trusted_beyond_single_precision():
    predicted = Predicted(line([], 1), OWN, np.array([1e6 - 3]), np.zeros(1))
    assert predicted.standardized(np.array([1e6]))[0] == pytest.approx([3])
    scale = Scale("log", {"y": UsualValues.of("y", "y", np.pi * np.arange(1.0, 200))})
    predicted = Predicted(line([], 1), scale, scale.scores("y", np.array([100.0])), np.zeros(1))
    assert predicted.standardized(np.array([200.0]))[0] == pytest.approx([np.log(2) / 1e-6])
    assert predicted._log_rounding() * scale.columns["y"].spread == pytest.approx([2e-6])


def test_a_spikes_term_has_no_rounding_error():
    fit = replace(line([1], 0.01), terms=(Term("a", spike=0.0),))
    assert fit.rounding_error(Scale("own", {"a": replace(STANDARD, step=1.0), "y": STANDARD})) == 0


def test_a_fit_has_at_most_six_terms():
    x = np.random.default_rng(0).normal(size=(8, 300))
    y = 0.5 * 0.7 ** np.arange(8) @ x
    assert learned(rows_of(**dict(zip("abcdefgh", x, strict=True)), y=y)).sources == [*"abcdef"]


@pytest.mark.parametrize(("n", "wrong"), [(50, 3), (2000, 30)])
def test_a_few_wrong_cells_do_not_count_as_strays(n, wrong):
    means, residuals = normal_scores(n), np.random.default_rng(0).permutation(normal_scores(n))
    rows = np.linspace(0.1 * n, 0.3 * n, wrong).astype(int)
    residuals[rows] = -2 * means[rows] / 0.01
    assert with_tails(residuals, 0.01, means=means).stray_share < 1e-6


@pytest.mark.parametrize(("scale_name", "count"), [("raw", 1), ("own", 2)])
def test_a_rule_is_not_told_again_with_a_term_more(scale_name, count):
    first = line([1], 0.001, scale_name, is_exact=scale_name == "raw")
    longer = replace(line([1, 1], 0.1), column="a", terms=(Term("y"), Term("b")))
    model = NumberModel(USUAL, {"y": (first,), "a": (longer,)})
    model.scales["raw"] = OWN
    assert len(rules_of(SimpleNamespace(numbers=model, determinations=()))) == count
