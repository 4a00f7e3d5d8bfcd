from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, codes, dataset, flagged, linear_data, reference
from numpy.testing import assert_allclose
from scipy import stats

import robfit
from robfit.core.mixtures import em
from robfit.core.mixtures import lines as mixture_lines
from robfit.core.mixtures import runs as mixture_runs
from robfit.core.mixtures.registry import MIXTURE_METHODS, MixtureSpec
from robfit.core.mixtures.selection import admissible, align_components
from robfit.core.problem import prepare
from robfit.core.search.sample import Sample
from robfit.messages import RobfitError

THEIRS = reference("mixtures")


def lines(result):
    return result.terms.pivot(index="component", columns="term", values="estimate").to_numpy()


def two_lines(n=300, seed=0):
    rng = np.random.default_rng(seed)
    x, first = rng.normal(size=n), np.arange(n) < 0.65 * n
    return pd.DataFrame(
        {"x": x, "y": np.where(first, 4 + 3 * x, -2 - x) + 0.5 * rng.normal(size=n)}
    )


def test_em_reaches_the_known_maxima():
    found = robfit.fit_mixture("tone", method="mle").summary["log_likelihood"]
    assert found in (pytest.approx(141.198, abs=1e-3), pytest.approx(145.417, abs=1e-3))
    equal = robfit.fit_mixture("tone", method="mle", equal_variance=True).summary
    assert equal["log_likelihood"] == pytest.approx(107.257, abs=1e-3)
    assert equal["bic"] == pytest.approx(-2 * 107.2567 + 6 * np.log(150), abs=1e-2)


