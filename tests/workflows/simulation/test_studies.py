"""The data that each study draws and, marked slow, its agreement with the published results."""

import numpy as np
import pytest
from helpers import linear_data

import robfit
from robfit.data.datasets import perturbation_design
from robfit.workflows.simulation.run import Plan
from robfit.workflows.simulation.studies import STUDIES, outlier_count


@pytest.mark.slow
def test_heavy_tails():
    published = [0.2178, 0.2452, 0.2049, 0.0411, 0.0538, 0.0409, 0.0414, 0.0322, 0.0325]
    results = robfit.simulate("heavy-tails", n=150, contamination=0.2, reps=500, jobs=1).results
    summed = results.groupby("method", sort=False)["mse"].sum()
    assert summed.tolist() == pytest.approx(published, rel=0.2)


@pytest.mark.slow
def test_telbs_holds_at_40_percent_bad_leverage():
    settings = {"n": 30, "direction": "x", "contamination": "40%", "reps": 150, "jobs": 1}
    results = robfit.simulate("magnified", methods="telbs,mm", **settings).results
    errors = results[results["term"] == "x1"].set_index("method")["mse"]
    assert errors["telbs"] == pytest.approx(0.070, rel=0.4)
    assert errors["mm"] > 2


@pytest.mark.slow
def test_perturbation():
    settings = {"magnitude": "medium", "contamination": 0.25, "as_published": True, "reps": 60}
    results = robfit.simulate("perturbation", **settings).results
    assert results[results["term"] == "x1"]["rmse"].tolist() == pytest.approx([5.25, 3.48], rel=0.5)


@pytest.mark.slow
def test_contaminated_normal_and_its_monte_carlo_error():
    settings = {"n": 30, "coefficients": 2, "contamination": 0.2, "reps": 2000, "jobs": 1}
    slope = robfit.simulate("contaminated-normal", methods="ols", **settings).results.iloc[1]
    exact = (0.8 + 0.2 * 16) / (30 - 3)
    assert abs(slope["mse"] - exact) < 3 * slope["mse_se"] < 0.2 * exact
    assert abs(slope["mean"] - 0.98) < 3 * slope["bias_se"]


def test_a_setting_gives_the_same_in_any_company():
    alone = robfit.simulate("heavy-tails", n=30, contamination=0.1, methods="ols", reps=5).results
    among = robfit.simulate("heavy-tails", n=[10, 30], methods="huber,ols", reps=5).results
    same = among.query("n == 30 and contamination == 0.1 and method == 'ols'")
    assert same["mse"].tolist() == alone["mse"].tolist()


@pytest.mark.parametrize("direction", ["x", "y"])
def test_own_design(direction):
    data = linear_data(80).assign(g=list("ab") * 40)
    result = robfit.simulate(data, "y", "ols,mm", direction=direction, contamination=0.15, reps=20)
    assert result.results["term"].tolist() == ["Intercept", "x1", "x2", "g[T.b]"] * 2
    assert result.findings[0].startswith("mm holds up best")


@pytest.mark.slow
def test_mixture_study():
    results = robfit.simulate("mixture", example=1, n=200, scenario=5, reps=12, jobs=1).results
    cat, mle = (results.query(f"method == '{m}' and term != 'proportion'") for m in ("cat", "mle"))
    assert cat["truth"].tolist() == [1, 1, -1, 3, 1, 1]
    assert cat["mse"].mean() ** 0.5 < 0.2 < mle["mse"].mean() ** 0.5
    assert cat["planted_flagged"].iloc[0] > 0.8
    assert cat["clean_flagged"].iloc[0] < 0.04


def one_draw(study, **cell):
    chosen = STUDIES[study]
    cell |= chosen.derived(cell)
    truth = chosen.truth(cell)
    draw = chosen.draw(cell, truth, np.random.default_rng(0))
    return draw, truth


