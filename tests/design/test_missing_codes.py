import re
import shlex

import numpy as np
import pytest
from helpers import codes, estimates, linear_data, table_of

import robfit
from robfit.data.columns import Column
from robfit.design.missing_codes import find_codes

RNG = np.random.default_rng(0)
MEASURED = RNG.normal(20, 4, 100).round(1)
COUNTS = RNG.integers(2, 30, 100).astype(float)
RATINGS = RNG.integers(1, 6, 100).astype(float)


def with_codes(values, *planted):
    changed = values.copy()
    changed[: len(planted)] = planted
    return changed


def offered(values):
    result = robfit.fit({"x": values, "y": linear_data(len(values)).y}, "y", "ols")
    messages = (one.message for one in result.notices if one.code == "fill_value")
    return [re.search(r"na='(.*?)'", message)[1] for message in messages]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (with_codes(MEASURED, *[-200] * 5), ["-200"]),
        (with_codes(MEASURED, *[-7999] * 80), ["-7999"]),
        (with_codes(MEASURED, *[1234.5] * 3), ["1234.5"]),
        (with_codes(MEASURED + 100, 0, 0, 0), ["0"]),
        (with_codes(MEASURED, *[-88, -99, 999] * 3), ["-99", "-88", "999"]),
        (with_codes(COUNTS, -1, -1, -1), ["-1"]),
        (with_codes(RATINGS, *[98, 99] * 3), ["98", "99"]),
        (with_codes(RATINGS, -9, -9, -9), ["-9"]),
        (with_codes(MEASURED, 1e20), ["1e+20"]),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_codes_are_found_from_the_data(values, expected):
    assert offered(values) == expected


@pytest.mark.parametrize(
    "values",
    [
        with_codes(MEASURED, 250),
        with_codes(MEASURED + 100, *[0] * 60),
        np.tile([0.0, 1, 2, 5, 100], 20),
        np.tile([0.0, 1e6], 50),
        np.tile([0.3, 0.1 + 0.2, 0.6], 30),
        np.tile(np.arange(-1.0, 19), 5),
        np.minimum(RNG.lognormal(size=100), 3),
        np.where(np.arange(100) % 20 > 0, RNG.normal(size=100) / 1e5, 30 * MEASURED),
    ],
    ids=[
        "one outlier",
        "mostly 0",
        "doses",
        "two values",
        "noise",
        "from -1",
        "capped",
        "night and day",
    ],
)
def test_ordinary_values_are_no_codes(values):
    assert offered(values) == []


@pytest.mark.parametrize("command", ["fit", "compare", "mixture"])
def test_one_warning_whose_advice_works(cli, command):
    data = linear_data(noise=0.01)
    data.loc[:3, "x1"] = data.loc[4:7, "y"] = -200
    data.to_csv("coded.csv", index=False)
    (advice,) = re.findall(r"warning: .*say (--na\S+)\.", cli(command, "coded.csv", "-y", "y").err)
    flags = ("-y", "y", "-m", "ols", "--format", "json", *shlex.split(advice))
    terms = cli("fit", "coded.csv", *flags).json["terms"]
    assert [term["estimate"] for term in terms] == pytest.approx([1, 2, 3], abs=0.01)


def test_a_formula_hides_no_code():
    data = {"x": with_codes(MEASURED, 9999, 9999, 9999), "y": MEASURED}
    assert "na='9999'" in robfit.fit(data, None, "ols", formula="y ~ log(x)").warnings[0].message


def test_new_rows_are_searched_too():
    fit = robfit.fit({"x": MEASURED, "y": COUNTS}, "y")
    assert "fill_value" in codes(fit.predict({"x": with_codes(MEASURED, -999)}).warnings)


def test_mm_never_recommends_mm():
    data = linear_data(20).assign(x3=[1e20, *[0, 1] * 9, 0])
    data.loc[0, "y"] = 5
    (caution,) = (one for one in robfit.fit(data, "y").notices if one.code == "fill_value")
    assert caution.is_warning
    assert "mm" not in caution.message
    assert estimates(robfit.fit(data, "y", na="1e20"))[1] == pytest.approx(2, abs=1)


