import numpy as np
import pytest
from helpers import codes, estimates, linear_data, messages

import robfit
from robfit.core.methods.registry import METHODS


@pytest.mark.parametrize("method", METHODS)
def test_constant_and_aliased_columns_are_dropped_by_name(method):
    data = linear_data(30)
    extra = data.assign(flat=0.3, total=data.x1 + data.x2 + 4, level="same")
    extra.loc[::2, "flat"] = 0.1 + 0.2
    result = robfit.fit(extra, "y", method)
    np.testing.assert_allclose(estimates(result), estimates(robfit.fit(data, "y", method)), 1e-6)
    assert "'flat', 'total' and 'level[T.same]'" in result.warnings[0].message


def test_a_duration_is_aliased_with_its_timestamps():
    rng = np.random.default_rng(0)
    start, duration = 1.76e9 + rng.uniform(0, 1e3, 40), rng.uniform(0, 9, 40)
    data = {"start": start, "end": start + duration, "duration": duration, "y": rng.normal(size=40)}
    assert list(robfit.fit(data, "y").terms["term"]) == ["Intercept", "start", "end"]


def test_zero_and_missing_weights_drop_their_rows():
    data = linear_data(30).assign(w=[0, np.nan] + [1.5] * 28)
    result = robfit.diagnose(data, "y", weights="w")
    np.testing.assert_allclose(
        estimates(result), estimates(robfit.fit(linear_data(30)[2:], "y")), 1e-6
    )
    assert codes(result.warnings) == ["missing_rows", "zero_weights"]
    assert (result.to_dict()["n_dropped"], result.rows["row"][0]) == (2, 3)


def test_negative_weight_is_named():
    with pytest.raises(robfit.RobfitError, match="row 3: the weight -1 is negative"):
        robfit.fit(linear_data(9).assign(w=[1, 1, -1] * 3), "y", weights="w")


def test_values_beyond_floating_point_are_refused():
    data = linear_data(20)
    data.loc[4, "y"] = -1.7e308
    with pytest.raises(robfit.RobfitError, match=r"row 5.*too large.*na="):
        robfit.fit(data, "y")
    assert robfit.fit(data, "y", na=-1.7e308).to_dict()["n_dropped"] == 1


def with_gaps(gaps, n=40):
    data = linear_data(n)
    data.loc[: gaps - 1, "x2"] = np.nan
    return data


@pytest.mark.parametrize(("gaps", "is_advised"), [(10, False), (11, True)])
def test_a_column_whose_gaps_cost_over_a_quarter_of_the_rows_is_pointed_out(gaps, is_advised):
    (message,) = messages(robfit.fit(with_gaps(gaps), "y", "ols"), "missing_rows")
    assert message.endswith("40 rows would remain.") is is_advised


@pytest.mark.parametrize(("gaps", "is_advised"), [(3, False), (4, True)])
def test_excluding_a_column_is_advised_only_for_a_quarter_more_rows(gaps, is_advised):
    data = with_gaps(gaps)
    data.loc[20:, "y"] = np.nan
    (message,) = messages(robfit.fit(data, "y", "ols"), "missing_rows")
    assert message.endswith("20 rows would remain.") is is_advised


@pytest.mark.parametrize("spread", ["x1,x2", ["x1", "x2"]], ids=str)
def test_the_spread_takes_a_list_of_columns(spread):
    assert robfit.fit(linear_data(), "y", "ols", spread=spread).to_dict()["spread"] == ["x1", "x2"]


def test_the_spread_takes_a_column_with_a_comma_in_its_name():
    data = linear_data().rename(columns={"x1": "size, cm"})
    assert robfit.fit(data, "y", "ols", spread="size, cm").to_dict()["spread"] == ["size, cm"]


def test_a_spread_of_nothing_is_refused():
    with pytest.raises(robfit.RobfitError, match="names nothing"):
        robfit.fit(linear_data(), "y", "ols", spread=",")


def test_a_name_that_cannot_be_typed_goes_by_its_position():
    data = linear_data().rename(columns={"x2": "a`b"})
    assert robfit.fit(data, "y", "ols").regression.design.inputs.typed == {"a`b": "column2"}


@pytest.mark.parametrize(
    ("options", "is_warned"),
    [({}, False), ({"se": "hac"}, True), ({"se": "hac", "order": "year"}, False)],
    ids=str,
)
def test_the_order_of_rows_matters_only_to_errors_that_rest_on_it(options, is_warned):
    data = linear_data(20).assign(year=1990 + np.arange(20) * 7 % 20)
    result = robfit.fit(data, "y", "ols", predictors="x1", **options)
    assert ("unordered_rows" in codes(result.warnings)) is is_warned
