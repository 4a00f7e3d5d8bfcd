"""New rows in another unit, or mostly unchecked: the warning, and the gate of `predict`."""

import json
from functools import cache
from pathlib import Path
from types import SimpleNamespace as Stub

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, codes, dataset, messages
from scipy import stats

import robfit
from robfit.cli.gate import Gate
from robfit.data.stored import checksum
from robfit.model.model_file import load_model
from robfit.workflows.unit_changes import _fitted_columns, _FittedColumn

GATE = ("--alpha", "0.001", "--fail-on-outliers")
BOTH_WAYS = pytest.mark.parametrize("stream", [(), ("--stream",)], ids=["whole", "stream"])


def batch(n=999, seed=1):
    """The target does not depend on `depth`, so no row is an outlier whatever that holds."""
    size, depth, noise = np.random.default_rng(seed).normal(size=(3, n))
    return pd.DataFrame({"size": size, "depth": 60 + 5 * depth, "y": 30 + 2 * size + noise})


@cache
def fitted():
    return robfit.fit(batch(2000, seed=0), "y", "ols")


def changed(fit, new):
    return fit.predict(new).held.changed_units


@pytest.fixture
def predict(cli):
    fitted().save("model.json")

    def run(new, *flags, model="model.json"):
        new.to_csv("new.csv", index=False)
        return cli("predict", model, "new.csv", *flags)

    return run


@BOTH_WAYS
def test_a_predictor_divided_by_100_trips_the_gate(predict, stream):
    new = batch().assign(depth=lambda rows: rows.depth / 100)
    done = predict(new, *GATE, *stream)
    assert done.code == 1
    assert (
        "depth seems to have changed its unit: its values are about 100 times too small" in done.err
    )
    assert done.err.endswith(
        "failed: the unit of depth seems to have changed (--fail-on-outliers). "
        "If that is expected, add --allow unit.\n"
    )
    for flags in ((), (*GATE, "--allow", "unit")):
        passed = predict(new, *flags, *stream)
        assert (passed.code, "warning: depth seems to have changed" in passed.err) == (0, True)


@BOTH_WAYS
@pytest.mark.parametrize("column", ["size", "y"])
def test_997_null_rows_of_999_trip_the_gate(predict, stream, column):
    new = batch().assign(**{column: lambda rows: rows[column][:2]})
    done = predict(new, "--max-outliers", "5%", *stream)
    assert done.code == 1
    assert "failed: 997 of 999 rows could not be checked (--max-outliers 5%)." in done.err
    assert predict(new, *GATE, "--allow", "unchecked_rows", *stream).code == 0


@BOTH_WAYS
def test_no_checked_row_is_an_error_that_cannot_be_waived(predict, stream):
    assert predict(batch(20).assign(y=None), *GATE, "--allow", "unchecked_rows", *stream).code == 2


@BOTH_WAYS
def test_untouched_and_merely_shifted_batches_pass(predict, stream):
    new = batch()
    shifted = new.assign(size=new["size"] + 2, depth=new.depth + 15, y=new.y + 4)
    for rows in (new, shifted, new[:1]):
        done = predict(rows, *GATE, *stream)
        assert (done.code, "unit" in done.err) == (0, False)


def test_no_untouched_batch_gets_a_warning():
    for seed, n in enumerate([3, 5, 10, 30, 100] * 4, 1):
        assert changed(fitted(), batch(n, seed)) == ()


def test_the_target_and_several_columns_may_change():
    result = fitted().predict(batch(50) * [1, -1, 1000])
    assert codes(result.warnings) == ["unit", "unit"]
    assert result.held.changed_units == ("y", "depth")
    assert messages(result, "unit")[1].endswith("data. Convert it, or fit the model again.")
    assert changed(fitted(), (batch(50) / 100).drop(columns="y")) == ("size", "depth")


def test_a_small_factor_could_be_a_drift():
    assert changed(fitted(), batch() * [1, 2.54, 1]) == ()


@pytest.mark.parametrize(("n", "expected"), [(4, ()), (5, ("depth",))])
def test_it_takes_five_rows(n, expected):
    """The bound on the p-value is about 2 exp(-2n), and must be under 1 in 10,000."""
    assert changed(fitted(), batch(n) * [1, 100, 1]) == expected


def test_a_few_fitted_values_among_zeros_do_not_show_a_unit():
    old, new = batch(300).assign(claim=0.0), batch(300).assign(claim=np.arange(300.0) + 200)
    old.loc[:2, "claim"] = [2, 3, 5]
    assert changed(robfit.fit(old, "y", "ols"), new) == ()


