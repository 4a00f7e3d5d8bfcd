"""The data files of a table that keeps a log of its live rows are refused."""

import pytest

import robfit
from robfit.data.folders import find_parts


@pytest.mark.parametrize(
    ("log", "kind"),
    [
        ("_delta_log/0.json", "Delta Lake"),
        (".hoodie/hoodie.properties", "Hudi"),
        ("metadata/v1.metadata.json", "Iceberg"),
    ],
)
def test_a_log_in_any_folder_above_parquet_files_refuses_them(tmp_path, log, kind):
    def save(name):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()

    for name in ("data/k=1/a.parquet", "export/a.csv", "metadata/notes.json"):
        save(name)
    assert find_parts(str(tmp_path / "data")).names == ("a.parquet",)
    save(log)
    assert find_parts(str(tmp_path / "export")).names == ("a.csv",)
    with pytest.raises(robfit.RobfitError, match=f"{kind} table"):
        find_parts(str(tmp_path / "data"))