@pytest.mark.parametrize(("no", "yes"), [(0, 1), (1, 2), (0, 100)])
@pytest.mark.parametrize("is_rare", [True, False])
def test_yes_is_no_code_in_an_indicator_with_imputed_values(no, yes, is_rare):
    shares = np.concatenate([np.zeros(170), np.linspace(0.05, 0.15, 10), np.ones(20)])
    x = no + (yes - no) * (shares if is_rare else 1 - shares)
    assert not robfit.fit(linear_data(200, 1).assign(x2=x), "y", "ols").warnings


def codes_in(values):
    return find_codes(Column(table_of({"x": np.array(values, float)}), 0))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        pytest.param([5, 5, 999, 999, 999], ["999"], id="three beside one value"),
        pytest.param([5, 5, 999, 999], [], id="two beside one value"),
        pytest.param([500, 500, 999, 999, 999], [], id="near the only other value"),
        pytest.param([1, 2, 3, 4, 5, 999], ["999"], id="one beside five values"),
        pytest.param([1, 2, 3, 4, 999], [], id="one beside four values"),
        pytest.param([1, 2, 3, 4, -999], ["-999"], id="a negative one beside four"),
        pytest.param([1, 2, 3, 4, 5, 400_006], ["400006"], id="absurdly far"),
        pytest.param([1, 2, 3, 4, 5, 400_004], [], id="not quite absurdly far"),
        pytest.param([*range(1, 10), 60, *[-30.5] * 3], ["-30.5"], id="an outlier opposite"),
        pytest.param([*range(1, 10), *[25] * 3], [], id="twice the range away"),
        pytest.param([*range(1, 10), *[26] * 3], ["26"], id="over twice the range away"),
        pytest.param([*range(0, 40, 4), *[-6] * 3], [], id="one and a half steps below"),
        pytest.param([*range(0, 40, 4), *[-7] * 3], ["-7"], id="an odd step below"),
        pytest.param([*range(-2, 9), *[-7] * 3], [], id="beside other negatives"),
        pytest.param([*range(1, 10), 250, *[999] * 3], ["999"], id="an outlier on the way"),
        pytest.param([*range(1, 10), 990, *[999] * 3], [], id="beside an outlier"),
        pytest.param([np.nan, *range(1, 30), 999], ["999"], id="with a gap"),
        pytest.param([*range(-2029, -2000), -999], ["-999"], id="above negative values"),
        pytest.param([*range(3001, 3030), 999], ["999"], id="below large values"),
        pytest.param([*[0] * 4, *range(1, 10), *[100] * 3], ["100"], id="from 0 to 100"),
        pytest.param([*[0] * 33, *range(1, 10), *[100] * 3], [], id="mostly 0 or 100"),
    ],
)
def test_a_code_needs_less_distance_the_more_it_repeats_and_looks_like_one(values, expected):
    assert [code.text for code in codes_in(values)] == expected


@pytest.mark.parametrize(
    ("code", "is_blatant"), [(999, True), (500, False), (799_000, False), (801_000, True)]
)
def test_a_code_is_blatant_if_it_is_a_usual_one_or_100_000_ranges_away(code, is_blatant):
    (found,) = codes_in([*range(1, 10), *[code] * 3])
    assert (found.is_blatant, found.rows.tolist()) == (is_blatant, [9, 10, 11])


def test_the_distance_of_a_code_is_from_the_values_and_not_from_zero():
    (found,) = codes_in([*range(10**6, 10**6 + 9), *[10**6 + 500] * 3])
    assert not found.is_blatant


@pytest.mark.parametrize("sign", [1, -1])
def test_several_lone_codes_at_one_end_are_found(sign):
    values = sign * np.array([*range(1, 30), 1e20, 1.1e20, 1.2e20])
    assert len(codes_in(values)) == 3
