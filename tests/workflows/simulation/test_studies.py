"""Quick, seeded versions of the published studies."""

import numpy as np
import pytest
from helpers import linear_data

import robfit
from robfit.data.datasets import perturbation_design
from robfit.workflows.simulation.studies import STUDIES


def test_heavy_tails():
    published = [0.2178, 0.2452, 0.2049, 0.0411, 0.0538, 0.0409, 0.0414, 0.0322, 0.0325]
    results = robfit.simulate("heavy-tails", n=150, contamination=0.2, reps=500, jobs=1).results
    summed = results.groupby("method", sort=False)["mse"].sum()
    assert summed.tolist() == pytest.approx(published, rel=0.2)


def test_telbs_holds_at_40_percent_bad_leverage():
    settings = {"n": 30, "direction": "x", "contamination": "40%", "reps": 150, "jobs": 1}
    results = robfit.simulate("magnified", methods="telbs,mm", **settings).results
    errors = results[results["term"] == "x1"].set_index("method")["mse"]
    assert errors["telbs"] == pytest.approx(0.070, rel=0.4)
    assert errors["mm"] > 2


def test_perturbation():
    settings = {"magnitude": "medium", "contamination": 0.25, "as_published": True, "reps": 60}
    results = robfit.simulate("perturbation", **settings).results
    assert results[results["term"] == "x1"]["rmse"].tolist() == pytest.approx([5.25, 3.48], rel=0.5)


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


def test_own_weights_shape_the_noise():
    data = linear_data(200, 0).assign(w=[1, 100] * 100)
    scale = robfit.fit(data, "y", weights="w").summary["scale"]
    settings = {"weights": "w", "contamination": 0, "reps": 400, "jobs": 1}
    results = robfit.simulate(data, "y", "ols", **settings).results
    assert results["mse"][0] == pytest.approx(scale**2 / data.w.sum(), rel=0.2)