@pytest.mark.parametrize("name", ["tone_outliers_0_4", "tone_outliers_3_4p5"])
def test_cat_flags_the_added_rows(name):
    assert set(THEIRS[name]["planted_rows"]) <= set(
        flagged(robfit.fit_mixture(dataset(name), "tuned"))
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", [name for name in THEIRS if name.startswith("sim")])
def test_cat_agrees_with_its_authors(name, seed):
    options = {"exclude": "component,outlier", "components": THEIRS[name]["K"], "seed": seed}
    result, theirs = (
        robfit.fit_mixture(DATA / f"{name}.csv", "y", **options),
        THEIRS[name]["cat"][0],
    )
    found = lines(result)
    np.testing.assert_allclose(
        found[align_components(found, np.array(theirs["coef"]))], theirs["coef"], atol=0.15
    )
    assert len(set(flagged(result)) ^ set(theirs["outlier_rows"])) <= 4


@pytest.mark.parametrize("method", MIXTURE_METHODS)
def test_each_method_finds_the_lines_in_any_units(method):
    data = two_lines()
    result = robfit.fit_mixture(data, "y", method)
    np.testing.assert_allclose(lines(result), [[4, 3], [-2, -1]], atol=0.2)
    assert result.terms["proportion"][0] == pytest.approx(0.65, abs=0.05)
    assert result.terms["scale"].tolist() == pytest.approx([0.5] * 4, abs=0.13)
    scaled = robfit.fit_mixture(data.assign(y=data.y * 1e-9), "y", method)
    np.testing.assert_allclose(lines(scaled) * 1e9, lines(result), rtol=1e-4)
    assert flagged(scaled) == flagged(result)


def started(family, equal_variance=False):
    data = two_lines(120)
    data.loc[:5, "y"] += 9
    sample = Sample(np.column_stack([np.ones(120), data.x]), data.y.to_numpy())
    coef = np.random.default_rng(0).normal(size=(8, 2, 2))
    return em.Mixture(sample, family, equal_variance, 1e-6), em.Starts.begin(
        coef, np.full((8, 2), 3.0)
    )


def assert_rises(runs):
    alive = ~np.any([run.failed for run in runs], axis=0)
    assert alive.any()
    assert (np.diff([run.objective[alive] for run in runs], axis=0) > -1e-5).all()


@pytest.mark.parametrize("equal_variance", [False, True])
@pytest.mark.parametrize("family", [em.Normal(), em.Classified(), em.Student(3), em.Laplace()])
def test_the_objective_never_decreases(family, equal_variance):
    mixture, starts = started(family, equal_variance)
    assert_rises([em.run_em(mixture, starts, max_iterations=steps) for steps in range(25)])


def test_the_trimmed_likelihood_never_decreases(monkeypatch):
    runs = []
    for rounds in range(1, 7):
        monkeypatch.setattr(mixture_runs, "_TLE_ROUNDS", rounds)
        finished, outliers = mixture_runs.run_tle(*started(em.Normal()), None, trim=0.1)
        assert (outliers.sum(axis=1) == 12).all()
        runs.append(finished)
    assert_rises(runs)


@pytest.mark.parametrize(("data", "expected"), [(two_lines(), 2), (linear_data(200, 1), 1)])
def test_bic_chooses_the_number_of_lines(data, expected):
    result = robfit.fit_mixture(data, "y", components="auto")
    assert result.candidates["chosen"].tolist() == [k == expected for k in (1, 2, 3, 4)]


@pytest.mark.parametrize("method", ["cat", "tle", "mixt"])
def test_large_data_is_finished_on_all_rows(method):
    data = two_lines(12_000)
    data.loc[:99, "y"] += 40
    result = robfit.fit_mixture(data, "y", method)
    np.testing.assert_allclose(lines(result), [[4, 3], [-2, -1]], atol=0.04)
    assert flagged(result)[:100] == list(range(1, 101))
    assert result.summary["converged"]


DEGENERATE = {
    "one exact line": linear_data(60, 1, noise=0),
    "tied": linear_data(60, 1).round(),
    "two values": linear_data(60, 1).assign(y=[0.0, 1.0] * 30),
    "fill value": linear_data(60, 1).assign(y=lambda frame: frame.y.where(frame.index > 1, 1e20)),
    "rare level": linear_data(60, 1).assign(g=["rare"] + ["a"] * 59),
    "few rows": linear_data(16, 1),
}


@pytest.mark.parametrize("method", MIXTURE_METHODS)
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_data_keeps_its_components_or_says_why(cli, name, method):
    DEGENERATE[name].to_csv("odd.csv", index=False)
    outcome = cli("mixture", "odd.csv", "-y", "y", "-m", method, "-k", 3, "--format", "json")
    if outcome.code == 2:
        assert "No start found 3 components" in outcome.err
    else:
        assert len(outcome.json["components"]) == 3
        assert outcome.json["warnings"] or name not in ("one exact line", "two values")


def test_too_few_rows_and_twin_lines():
    with pytest.raises(robfit.RobfitError, match="Too few rows: 3 components"):
        robfit.fit_mixture(linear_data(12), "y", components=3)
    twins = robfit.fit_mixture(linear_data(60, 1, noise=0), "y", "mle")
    assert {"identical_lines", "exact_component"} <= set(codes(twins.warnings))


def test_csv_can_hold_the_components(cli):
    shown = cli("mixture", "tone", "--format", "csv", "--table", "components").out
    assert shown.startswith("component,proportion,scale,term,estimate\n1,")


@pytest.mark.parametrize(
    ("method", "errors"),
    [("mle", stats.norm()), ("mixl", stats.laplace(scale=0.5**0.5)), ("mixt", None)],
)
def test_likelihood_bic_and_flags_follow_from_the_lines(method, errors):
    data = two_lines()
    data["y"] += 0.3 * np.random.default_rng(1).standard_t(2, 300)
    result = robfit.fit_mixture(data, "y", method)
    errors = errors or stats.t(result.summary["df"])
    shares, scales = result.terms[["proportion", "scale"]][::2].to_numpy().T
    u = (
        data.y.to_numpy()[:, None] - np.column_stack([np.ones(300), data.x]) @ lines(result).T
    ) / scales
    joint = errors.pdf(u) * shares / scales
    likelihood = np.log(joint.sum(axis=1)).sum()
    parameters = 8 if method == "mixt" else 7
    assert result.summary["log_likelihood"] == pytest.approx(likelihood)
    assert result.summary["bic"] == pytest.approx(-2 * likelihood + parameters * np.log(300))
    np.testing.assert_allclose(result.rows["probability"], joint.max(axis=1) / joint.sum(axis=1))
    assert (result.rows["component"] == joint.argmax(axis=1) + 1).all()
    assert (result.rows["outlier"] == (np.abs(u).min(axis=1) > errors.ppf(0.995))).all()


@pytest.mark.parametrize(("tails", "fewest", "most"), [(1, 1, 1), (1000, 10, 30)])
def test_mixt_finds_the_degrees_of_freedom(tails, fewest, most):
    data = linear_data(600, 1, noise=0)
    data["y"] += np.random.default_rng(1).standard_t(tails, 600)
    assert fewest <= robfit.fit_mixture(data, "y", "mixt", components=1).summary["df"] <= most


@pytest.mark.parametrize(("trim", "left_out"), [(None, 15), (0.2, 60)])
def test_tle_leaves_out_its_share_and_scores_the_rest(trim, left_out):
    summary = robfit.fit_mixture(two_lines(), "y", "tle", trim=trim).summary
    assert summary["n_outliers"] == left_out
    expected = -2 * summary["log_likelihood"] + 7 * np.log(300 - left_out)
    assert summary["bic"] == pytest.approx(expected)


def test_more_starts_find_a_higher_maximum():
    def likelihoods(starts):
        options = {"method": "mle", "components": 3, "starts": starts}
        return [
            robfit.fit_mixture("tone", seed=i, **options).summary["log_likelihood"]
            for i in range(4)
        ]

    assert np.mean(likelihoods(60)) > np.mean(likelihoods(2)) + 1


def test_a_constant_target_has_no_lines():
    with pytest.raises(robfit.RobfitError, match="The target is constant"):
        robfit.fit_mixture(linear_data().assign(y=1.0), "y", components="auto")


def test_cats_bic_gives_flagged_rows_a_flat_density():
    data = two_lines()
    data.loc[:4, "y"] += 30
    result = robfit.fit_mixture(data, "y")
    components = pd.DataFrame(result.to_dict()["components"])
    means = lines(result) @ [np.ones(len(data)), data.x]
    densities = stats.norm.pdf(data.y, means, components.scale.to_numpy()[:, None])
    share = len(flagged(result)) / len(data)
    mixed = (1 - share) * components.proportion.to_numpy() @ densities + share / np.ptp(data.y)
    parameters = 4 + 2 + 1 + 1  # Coefficients, scales, a component's share and the flagged share.
    expected = -2 * np.log(mixed).sum() + parameters * np.log(len(data))
    assert result.summary["bic"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("method", "is_admissible"), [("cat", False), ("mle", True)])
def test_cat_needs_a_tenth_of_the_rows_on_each_line(method, is_admissible):
    starts = SimpleNamespace(share=np.array([[0.93, 0.07]]), scale=np.ones((1, 2)))
    mixture = SimpleNamespace(sample=SimpleNamespace(n=100, p=2), min_scale=0)
    assert admissible(mixture, starts, MIXTURE_METHODS[method].min_share)[0] == is_admissible


def with_tight_line(noise):
    rng = np.random.default_rng(0)
    x = np.linspace(0, 10, 40)
    tight, loose = 1 + 2 * x + noise * rng.normal(size=40), 60 - x + 3 * rng.normal(size=40)
    return {"x": x, "y": np.where(np.arange(40) % 2, tight, loose)}


@pytest.mark.parametrize("method", ["cat", "mle"])
def test_a_tight_line_with_many_rows_is_no_collapse(method):
    result = robfit.fit_mixture(with_tight_line(0.005), "y", method, components="auto")
    tight, loose = sorted(lines(result).tolist())
    assert tight == pytest.approx([1, 2], abs=0.01)
    assert loose == pytest.approx([60, -1], abs=3)


def test_an_exact_line_is_not_passed_over_silently():
    result = robfit.fit_mixture(with_tight_line(0), "y", components="auto")
    assert "see components=2" in result.warnings[0].message


def fitted_lines(data, method, components=2):
    problem = prepare(data.drop(columns="y").to_numpy(), data.y.to_numpy())
    spec = MixtureSpec.of(MIXTURE_METHODS[method], {"starts": 4})
    return mixture_lines.fit_lines(problem, components, spec)


def test_residuals_are_from_each_rows_own_line():
    data = two_lines(60)
    fit = fitted_lines(data, "mle")
    intercepts, slopes = fit.coef[fit.assignments].T
    assert_allclose(fit.residuals, data.y - intercepts - slopes * data.x)


def test_an_exact_line_gets_a_millionth_of_the_targets_mad():
    data = linear_data(31, 1, noise=0)
    spread = stats.median_abs_deviation(data.y) / 0.6745
    assert fitted_lines(data, "mle", 1).scales[0] == pytest.approx(1e-6 * spread)


@pytest.mark.parametrize(("n", "ties", "warns"), [(40, 10, False), (40, 11, True), (12, 4, False)])
def test_a_target_with_over_a_quarter_of_ties_gets_a_warning(n, ties, warns):
    data = linear_data(n, 1)
    data.loc[: ties - 1, "y"] = 1.0
    assert ("tied_target" in codes(fitted_lines(data, "mle", 1).notices)) == warns


def test_each_line_needs_two_spare_rows():
    with pytest.raises(RobfitError, match="need at least 8 rows"):
        fitted_lines(linear_data(7, 1), "mle")


@pytest.mark.parametrize(("k", "size"), [(1, 1000), (11, 50 * 2 * 12)])
def test_the_starts_run_on_fifty_rows_for_each_coefficient(monkeypatch, k, size):
    asked = []
    monkeypatch.setattr(Sample, "subsample", lambda self, *args: asked.extend(args[:2]) or self)
    fitted_lines(linear_data(120, k), "mle")
    assert asked == [size, 20]


def test_a_sound_fit_has_no_notices_and_an_unfinished_one_warns(monkeypatch):
    assert fitted_lines(two_lines(60), "cat").notices == ()
    monkeypatch.setattr(mixture_runs, "_CAT_ROUNDS", 1)
    (notice,) = fitted_lines(two_lines(60), "cat").notices
    assert (notice.code, notice.advice[:9]) == ("not_converged", "Try fewer")


def test_an_admissible_start_beats_a_likelier_one_that_is_inadmissible_or_failed():
    mixture, starts = started(em.Normal())
    starts.objective[:] = np.arange(8)
    starts.failed[7], starts.share[6] = True, [0.99, 0.01]
    left_out = np.zeros((8, 120), bool)
    assert mixture_lines._best_start(mixture, starts, left_out, MIXTURE_METHODS["mle"]) == 5
