from types import SimpleNamespace as Stub

import numpy as np
import pandas as pd
import pytest
from helpers import codes, estimates, faulty, flagged
from scipy import stats

import robfit
from robfit.checks import repair
from robfit.checks.changes import ModelChanges

REPAIRS = {
    "curvature": {"formula": "y ~ x1 + x2 + I(x1^2)"},
    "interaction": {"formula": "y ~ x1 + x2 + x1:x2"},
    "unequal_spread": {"target": "y", "spread": ["x1"]},
    "skew": {"target": "y", "transform": "log"},
}


@pytest.mark.parametrize("outliers", [0, 30])
@pytest.mark.parametrize("fault", REPAIRS)
def test_the_repair_is_the_planted_one(fault, outliers):
    data = faulty(fault, outliers=outliers)
    assert robfit.check(data, "y").repair == REPAIRS[fault]
    repaired = robfit.diagnose(data, "y", auto=True, alpha=0.05)
    assert flagged(repaired) == list(range(1, outliers + 1))
    assert not repaired.warnings
    assert np.array_equal(estimates(repaired), estimates(robfit.fit(data, **REPAIRS[fault])))


@pytest.mark.parametrize("fault", ["none", "heavy_tails"])
def test_auto_leaves_a_line_alone(fault):
    data = faulty(fault, outliers=30)
    result = robfit.fit(data, "y", auto=True)
    assert result.to_dict()["repair"] is None
    assert np.array_equal(estimates(result), estimates(robfit.fit(data, "y")))


def test_it_does_not_bend_towards_a_far_group():
    data = faulty("none")
    data.loc[:29, "x1"] += 10
    assert set(flagged(robfit.diagnose(data, "y", auto=True))) >= set(range(1, 31))


def test_a_power_law_gets_both_logs():
    rng = np.random.default_rng(1)
    size = rng.lognormal(size=300)
    data = pd.DataFrame({"size": size, "y": 5 * size**1.7 * rng.lognormal(0, 0.3, 300)})
    result = robfit.fit(data, "y", auto=True)
    assert result.terms.term.tolist() == ["Intercept", "log(size)"]
    assert estimates(result) == pytest.approx([np.log(5), 1.7], abs=0.05)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_repair_that_is_still_wrong_may_not_blame_more_rows(seed):
    """A spline fits the two sides of a step tightly, and rejects all the rows near it."""
    rng = np.random.default_rng(seed)
    x, age = rng.normal(30, 6, 300), rng.uniform(18, 64, 300)
    y = 500 * x + 15_000 * (x > 30) + 260 * age + rng.normal(0, 500, 300)
    y += (rng.random(300) < 0.1) * rng.uniform(3000, 15_000, 300)
    data = pd.DataFrame({"x": x, "age": age, "y": y})
    plain, repaired = (robfit.fit(data, "y", auto=auto) for auto in (False, True))
    assert repaired.summary["n_outliers"] <= plain.summary["n_outliers"] + 15
    assert "misfit" in codes(repaired.warnings)


def test_no_spline_spans_values_in_the_wrong_units():
    data = faulty("curvature")
    data.loc[:89, "x1"] *= 1000
    assert "bs(" not in str(robfit.check(data, "y").repair)


def test_a_method_without_weights_gets_no_model_of_the_spread():
    result = robfit.fit(faulty("unequal_spread"), "y", "campbell2", auto=True)
    assert result.to_dict()["spread"] is None
    assert "misfit" in codes(result.warnings)


@pytest.mark.parametrize(
    ("undo", "name"),
    [(np.exp, "log"), (np.square, "sqrt"), (np.reciprocal, "inverse"), (np.positive, None)],
)
def test_transform_auto_finds_the_power_among_outliers(undo, name):
    data = faulty("none")
    data["y"] = undo((data.y - 10) / 4)
    data.loc[:29, "y"] *= 10
    assert robfit.fit(data, "y", transform="auto").to_dict()["transform"] == name


@pytest.mark.parametrize(("zeros", "function"), [(0, "log"), (15, "log1p")])
def test_a_predictor_with_zeros_gets_log1p(zeros, function):
    rng = np.random.default_rng(2)
    x = np.ceil(rng.lognormal(3, 1.5, 300))
    x[:zeros] = 0
    y = 4 * getattr(np, function)(x) + rng.normal(0, 0.5, 300) - 20
    assert robfit.check({"x": x, "y": y}, "y").repair == {"formula": f"y ~ {function}(x)"}


