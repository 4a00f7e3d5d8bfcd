"""Which files a folder or a pattern stands for, and the columns that its partitions make."""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pytest
from helpers import codes, linear_data

import robfit
from robfit.data.folders import find_parts
from robfit.data.read import read_table
from robfit.options.reading import ReadOptions


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(*names, text="x,y\n1,2\n3,5\n"):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def columns(location, *hints):
    table = read_table(location, ReadOptions.of({}), hints)
    return {name: table.values(j).tolist() for j, name in enumerate(table.names)}


@pytest.mark.parametrize("location", ["d", "d/**", "d/**/*", "d/**/*.csv"])
def test_hidden_names_are_passed_over(location):
    save("d/a.csv", "d/sub/b.csv", "d/_metadata", "d/~$a.csv", "d/.a.csv", "d/.git/c.csv")
    save("d/_temporary/0/a.csv", "d/_old.csv")
    parts = find_parts(location)
    assert parts.names == ("a.csv", "sub/b.csv")
    (note,) = parts.notices()
    assert "Passed over '_old.csv' and '_temporary':" in note.message
    assert not note.is_warning


def test_a_hidden_name_can_be_asked_for():
    save("_d/_old.csv", "_d/a.csv", "_d/_id=1/a.csv")
    assert find_parts("_d/_*.csv").names == ("_old.csv",)
    assert find_parts("_d").names == ("_id=1/a.csv", "a.csv")


@pytest.mark.parametrize("pattern", ["ex [2024]/*.csv", "*/a [1]*", "ex [2024]/a ?[12]?.csv"])
def test_square_brackets_in_a_name(pattern):
    save("ex [2024]/a [1].csv", "ex 2/other.csv")
    assert find_parts(pattern).names == ("a [1].csv",)


@pytest.mark.parametrize("location", ["d", "d/**/*.csv"])
def test_a_linked_file_is_read_once(location):
    save("d/may/a.csv", "d/may/z.csv", "elsewhere/b.csv")
    for link, target in {"latest": "may", "loop": ".", "may/up": "..", "o": "../elsewhere"}.items():
        Path("d", link).symlink_to(target)
    Path("d/broken.csv").symlink_to("nowhere")
    os.link("d/may/a.csv", "d/may/b.csv")
    parts = find_parts(location)
    assert parts.names == ("may/a.csv", "may/z.csv", "o/b.csv")
    assert "over 'latest/a.csv', 'latest/b.csv'" in parts.notices()[0].message


def test_equal_partitions_may_be_hard_links():
    save("d/g=a/0.csv")
    Path("d/g=b").mkdir()
    os.link("d/g=a/0.csv", "d/g=b/0.csv")
    Path("d/g=0").symlink_to("g=b")
    assert columns("d")["g"] == ["a", "a", "b", "b"]


def test_copies_in_other_formats_are_left_out_or_pointed_out():
    save("d/a.dta", "d/b.sav", "d/README.txt")
    assert (find_parts("d").names, find_parts("d").left_out) == (
        ("a.dta", "b.sav"),
        ("README.txt",),
    )
    save("d/a.csv")
    assert find_parts("d").names == ("a.csv",)
    save("d/a.csv.gz")
    (warning,) = find_parts("d/a.c*").notices()
    assert warning.is_warning
    assert "'a.csv' and 'a.csv.gz' were all read" in warning.message


@pytest.mark.parametrize("location", ["lake/t", "lake", "lake/t/data", "lake/**/*.parquet", "link"])
@pytest.mark.parametrize(
    ("log", "name"),
    [
        ("_delta_log/0.checkpoint.parquet", "Delta Lake"),
        ("metadata/v1.metadata.json", "Iceberg"),
        (".hoodie/hoodie.properties", "Hudi"),
    ],
)
def test_a_table_with_a_log_is_refused_by_name(location, log, name):
    save("lake/t/data/0.parquet", f"lake/t/{log}")
    Path("link").symlink_to("lake/t/data")
    with pytest.raises(robfit.RobfitError, match=f"lake/t' is .*{name} table.*live.parquet"):
        find_parts(location)


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_partitions_are_read_as_pyarrow_reads_them(kind):
    sites = ["a/b c", "Köln=100%", None, "a/b c"]
    whole = pa.table({"x": [0.5, 1.5, 2.5, 3.5], "site": sites, "year": [2020, 2021, 9, None]})
    ds.write_dataset(
        whole, "d", format=kind, partitioning=["site", "year"], partitioning_flavor="hive"
    )
    expected = ds.dataset("d", format=kind, partitioning="hive").to_table().sort_by("x").to_pandas()
    for location in ("d", f"d/*/*/*.{kind}"):
        found = pd.DataFrame(columns(location)).sort_values("x", ignore_index=True)
        assert found.columns.tolist() == ["x", "site", "year"]
        assert found["site"].tolist() == expected["site"].fillna("").tolist()
        np.testing.assert_array_equal(found["year"], expected["year"])


def test_partitions_need_no_pyarrow(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.dataset", None)
    save("run=1/code=007/dose=0.5/a.csv", "run=1/code=7/dose=2/a.csv")
    found = columns("run=1")
    assert (found["code"], found["dose"]) == (["007", "007", "7", "7"], [0.5, 0.5, 2, 2])
    assert "run" not in found
    assert columns("run=1", "Run")["run"] == [1] * 4


def test_a_numeric_key_of_text_files_can_be_a_factor():
    save("d/year=9/a.csv", "d/year=10/a.csv", text="x,y\n1,2\n3,5\n4,4\n")
    assert robfit.fit("d", "y", "ols", categorical="year").terms["term"][2] == "year[T.10]"


def test_a_files_own_column_is_kept():
    save("d/site=A/a.csv", text="x,site,y\n1,A,2\n3,A,5\n")
    save("d/site=B/a.csv")
    assert columns("d") == {"x": [1, 3, 1, 3], "site": list("AABB"), "y": [2, 5, 2, 5]}


def test_partitions_give_no_header_to_files_that_have_none():
    save("d/g=a/0.csv", "d/g=b/0.csv", text="1,2\n3,5\n4,4\n")
    terms = robfit.fit("d", "2", "ols").terms["term"].tolist()
    assert terms == ["Intercept", "column1", "g[T.b]"]


@pytest.mark.parametrize("partitions", [None, ["dose"]])
def test_numbers_that_were_saved_as_levels(partitions):
    data = linear_data().assign(dose=pd.Categorical([1, 2, 5] * 20))
    data.to_parquet("d", partition_cols=partitions)
    for predictors in (None, "dose"):
        result = robfit.fit("d", "y", "ols", predictors=predictors)
        assert result.terms["term"].tolist()[-1] == "dose"
        assert result.notes[-1].message.endswith("say categorical='dose'.")
    for options in ({"categorical": "dose"}, {"formula": "y ~ C(dose)"}, {"predictors": "x1"}):
        assert "numeric_code" not in codes(robfit.fit("d", "y", "ols", **options).notes)


@pytest.mark.parametrize(("other", "is_twin"), [("a.tsv", True), ("a.old", False), ("a", False)])
def test_only_two_suffixes_of_tables_suggest_the_same_rows_twice(other, is_twin):
    save("d/a.csv", f"d/{other}")
    (notice,) = find_parts("d/*").notices()
    assert notice.is_warning == is_twin