@pytest.mark.parametrize(("direction", "in_x", "in_y"), [("x", 1, 0), ("y", 0, 1), ("xy", 1, 1)])
def test_directions(direction, in_x, in_y):
    draw, _ = one_draw("magnified", n=1000, direction=direction, contamination=0.2)
    assert np.mean(np.abs(draw.predictors).max(axis=1) > 6) == pytest.approx(0.2 * in_x, abs=0.01)
    assert np.mean(np.abs(draw.target) > 20) == pytest.approx(0.2 * in_y, abs=0.02)


@pytest.mark.parametrize(
    ("magnitude", "low", "high"), [("small", 5, 10), ("medium", 20, 25), ("large", 50, 100)]
)
def test_magnitudes(magnitude, low, high):
    draw, _ = one_draw("perturbation", n=40, magnitude=magnitude, contamination=0.125)
    moves = np.abs(draw.predictors - perturbation_design())
    assert np.count_nonzero(moves, axis=0).tolist() == [5, 5, 5]
    assert low <= moves[moves > 0].min() <= moves.max() <= high


@pytest.mark.parametrize(("example", "shape"), [(1, (2, 3)), (2, (3, 2))])
@pytest.mark.parametrize(
    ("scenario", "planted", "sigma"),
    [(1, 0, 1), (2, 0, 2), (3, 0.1, 1), (4, 0.1, 2), (5, 0.05, 1), (6, 0.05, 2)],
)
def test_examples_and_scenarios(example, shape, scenario, planted, sigma):
    draw, truth = one_draw("mixture", example=example, n=4000, scenario=scenario)
    assert (truth.shape, draw.planted.mean()) == (shape, planted)
    # Where the first predictor is near zero, the lines nearly meet, except for example 2's third.
    near = ~draw.planted & (np.abs(draw.predictors[:, 0]) < 0.15)
    residuals = draw.target[near] - 1 - draw.predictors[near, 1:].sum(axis=1)
    between_lines = 0.3 * 0.7 * 2**2 if example == 2 else 0
    assert residuals.var() == pytest.approx(sigma**2 + between_lines, rel=0.2)


def test_settings_choose_the_cells():
    def cells(study, *columns, **settings):
        results = robfit.simulate(study, reps=2, **settings).results
        return results[list(columns)].drop_duplicates().to_numpy().tolist()

    small = {"methods": "ols", "n": 10, "contamination": "10%,0.1"}
    assert len(cells("contaminated-normal", "term", coefficients=4, **small)) == 4
    assert cells("heavy-tails", "n", "contamination", **small) == [[10, 0.1]]
    mixture = {"methods": "mle", "example": 2, "n": 60}
    assert cells("mixture", "scenario", contamination=0.05, **mixture) == [[5], [6]]


@pytest.mark.parametrize(
    ("study", "settings", "message"),
    [
        ("mixture", {"scenario": 1, "contamination": 0.1}, "a chosen scenario's share"),
        ("mixture", {"as_published": True}, "changes no mixture method"),
        ("mixture", {"methods": "mm"}, "mm fits a single line"),
        ("heavy-tails", {"as_published": True}, "changes only campbell1 and campbell2"),
        ("heavy-tails", {"n": []}, "`n` is empty"),
        ("heavy-tails", {"methods": " ,"}, "`methods` is empty"),
        ("heavy-tails", {"na": 9}, "`na` cannot be used with a built-in study"),
        (linear_data(noise=0), {"target": "y"}, "no noise to simulate"),
        (linear_data(9, 0).assign(g=[*"abc"] * 3), {"target": "y", "direction": "x"}, "from y"),
    ],
)
def test_refusals(study, settings, message):
    with pytest.raises(robfit.RobfitError, match=message):
        robfit.simulate(study, **settings)


@pytest.mark.slow
def test_own_weights_shape_the_noise():
    data = linear_data(200, 0).assign(w=[1, 100] * 100)
    scale = robfit.fit(data, "y", weights="w").summary["scale"]
    settings = {"weights": "w", "contamination": 0, "reps": 400, "jobs": 1}
    results = robfit.simulate(data, "y", "ols", **settings).results
    assert results["mse"][0] == pytest.approx(scale**2 / data.w.sum(), rel=0.2)