@pytest.fixture
def search_of(monkeypatch):
    """Builds a search among made-up models of 100 rows, each named by its changes.

    A capital is a transform, a small letter changes the line and a digit the spread. A model is
    given as its merit, followed by "passes" or by the share of rows that it flags.
    """

    def build(models, allows_spread=True):
        def fitted(changes, _):
            given = {"": 0, **models}.get("".join(changes.terms))
            merit, remark = given if isinstance(given, tuple) else (given, 0.1)
            candidate = Stub(
                problem=Stub(n=100), flagged_share=0.1 if remark == "passes" else remark
            )
            faults = [] if remark == "passes" else ["a fault"]
            if given is None:
                return None
            return Stub(changes=changes, merit=merit - 500, faults=faults, candidate=candidate)

        def adding(letters):
            return lambda one: [ModelChanges(terms=(*one.changes.terms, new)) for new in letters]

        monkeypatch.setattr(repair, "RepairedFit", fitted)
        monkeypatch.setattr(repair, "fit_changes", fitted)
        monkeypatch.setattr(repair, "first_transforms", adding("ABC"))
        monkeypatch.setattr(repair, "for_the_line", adding("abcd"))
        monkeypatch.setattr(repair, "for_the_spread", adding("1"))
        return repair.RepairSearch(None, allows_spread=allows_spread)

    return build


def name_of(found):
    return found and "".join(found.changes.terms)


THREE_PATHS = {"A": 30, "Aa": 31, "Aab": 32, "B": 20, "Ba": 21, "Bab": 22, "Aabc": 33, "Babc": 23}


@pytest.mark.parametrize(
    ("models", "best"),
    [
        ({}, None),
        ({"a": 3, "b": 4}, "b"),
        ({"a": 1.9}, None),  # A repair that leaves a fault must gain 0.02 a row.
        ({"A": (-4, "passes")}, "A"),
        ({"A": (-6, "passes")}, None),
        ({"a": (-1, "passes")}, None),  # Only a transform may lose merit.
        ({"a": 10, "A": (6, "passes")}, "A"),
        ({"a": 10, "A": (4, "passes")}, "a"),
        ({"a": (9, 0.14)}, "a"),
        ({"a": (9, 0.16), "A": 3}, "A"),
        ({"A": np.inf, "a": 3}, "a"),
        ({"a": 3, "1": 9}, "a"),  # The line comes before the spread.
        ({"a": 3, "a1": 9}, "a1"),
        ({"a": (3, "passes"), "ab": 20}, "a"),
        ({"A": (9, "passes"), "a": 3, "ab": 20}, "A"),
        ({"A": 3, "Ab": 9, "Abc": 12, "Ac": 4}, "Abc"),
        ({"a": 9, "ab": 10, "abc": 11, "ac": 5, "bc": 12, "c": 8}, "bc"),
        ({"a": 9, "ab": 10, "abc": (11, "passes"), "bc": 12}, "abc"),
        ({**THREE_PATHS, "C": 1, "Ca": 2, "Cab": 90}, "Cab"),
        ({**THREE_PATHS, "C": 1, "Ca": 2, "Cab": 3, "Cabc": 90}, "Aabc"),
    ],
)
def test_which_repair_the_search_takes(search_of, models, best):
    assert name_of(search_of(models).best()) == best


def test_a_search_may_be_cut_short_or_kept_from_the_spread(search_of):
    search = search_of({"a": 3, "A": 1, "a1": (9, "passes")})
    assert (name_of(search.best(rounds=1)), search.ends_within(1)) == ("a", False)
    assert search.ends_within(2)
    assert search_of({"1": 9}, allows_spread=False).best() is None


@pytest.mark.parametrize(("gain", "best"), [(1.9, None), (2.1, "log")])
def test_a_transform_alone_must_gain_two_in_log_likelihood(monkeypatch, gain, best):
    def candidate(total):
        return Stub(sample=None, log_likelihoods=np.array([total]))

    fits = {"log": Stub(candidate=candidate(gain - 50)), "sqrt": Stub(candidate=candidate(-60))}
    monkeypatch.setattr(repair, "transforms", lambda _: ["log", "sqrt", "inverse"])
    monkeypatch.setattr(repair, "fit_changes", lambda changes, _: fits.get(changes.transform))
    assert repair.best_transform(candidate(-50)) == best


@pytest.mark.parametrize(
    ("low", "high", "gain", "n", "fails"),
    [
        (2, 9, 6, 50, True),
        (2, 7, 6, 50, False),
        (-2, 9, 6, 50, False),
        (2, 9, 6, 70, False),
        (2, 9, 4, 30, False),
    ],
)
def test_a_wide_target_gets_a_likelihood_ratio_test_of_its_log(
    monkeypatch, low, high, gain, n, fails
):
    merits = {
        ModelChanges("log"): -9,
        ModelChanges("log", ((0, "log"),)): gain,
        ModelChanges("sqrt"): 99,
    }
    monkeypatch.setattr(repair, "RepairedFit", lambda *_: Stub(merit=-40))
    monkeypatch.setattr(repair, "first_transforms", lambda _: merits)
    monkeypatch.setattr(repair, "fit_changes", lambda changes, _: Stub(merit=merits[changes] - 40))
    sample = Stub(observed=np.repeat([low, high], 10))
    outcome = repair.check_scale(Stub(sample=sample, problem=Stub(n=n), target="y"), 0.004)
    assert (outcome is not None) == fails
    if fails:
        assert outcome.p_value == pytest.approx(stats.chi2.sf(12, 1))
        assert "about 4.5 times" in outcome.size