@pytest.mark.parametrize(
    ("checked", "units", "allowed", "flagged", "expected"),
    [
        (5, (), (), 0, None),
        (4, (), (), 0, "6 of 10 rows could not be checked (--max-outliers 1). If that is "),
        (4, "ab", (), 0, "checked, and the unit of a and b seems to have changed (--max"),
        (4, "a", (), 0, "add --allow unchecked_rows,unit."),
        (4, "a", ["unit"], 0, "add --allow unchecked_rows."),
        (4, "a", ["unit", "unchecked_rows"], 1, None),
        (4, "a", ["unit", "unchecked_rows"], 2, "2 of 4 rows are outliers"),
    ],
)
def test_the_gates_reasons(checked, units, allowed, flagged, expected):
    counts, held = Stub(n=10, checked=checked, flagged=flagged), Stub(changed_units=tuple(units))
    prediction = Stub(counts=counts, held=held, doubts_its_flags=False)
    failure = Gate.of({}, {"max_outliers": "1"}).prediction_failure(prediction, allowed)
    assert failure is None if expected is None else expected in failure


@BOTH_WAYS
def test_a_model_of_version_3_trips_too(predict, stream):
    new, model = dataset("pilot-plant"), DATA / "model-v3-usual.json"
    assert predict(new, *GATE, *stream, model=model).code == 0
    done = predict(new.assign(extraction=new.extraction / 100), *GATE, *stream, model=model)
    assert (done.code, "failed: the unit of extraction seems" in done.err) == (1, True)


def test_a_model_of_version_2_knows_only_its_untransformed_columns():
    """It holds the centre of log(y), which is not that of y. Here y is 100 times too large."""
    x = np.random.default_rng(0).normal(size=200)
    new, model = (
        pd.DataFrame({"x": x, "y": 100 * np.exp(1 + x / 2), "g": "a"}),
        DATA / "model-v2-repaired.json",
    )
    assert robfit.predict(model, new).held.changed_units == ()


@pytest.mark.parametrize("version", [1, 2])
def test_the_oldest_models_pass_their_own_data(predict, version):
    new = dataset("education").assign(twice=lambda rows: 2 * rows.x1)
    done = predict(new, "--max-outliers", "50%", model=DATA / f"model-v{version}.json")
    assert (done.code, "unit" in done.err) == (0, False)


def older(data, version, path):
    """Save a model without what that version did not know, and return a function of new rows.

    That function gives the columns whose unit seems to have changed.
    """
    robfit.fit(data, "y", "ols").save(path)
    content = json.loads(Path(path).read_text()) | {"version": version}
    for column in content["usual"]["columns"]:
        for field in ("spikes", "step", "heaping", "histogram", "quantiles"):
            del column[field]
    Path(path).write_text(json.dumps(content | {"checksum": checksum(content)}))
    return lambda new: robfit.predict(path, new).held.changed_units


@pytest.mark.parametrize("version", [2, 3])
def test_older_models_compare_with_a_normal_variable(tmp_path, version):
    warned_of = older(batch(300, seed=0), version, tmp_path / "model.json")
    assert warned_of(batch()) == ()
    assert warned_of(batch() + np.array([2, 15, 4])) == ()
    assert warned_of(batch().assign(depth=None)) == ()
    assert set(warned_of(batch() * [1, 0.01, 10])) == {"depth", "y"}


@pytest.mark.parametrize("version", [2, 3])
def test_older_models_pass_untouched_columns_that_are_far_from_normal(tmp_path, version):
    rng, data = np.random.default_rng(0), batch(300)
    data["sparse"] = rng.lognormal(3, 1, 300) * (np.arange(300) >= 146)
    data["clumps"] = rng.lognormal(0, 0.1, 300) * np.resize([1, 1, 1e5], 300)
    assert older(data, version, tmp_path / "model.json")(data) == ()


@pytest.mark.parametrize("version", [2, 3])
def test_an_older_models_quantiles_are_those_of_its_normal_columns(tmp_path, version):
    rng = np.random.default_rng(0)
    depth = stats.norm.ppf((rng.permutation(300) + 0.5) / 300, 60, 5)
    data = batch(300).assign(depth=depth, flag=[0, 0, 1] * 100)
    older(data, version, tmp_path / "model.json")
    columns = _fitted_columns(load_model(tmp_path / "model.json"))
    assert set(columns) == {"y", "size", "depth"}
    expected = stats.norm.ppf(np.arange(3, 98, 2) / 100, 60, 5)
    # Version 3 learnt without the few rows that the fit flagged.
    assert columns["depth"].quantiles[1:-1] == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("unchanged", "is_change"), [(4, True), (6, False)])
def test_a_rough_centre_must_lie_beyond_95_percent_of_the_new_values(unchanged, is_change, sign):
    column = _FittedColumn(sorted(sign * np.arange(50.0, 71)), 1000, is_rough=True)
    values = sign * np.array([55.0] * unchanged + [6000.0] * (100 - unchanged))
    assert (column.change_in(values) is not None) == is_change