class FixedDraws:
    """A generator that gives each distribution's mean plus two standard deviations, or its top.

    It contaminates the first rows, and chooses the last item of any list.
    """

    def normal(self, mean=0, sd=1, size=None):
        return np.full(size, float(mean + 2 * sd))

    def standard_normal(self, size):
        return self.normal(size=size)

    def uniform(self, low, high, size):
        return np.full(size, float(high))

    def random(self, size):
        return np.arange(size) / size

    def permutation(self, n):
        return np.arange(n)

    def choice(self, items, size=None, p=None):
        last = items - 1 if isinstance(items, int) else items[-1]
        return last if size is None else np.full(size, last)


def fixed_draw(study, **cell):
    cell |= study.derived(cell)
    return study.draw(cell, study.truth(cell), FixedDraws())


@pytest.mark.parametrize(
    ("study", "cell", "clean", "contaminated"),
    [
        ("heavy-tails", {"contamination": 0.1}, 2 + 4 * 3 + 2, 14 + 2 * 50**0.5),
        ("magnified", {"contamination": 0.1, "direction": "y"}, 1 + 6 + 6 + 2, 1500),
        ("contaminated-normal", {"contamination": 0.1, "coefficients": 3}, 1.24 + 2, 1.24 + 8),
        # The line is 1 + 3 x1 + x2, sigma is 2, and outliers have x = 2 and a shift of 13.
        ("mixture", {"example": 1, "scenario": 4}, 9 + 2 * 2, 9 + 2 * 15),
    ],
)
def test_the_target_follows_the_published_formula(study, cell, clean, contaminated):
    target = fixed_draw(STUDIES[study], n=20, **cell).target
    assert target == pytest.approx([contaminated] * 2 + [clean] * 18)


def test_perturbation_shifts_the_target_after_computing_it():
    draw = fixed_draw(STUDIES["perturbation"], n=40, magnitude="small", contamination=0.05)
    shifts = draw.target - (80.1 + perturbation_design() @ [-16, 12, -2])
    assert shifts == pytest.approx([10] * 2 + [0] * 38, abs=1e-9)


def test_counts_of_outliers_round_halves_up():
    assert [outlier_count(10, share) for share in (0.04, 0.05, 0.14, 0.25)] == [0, 1, 1, 3]


@pytest.fixture
def own_study(monkeypatch):
    """The study that `simulate` builds on weighted data, the data, and their MM fit."""
    data = linear_data(40, 1).assign(w=[1, 4] * 20)
    studies, plan = [], Plan.of
    monkeypatch.setattr(
        Plan, "of", lambda study, *rest: studies.append(study) or plan(study, *rest)
    )
    robfit.simulate(data, "y", "ols", weights="w", reps=2, contamination=0)
    return studies[0], data, robfit.fit(data, "y", weights="w")


def test_own_data_get_errors_at_their_scale_and_outliers_far_away(own_study):
    study, data, fit = own_study
    draw = fixed_draw(study, n=40, direction="xy", contamination=0.05)
    distances = np.r_[12, 12, np.zeros(38)]
    errors = fit.summary["scale"] * (2 + distances) / np.sqrt(data.w)
    assert draw.target == pytest.approx(fit.rows["fitted"] + errors)
    sd = (data.x1 - data.x1.median()).abs().median() / 0.67449
    assert draw.predictors[:, 0] == pytest.approx(data.x1 + distances * sd, rel=1e-4)


@pytest.mark.parametrize(("n", "distinct"), [(39, [39]), (80, range(20, 41))])
def test_own_rows_repeat_only_if_more_are_asked_for(own_study, n, distinct):
    study, *_ = own_study
    cell = {"n": n, "direction": "y", "contamination": 0}
    draw = study.draw(cell, study.truth(cell), np.random.default_rng(0))
    assert len(np.unique(draw.predictors)) in distinct
    with pytest.raises(robfit.RobfitError, match="at least 4"):
        study.settings["n"].kind.check("n", 3)
