"""Parquet, Arrow tables and mappings: their numbers never pass through text."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import codes, estimates, linear_data

import robfit
from robfit.data.formats.frames import from_arrow, named_index_fields, read_frame, with_stored_index
from robfit.options.reading import ReadOptions

DATA = linear_data(40, noise=0.01).round(3)
TRUTH = pytest.approx([1, 2, 3], abs=0.01)
WITH_OUTLIER = DATA.assign(y=DATA.y + 50 * (DATA.index == 3))


@pytest.mark.parametrize("dtype", ["float32", "Float32"])
def test_a_marker_matches_in_single_precision(dtype):
    data = DATA.copy()
    data.loc[:2, "x1"] = -999.9
    data = data.astype(dtype)
    assert "na='-999.9'" in robfit.fit(data, "y", "ols").warnings[0].message
    assert estimates(robfit.fit(data, "y", "ols", na="-999.9")) == TRUTH


@pytest.mark.parametrize("typed", [lambda value: Decimal(f"{value:.3f}"), float])
def test_the_decimal_mark_is_only_for_text(typed):
    data = DATA.assign(x1=pd.Series(list(map(typed, DATA.x1)), dtype=object))
    assert estimates(robfit.fit(data, "y", decimal=",")) == TRUTH


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1001, 1041, name="id"),
        pd.RangeIndex(1001, 1041),
        pd.Index([1001, *range(2000, 2078, 2)], name="id"),
    ],
)
def test_an_index_labels_the_rows_and_survives_cleaning(cli, index):
    WITH_OUTLIER.set_axis(index).to_parquet("in.parquet")
    flags = ("--cutoff", "9", "--clean", "out.parquet", "--format", "json")
    result = cli("diagnose", "in.parquet", "-y", "y", *flags).json
    assert [term["estimate"] for term in result["terms"]] == TRUTH
    assert result["rows"][0]["label"] == "1001"
    cleaned = pd.read_parquet("out.parquet").index
    assert (cleaned.tolist(), cleaned.name) == (index.delete(3).tolist(), index.name)


@pytest.mark.parametrize(
    "odd",
    [
        pa.array([[row] for row in range(40)]),
        pa.array([{"a": row} for row in range(40)]),
        pa.array(range(1, 41), pa.time64("ns")),
        pa.array([2**30 + row for row in range(40)], pa.date32()),
        pa.array([bytes([255, row]) for row in range(40)]),
        pa.array([f"row {row}" for row in range(40)], pa.string_view()),
    ],
    ids=lambda odd: str(odd.type),
)
def test_an_unused_column_never_matters(cli, odd):
    try:
        pq.write_table(pa.table(WITH_OUTLIER).append_column("odd", odd), "in.parquet")
    except pa.ArrowNotImplementedError:
        pytest.skip("this pyarrow cannot write that type")
    flags = ("-x", "x1,x2", "--cutoff", "9", "--clean", "out.parquet", "--format", "json")
    result = cli("diagnose", "in.parquet", "-y", "y", *flags).json
    assert [term["estimate"] for term in result["terms"]] == TRUTH
    assert pq.read_table("out.parquet")["y"].to_pylist() == WITH_OUTLIER.y.drop(3).tolist()


def test_a_type_that_pandas_wrote_and_cannot_read(tmp_path):
    lists = pd.Series([[row] for row in range(40)], dtype=pd.ArrowDtype(pa.list_(pa.int64())))
    DATA.assign(lists=lists).rename_axis("id").to_parquet(tmp_path / "in.parquet")
    assert estimates(robfit.fit(tmp_path / "in.parquet", "y")) == TRUTH


@pytest.mark.parametrize("cell", ["a" * 10_000, ["a" * 10_000]], ids=["text", "list"])
def test_repeated_texts_count_towards_the_size_limit(tmp_path, cell):
    path = tmp_path / "in.parquet"
    pq.write_table(pa.table({"y": np.arange(500.0), "text": [cell] * 500}), path)
    with pytest.raises(robfit.RobfitError, match="limit of 1,000,000 bytes"):
        robfit.fit(path, "y", exclude="text", max_bytes=1_000_000)
    assert len(robfit.fit(path, "y", exclude="text", max_bytes=5_020_000).rows) == 500


@pytest.mark.parametrize("make", [polars.DataFrame, pa.table])
def test_arrow_tables(make):
    columns = DATA.to_dict("list") | {"g": ["a", "b", "b", None] * 10}
    result = robfit.fit(make(columns), "y")
    assert estimates(result) == pytest.approx([1, 2, 3, 0], abs=0.02)
    assert "missing_rows" in codes(result.warnings)
    assert result.predict(make(columns)).rows.fitted[0] == pytest.approx(DATA.y[0], abs=0.05)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"x": [1, 2, 3], "y": [1, 2]}, "'x' has 3 and 'y' has 2"),
        ({"x": np.ones((3, 2)), "y": [1, 2, 3]}, "flat list"),
        (polars.DataFrame({"y": [1]}).lazy(), "polars LazyFrame. Call its collect"),
        (DATA.y, "not a pandas Series"),
        ([1, 2], "not a list"),
    ],
    ids=range(5),
)
def test_what_is_no_table(data, message):
    with pytest.raises(robfit.RobfitError, match=message):
        robfit.fit(data, "y")


def test_single_values_make_one_row():
    rows = robfit.fit(DATA, "y").predict({"x1": 3, "x2": 1}).rows
    assert rows.fitted.tolist() == pytest.approx([10], abs=0.05)


@pytest.mark.parametrize(
    ("index", "fields"),
    [
        (pd.Index([5, 9, 6], name="id"), (["id"], ["x"])),
        (pd.Index([5, 9, 6]), ([], ["x"])),
        (pd.RangeIndex(3), ([], ["x"])),
    ],
)
def test_only_a_named_index_becomes_a_column(index, fields):
    stored = pa.table(pd.DataFrame({"x": [1, 2, 3]}, index))
    assert named_index_fields(stored.schema) == fields
    assert from_arrow(stored, "it", ReadOptions.of({})).names == [*fields[0], "x"]


@pytest.mark.parametrize(
    ("index", "rows", "added"),
    [
        (pd.RangeIndex(3), 3, []),
        (pd.RangeIndex(3, name="id"), 3, ["id"]),
        (pd.RangeIndex(3, name="id"), 2, []),  # The range no longer fits the rows.
        (pd.RangeIndex(3, name="x"), 3, ["__index_level_0__"]),
        (pd.RangeIndex(1, 4), 3, ["__index_level_0__"]),
    ],
)
def test_a_range_index_is_stored_if_it_holds_ids(index, rows, added):
    stored = pa.table(pd.DataFrame({"x": [1, 2, 3]}, index))[:rows]
    assert with_stored_index(stored).column_names == ["x", *added]


def test_an_empty_mapping_has_no_rows():
    assert read_frame({}, ReadOptions.of({})).n == 0


@pytest.mark.parametrize("dtype", [getattr(polars, "Int128", polars.Object), polars.Object])
def test_polars_types_that_arrow_lacks(dtype):
    counts = polars.Series("k", [None, *range(39)], dtype=dtype)
    data = DATA.assign(y=DATA.y + 4 * np.arange(-1, 39))
    result = robfit.fit(polars.from_pandas(data).with_columns(counts), "y", "ols")
    assert estimates(result) == pytest.approx([1, 2, 3, 4], abs=0.01)
    assert codes(result.warnings) == ["missing_rows"]


@pytest.mark.skipif(not hasattr(polars, "Int128"), reason="This polars lacks the type too.")
def test_a_parquet_type_that_pyarrow_lacks_is_no_damage(tmp_path):
    polars.DataFrame({"y": polars.Series([1], dtype=polars.Int128)}).write_parquet(tmp_path / "t")
    with pytest.raises(robfit.RobfitError, match=r"pyarrow cannot read .* Int64 for Int128"):
        robfit.fit(tmp_path / "t", "y")


def test_a_string_view_is_text():
    levels = pd.arrays.ArrowExtensionArray(pa.array(["a", "b"] * 20, pa.string_view()))
    data = DATA.assign(g=levels, y=DATA.y + [0, 4] * 20)
    assert estimates(robfit.fit(data, "y", "ols")) == pytest.approx([1, 2, 3, 4], abs=0.01)
    assert data["g"].dtype == levels.dtype


def test_a_marker_applies_to_durations():
    data = DATA.assign(wait=pd.to_timedelta([999, *range(39)], "D"))
    assert robfit.fit(data, "y", "ols", na=999).to_dict()["n"] == 39
