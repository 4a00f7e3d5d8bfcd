"""Quick, seeded versions of the published studies."""

import pytest
from helpers import linear_data

import robfit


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
