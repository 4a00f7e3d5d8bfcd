"""The columns that a first run chooses by itself."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import codes, estimates, linear_data, table_of

import robfit
from robfit.data.columns import Column
from robfit.design.defaults import default_for

DATA = linear_data(60, noise=0.01)
RNG = np.random.default_rng(0)


def sparse(rows):
    return pd.Series(RNG.normal(size=60)).where(np.isin(np.arange(60), rows))


GAPPY = DATA.assign(rare=sparse([0, 1]), scarce=sparse(range(20)), usual=sparse(range(55)))


@pytest.mark.parametrize("options", [{"target": "y"}, {"formula": "y ~ ."}])
def test_the_emptiest_go_until_most_rows_remain(options):
    result = robfit.fit(GAPPY, **options)
    assert result.terms.term.tolist() == ["Intercept", "x1", "x2", "usual"]
    assert result.to_dict()["n"] == 55
    assert "'rare' (97% missing) and 'scarce' (67% missing)" in result.warnings[0].message


def test_groups_do_without_them_too():
    result = robfit.fit(GAPPY.assign(g=[*"ab"] * 30), "y", by="g")
    assert list(result.groups) == ["a", "b"]
    assert "sparse_columns" in codes(result.warnings)


@pytest.mark.parametrize(
    "options",
    [{"target": "y", "predictors": "x1,usual,rare"}, {"formula": "y ~ . + log(abs(rare))"}],
)
def test_a_requested_column_is_never_left_out(options):
    with pytest.raises(robfit.RobfitError, match=r"Too few rows.* in 'rare' \(58\)"):
        robfit.fit(GAPPY, **options)


@pytest.mark.parametrize("name", ["scarce", "it's $rare, isn't it", "-x"])
def test_a_run_that_works_keeps_its_columns_and_its_advice_works(cli, name):
    GAPPY.drop(columns="rare").rename(columns={"scarce": name}).to_csv("gappy.csv", index=False)
    first = cli("fit", "gappy.csv", "-y", "y", "--format", "json")
    assert (first.json["n"], len(first.json["terms"])) == (20, 5)
    advice, promised = re.search(r"With (--exclude.*), (\d+) rows would", first.err).groups()
    second = cli("fit", "gappy.csv", "-y", "y", "--format", "json", *shlex.split(advice))
    assert second.json["n"] == int(promised) == 55


def test_nobody_is_told_to_exclude_the_only_predictor():
    (dropped,) = robfit.fit(GAPPY[["scarce", "y"]], "y", "ols").warnings
    assert "exclude" not in dropped.message


TICKETS = [f"QX {row}" if row % 4 == 0 else str(row * 37 % 101) for row in range(60)]


def test_codes_among_numbers_leave_an_unrequested_column_out():
    data = DATA.assign(ticket=TICKETS)
    result = robfit.fit(data, "y")
    assert estimates(result) == pytest.approx([1, 2, 3], abs=0.01)
    assert codes(result.warnings) == ["mixed_column"]
    assert "label='ticket'" in result.warnings[0].message
    repeating = robfit.fit(DATA.assign(ticket=TICKETS[:6] * 10), "y")
    assert "categorical='ticket'" in repeating.warnings[0].message
    assert not robfit.fit(data, formula="y ~ . - ticket").notices
    with pytest.raises(robfit.RobfitError, match="'QX 0' is not a number"):
        robfit.fit(data, "y", predictors="ticket")


def test_a_stray_typo_is_still_an_error():
    with pytest.raises(robfit.RobfitError, match="'1O' is not a number"):
        robfit.fit(DATA.assign(z=["1O", *map(str, DATA.x1[1:] ** 2)]), "y")


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("customerId", RNG.permutation(60), ["numeric_code"]),
        ("zip", RNG.choice([1010, 8001, 3005], 60), ["numeric_code"]),
        ("a", RNG.integers(10**9, 10**10, 60), ["numeric_code"]),
        ("a", RNG.choice([41001, 41007, 41052], 60), ["numeric_code"]),
        ("a", np.arange(1, 61), ["row_counter"]),
        ("a", np.arange(1960, 2020), []),
        ("humid", RNG.permutation(60), []),
        ("id", RNG.normal(size=60), []),
        ("a", RNG.integers(10_000, 99_999, 60), []),
        ("a", 10**9 + np.arange(60) * 3600, []),
    ],
)
def test_numbers_that_may_be_no_amounts(name, values, expected):
    result = robfit.fit(DATA.assign(**{name: values}), "y")
    assert result.terms.term.iloc[-1] == name
    assert codes(result.notes) == expected


def test_a_lone_date_is_offered(cli):
    days = pd.date_range("2020-01-01", periods=60).strftime("%Y%m%dT%H%M%S")
    pd.DataFrame({"the day": days, "y": np.arange(60) * 2}).to_csv("days.csv", index=False)
    advice = re.search(r"say (-x .*)\.", cli("fit", "days.csv", "-y", "y").err)[1]
    result = cli("fit", "days.csv", "-y", "y", "--format", "json", *shlex.split(advice)).json
    assert result["terms"][1]["estimate"] == pytest.approx(2)


def test_a_level_called_na_can_be_kept(tmp_path):
    DATA.assign(land=["DE", "NA", "ZA"] * 20).to_csv(tmp_path / "in.csv", index=False)
    assert "not_na='NA'" in robfit.fit(tmp_path / "in.csv", "y").notes[0].message
    result = robfit.fit(tmp_path / "in.csv", "y", not_na="NA")
    assert result.terms.term[3] == "land[T.NA]"
    assert len(result.predict(tmp_path / "in.csv").rows.fitted.dropna()) == 60
    with pytest.raises(robfit.RobfitError, match="in both"):
        robfit.fit(tmp_path / "in.csv", "y", not_na="NA", na="na")


def test_empty_columns_share_one_warning():
    (warning,) = robfit.fit(linear_data().assign(a=np.nan, b=np.nan), "y").warnings
    assert warning.message == "Columns 'a' and 'b' have no values and were left out."


def code_of_default(values, name="x"):
    notice = default_for(Column(table_of({name: values}), 0)).notice
    return notice and notice.code


@pytest.mark.parametrize(
    ("n", "words", "is_mixed"), [(100, 2, False), (100, 3, True), (500, 4, False), (500, 5, True)]
)
def test_words_among_numbers_are_typos_until_they_are_three_and_one_percent(n, words, is_mixed):
    values = [f"{j}.5" for j in range(n - words)] + ["refused"] * words
    if is_mixed:
        assert code_of_default(values) == "mixed_column"
    else:
        with pytest.raises(robfit.RobfitError, match="refused"):
            code_of_default(values)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        pytest.param(np.arange(1990, 2020), None, id="years"),
        pytest.param(np.arange(1, 2000), "row_counter", id="a count that ends among years"),
        pytest.param(np.tile([10115, 10117, 10119], 7), "numeric_code", id="postcodes"),
        pytest.param(np.tile([10115, 10117, 10119], 6), None, id="too few to judge"),
        pytest.param(np.tile(np.arange(10100, 10110), 3), "numeric_code", id="each thrice"),
        pytest.param(np.tile(np.arange(10100, 10110), 2), None, id="each twice"),
        pytest.param(np.tile([10115, 10117, 10319], 7), None, id="wide apart"),
        pytest.param(np.tile([9115, 9117, 9119], 7), None, id="four digits"),
        pytest.param(np.tile([110115, 110117, 110119], 7), None, id="six digits"),
        pytest.param(np.tile([10115, 10117.5, 10119], 7), None, id="fractions"),
    ],
)
def test_whole_numbers_are_doubted_only_if_they_count_rows_or_look_like_postcodes(values, expected):
    assert code_of_default(values) == expected
