import pytest
from helpers import linear_data

import robfit
from robfit.data.read import read_table
from robfit.options.reading import ReadOptions


def test_only_paths_and_tables_are_read():
    assert read_table("star", ReadOptions.of({})).n == 47
    with pytest.raises(robfit.RobfitError, match="not a list"):
        read_table([1], ReadOptions.of({}))


def test_parquet_parts_are_sized_before_they_are_read(tmp_path, monkeypatch):
    linear_data().to_parquet(tmp_path / "part.parquet")
    cells = []
    monkeypatch.setattr("robfit.data.read.require_memory_for_table", lambda _, n: cells.append(n))
    read_table(tmp_path, ReadOptions.of({}))
    assert cells == [(tmp_path / "part.parquet").stat().st_size / 10]


def test_only_a_folder_of_nothing_but_json_may_lack_a_column(tmp_path):
    (tmp_path / "a.jsonl").write_text('{"x": 1, "y": 2}\n{"x": 3, "y": 5}\n')
    (tmp_path / "b.csv").write_text("x,z\n1,2\n3,5\n")
    with pytest.raises(robfit.RobfitError, match="lacks 'y' and adds 'z'"):
        read_table(tmp_path / "*", ReadOptions.of({}))
