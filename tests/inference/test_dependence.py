"""Errors for rows in clusters, and in time."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, dataset, faulty, linear_data, panel, reference
from scipy import stats

import robfit
from robfit.core.methods.registry import METHODS

R = reference("inference")["clusters"]
WITH_SCORES = [name for name, method in METHODS.items() if method.has_scores]


def errors(result):
    return result.terms["std_error"].to_numpy()


def sites(count=8, size=10, seed=0):
    """Each site shifts both x1 and y."""
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(count), size)
    data = linear_data(count * size, 1, seed).assign(site=site)
    data["x1"] += (shift := 2 * rng.normal(size=count)[site])
    data["y"] += 2 * shift + rng.normal(size=count)[site]
    return data


@pytest.mark.parametrize("name", R)
def test_clustered_errors_are_rs(name):
    theirs = R[name]

    def fit(**options):
        return robfit.fit(dataset(name), formula=theirs["formula"], **options)

    corrected = fit(cluster=theirs["cluster"])
    np.testing.assert_allclose(errors(corrected) ** 2, np.diag(theirs["cr2"]), rtol=1e-4)
    np.testing.assert_allclose(corrected.terms["df"], theirs["df"], rtol=1e-4)
    plain = fit(cluster=theirs["cluster"], se="sandwich")
    np.testing.assert_allclose(errors(plain) ** 2, np.diag(theirs["cr1"]), rtol=1e-4)
    if "two_way" in theirs:
        both = fit(cluster=[theirs["cluster"], theirs["cluster2"]])
        np.testing.assert_allclose(errors(both) ** 2, np.diag(theirs["two_way"]), rtol=1e-4)


def test_equal_clusters_give_the_t_test_of_their_means():
    data = sites()
    fit = robfit.fit(data, formula="y ~ 1", method="ols", cluster="site")
    means = data.groupby("site").y.mean()
    expected = stats.t.interval(0.95, 7, means.mean(), means.sem())
    for table in (fit.terms, fit.predict(data[:1]).rows):
        assert [table["conf_low"][0], table["conf_high"][0]] == pytest.approx(expected)


def test_a_joint_test_is_hotellings_of_the_clusters_own_effects():
    data = sites(8, 9).assign(g=[*"abc"] * 24)
    test = robfit.fit(data, formula="y ~ g", method="ols", cluster="site", test="g").test
    means = data.pivot_table("y", "site", "g")
    effects = means[["b", "c"]].sub(means["a"], axis=0)
    t_squared = 8 * effects.mean() @ np.linalg.inv(effects.cov()) @ effects.mean()
    assert test.p_value == pytest.approx(stats.f.sf(t_squared * 6 / 14, 2, 6))


@pytest.mark.parametrize("method", WITH_SCORES)
def test_copied_rows_in_one_cluster_add_no_precision(method):
    data = linear_data(400, 1).assign(site=np.arange(400))
    once = robfit.fit(data, "y", method, cluster="site")
    copied = robfit.fit(data.loc[data.index.repeat(4)], "y", method, cluster="site")
    assert once.terms["term"].tolist() == ["Intercept", "x1"]
    np.testing.assert_allclose(errors(copied), errors(once), rtol=0.2)
    np.testing.assert_allclose(
        errors(once), errors(robfit.fit(data, "y", method, exclude="site")), rtol=0.2
    )


@pytest.mark.parametrize("method", WITH_SCORES)
def test_hac_errors_grow_as_a_moving_sum_says(method):
    """Sums of five neighbours have five times the long-run variance of independent errors."""
    data = faulty("serial", 3000)
    data["y"] = (data.y - 20 - 2 * data.x1 - data.x2) / 5**0.5
    plain, serial = (robfit.fit(data, "y", method, se=se) for se in (None, "hac"))
    growth = errors(serial) / errors(plain)
    assert 1.3 < growth[0] < 2.8  # The root of 5, less for a coarse method, with noise of 8%.
    assert growth[1:] == pytest.approx(1, abs=0.25)
    assert "misfit" in codes(plain.warnings)
    assert "misfit" not in codes(serial.warnings)


@pytest.mark.slow
def test_a_trend_does_not_hide_the_errors():
    """It takes up most of the slowest wave, which would leave variances a sixth too small."""
    t, rng = np.arange(60.0), np.random.default_rng(0)
    fits = [
        robfit.fit({"t": t, "y": rng.normal(size=60)}, "y", "ols", se="hac") for _ in range(300)
    ]
    variance = np.mean([errors(fit)[1] ** 2 for fit in fits])
    assert variance * np.var(t) * 60 == pytest.approx(1, abs=0.08)


def test_order_restores_shuffled_rows():
    data = faulty("serial")
    dated = data.assign(day=pd.date_range("2020-01-01", periods=300)).sample(frac=1, random_state=0)
    ordered = robfit.fit(dated, "y", se="hac", order="day")
    np.testing.assert_allclose(errors(ordered), errors(robfit.fit(data, "y", se="hac")), rtol=1e-5)


def test_a_clusters_own_effect_has_no_error():
    fit = robfit.fit(sites(), formula="y ~ x1 + C(site)", cluster="site", anova=True)
    assert fit.terms.dropna()["term"].tolist() == ["x1"]
    assert fit.anova["p_value"].notna().tolist() == [True, False]
    assert {"no_standard_errors", "untested"} <= set(codes(fit.notes))


def test_a_row_without_a_cluster_is_named():
    fit = robfit.fit(sites().assign(site=lambda d: d.site.mask(d.index == 4)), "y", cluster="site")
    assert "in 'site': row 5." in fit.warnings[0].message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cluster": "one"}, "in one cluster"),
        ({"cluster": "site,one,g"}, "one column or two"),
        ({"cluster": "y"}, "The target cannot"),
        ({"cluster": "site", "se": "hac"}, "Give only one"),
        ({"cluster": "site", "se": "classic"}, "takes the rows as independent"),
        ({"cluster": "site", "method": "campbell2"}, "bootstrap"),
        ({"order": "site"}, "only sets the order"),
        ({"order": "one", "se": "hac"}, "distinct times"),
        ({"order": "g", "se": "hac"}, "numbers or dates"),
        ({"cluster": "site", "predictors": "g", "test": "g"}, "too few clusters"),
    ],
)
def test_refusals(options, words):
    data = sites().assign(one=1, g=[*"abcdefghij"] * 8)
    with pytest.raises(robfit.RobfitError, match=words):
        robfit.fit(data, "y", **{"predictors": "x1"} | options)


@pytest.mark.parametrize("kind", ["pairs", "fast", "wild", "jackknife"])
def test_a_bootstrap_draws_whole_clusters(kind):
    data, reps = sites(40, 8), None if kind == "jackknife" else 1000 if kind == "fast" else 200
    method = "mm" if kind == "fast" else "ols"
    found = robfit.bootstrap(data, "y", method, cluster="site", kind=kind, reps=reps, jobs=1)
    expected = robfit.fit(data, "y", method, cluster="site")
    np.testing.assert_allclose(errors(found), errors(expected), rtol=0.2)
    assert errors(expected)[0] > 1.7 * errors(robfit.fit(data, "y", method, exclude="site"))[0]


def test_a_bootstrap_draws_blocks_for_any_method():
    data = faulty("serial", 1000)
    rows, blocks = (
        robfit.bootstrap(data, "y", "ols-median", se=se, reps=200, jobs=1) for se in (None, "hac")
    )
    assert errors(blocks)[0] > 1.2 * errors(rows)[0]
    with pytest.raises(robfit.RobfitError, match="cannot keep blocks whole"):
        robfit.bootstrap(data, "y", se="hac", kind="residual")


def test_compare_passes_them_on():
    data = faulty("serial")
    compared = robfit.compare(data, "y", ["huber", "padua"], se="hac")
    assert (
        errors(compared.fits["huber"]) == errors(robfit.fit(data, "y", "huber", se="hac"))
    ).all()


@pytest.mark.parametrize("ways", ["site", "site,shift"])
def test_uncorrected_clusters_have_one_degree_of_freedom_less_than_the_fewest(ways):
    data = sites(count=8).assign(shift=np.arange(80) % 10)
    terms = robfit.fit(data, "y", predictors="x1", cluster=ways, se="sandwich").terms
    assert terms["df"].tolist() == [7, 7]


@pytest.mark.parametrize("method", ["ols", "huber", "mm"])
@pytest.mark.parametrize("options", [{}, {"se": "sandwich"}, {"cluster": "unit,period"}])
@pytest.mark.parametrize(("treated", "has_error"), [(1, False), (2, True)])
def test_one_treated_cluster_has_no_error_under_two_absorbed_factors(
    method, options, treated, has_error
):
    data = panel(20, 8, two_way=True).sample(frac=0.9, random_state=0)
    data["treated"] = 1.0 * (data.unit < f"u{treated:03}") * (data.period >= 4)
    options = {"cluster": "unit"} | options
    if method != "mm":
        options.pop("se", None)
    fit = robfit.fit(data, "y", method, absorb="unit,period", **options)
    assert fit.terms["std_error"].notna().tolist() == [True, True, has_error]
    if not has_error:
        with pytest.raises(robfit.RobfitError, match="rests on one cluster"):
            robfit.fit(data, "y", method, absorb="unit,period", test="treated", **options)


def test_few_clusters_of_one_kind_never_bring_advice_to_drop_the_other():
    data = sites(count=40).assign(year=np.arange(400) % 10)
    (warning,) = robfit.fit(data, "y", predictors="x1", cluster="site,year").warnings
    assert warning.advice == "Treat a p-value near your threshold as undecided."


DAYS = pd.date_range("2020-01-01", periods=60)
SHUFFLED = np.random.default_rng(0).permutation(60)


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"day": DAYS[SHUFFLED]}, "day"),
        ({"Year": 1990 + np.arange(60) % 6}, "Year"),
        ({"t": SHUFFLED, "day": DAYS[SHUFFLED].where(SHUFFLED > 0)}, "day"),
        ({"day": DAYS[::-1]}, None),
        ({"born": DAYS[SHUFFLED], "year": 1990 + np.arange(60) // 6}, None),
        ({"size": SHUFFLED}, None),
        ({"period": SHUFFLED % 3}, None),
    ],
)
def test_serial_errors_warn_of_rows_that_are_not_in_the_order_of_time(columns, named):
    def advice(**options):
        result = robfit.fit(linear_data().assign(**columns), "y", predictors="x1", **options)
        return [one.advice for one in result.warnings if one.code == "unordered_rows"]

    assert [named in one for one in advice(se="hac")] == [True] * (named is not None)
    assert advice() == advice(se="hac", order=named or "x2") == []
