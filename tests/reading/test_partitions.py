"""The columns that folders named like site=A give."""

from pathlib import Path

import numpy as np
import pytest
from helpers import table_of

from robfit.data.partitions import partition_keys, with_keys, written_keys


def keys_of(*folders, wanted=()):
    return partition_keys([Path(folder, "a.csv") for folder in folders], wanted)


def test_only_a_folder_with_a_name_and_an_equals_sign_is_a_key():
    path = Path("plain/=1/a%20b=c%2Fd/gap=__HIVE_DEFAULT_PARTITION__/file=2.csv")
    assert written_keys(path) == {"a b": "c/d", "gap": ""}


@pytest.mark.parametrize(
    ("other", "values"),
    [("k=-2.5", [1, -2.5]), ("k=007", ["1", "007"]), ("k=A", ["1", "A"]), ("no", [1, np.nan])],
)
def test_a_key_is_numeric_only_if_it_is_so_in_every_part(other, values):
    np.testing.assert_equal([keys["k"] for keys in keys_of("k=1", other)], values)


def test_a_key_that_all_parts_share_is_kept_only_if_wanted():
    assert keys_of("a_b=1/k=1", "a_b=1/k=2") == [{"k": 1}, {"k": 2}]
    assert keys_of("a_b=1", "a_b=1", wanted=["A B"]) == [{"a_b": 1}] * 2


def test_keys_follow_the_files_own_columns_and_replace_none(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1,2\n3,5\n")
    table = with_keys(table_of(tmp_path / "a.csv"), {"X": 9, "site": "A", "year": 2024})
    assert table.names == ["x", "y", "site", "year"]
    assert table.frame.to_numpy().tolist() == [[1, 2, "A", 2024], [3, 5, "A", 2024]]
    assert (table.key_columns, table.numeric_levels) == (2, {3})
    assert (table.text(0).tolist(), table.text(2).tolist()) == (["1", "3"], ["A", "A"])
